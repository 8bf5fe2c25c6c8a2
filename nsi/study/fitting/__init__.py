"""Splits, screens, one split's fits, and panels."""
