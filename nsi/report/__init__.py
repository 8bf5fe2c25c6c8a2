"""Figures and HTML pages, drawn from result tables alone."""
