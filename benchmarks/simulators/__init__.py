"""Benchmarks of `simulators`."""
