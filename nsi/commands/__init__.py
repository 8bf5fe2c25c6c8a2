"""The command line, what it shows in the terminal, and what we add to Snakemake."""
