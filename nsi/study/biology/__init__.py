"""Which genes, co-expression programmes and pathways are associated with the outcome."""
