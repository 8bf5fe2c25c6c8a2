"""A dataset's findings, warnings and methods, in sentences."""
