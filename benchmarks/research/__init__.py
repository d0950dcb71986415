"""Benchmarks of `monitor.research`."""
