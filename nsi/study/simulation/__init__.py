"""Simulated cohorts with a known truth, for the examples and the tests."""

from nsi.moved import former_names

__getattr__ = former_names(__name__)
