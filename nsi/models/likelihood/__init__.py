"""Estimators for classes and for survival."""
