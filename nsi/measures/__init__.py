"""Measures of predictive accuracy, their confidence intervals, and survival curves.

Everything here works on plain arrays, and imports nothing heavier than SciPy.
"""
