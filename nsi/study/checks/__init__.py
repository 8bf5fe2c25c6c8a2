"""Checks for what could make a finding false: repeated patients, confounding and outliers."""
