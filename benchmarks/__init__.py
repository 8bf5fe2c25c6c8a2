"""Benchmarks: `python -m benchmarks [NAME ...]`. docs/ quotes their output."""
