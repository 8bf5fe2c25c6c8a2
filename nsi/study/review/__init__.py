"""Answers to the questions that a paper's reviewer asks, from held-out predictions alone.

They cover known signatures, subgroups, net benefit, calibration, hazard and odds ratios, risk
groups and Table 1. `answers.py` runs them all, and `held_out.py` has the data that they rest on.
"""
