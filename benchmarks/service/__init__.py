"""Benchmarks of `monitor.service`."""
