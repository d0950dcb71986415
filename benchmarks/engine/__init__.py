"""Benchmarks of `monitor.engine`."""
