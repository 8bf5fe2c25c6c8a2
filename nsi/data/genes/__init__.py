"""Feature ids, gene symbols, annotation and gene lists."""
