"""Matching the ids of samples to the rows of a sheet."""
