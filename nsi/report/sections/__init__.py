"""One module for each topic of the page: its findings, notes, tables, figures and methods."""
