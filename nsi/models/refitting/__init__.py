"""Going back to a fitted model's data: reading them again, and tracing the coefficient path."""
