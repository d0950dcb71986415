"""Benchmarks of `dsp`."""
