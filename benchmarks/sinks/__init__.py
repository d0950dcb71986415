"""Benchmarks of `sinks`."""
