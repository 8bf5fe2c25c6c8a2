"""Putting a table of values the right way round, and joining it to its sheet or its GEO series."""
