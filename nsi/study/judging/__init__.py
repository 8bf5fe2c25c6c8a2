"""Judging fits by their held-out predictions: metrics of accuracy, and their intervals."""
