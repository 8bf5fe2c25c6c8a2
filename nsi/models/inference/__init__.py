"""Intervals and tests for named coefficients, among more features than samples.

`infer.py` is the way in, and docs/method/inference.md explains the method.
"""
