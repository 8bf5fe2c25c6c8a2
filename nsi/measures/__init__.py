"""How good predictions are. Plain arrays, and nothing heavier than SciPy."""
