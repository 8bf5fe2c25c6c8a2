"""The figures of a dataset's report, drawn with Matplotlib from the study's result tables."""
