"""Simulated cohorts with a known truth, for the examples and the tests."""
