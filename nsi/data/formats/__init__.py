"""The readers of expression values, a module for each format. `registry` chooses among them."""
