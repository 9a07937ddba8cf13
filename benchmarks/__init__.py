"""Measurements behind every speed claim. Run `python -m benchmarks --help`."""
