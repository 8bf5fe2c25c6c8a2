"""From a cohort to its results: what is analysed, fitted, judged and reported in tables."""
