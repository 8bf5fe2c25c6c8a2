"""The text that the docstrings of several estimators have in common."""
