"""A whole study from Python: `run`, and the `Study` that it returns."""
