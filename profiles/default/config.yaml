# Snakemake loads this by itself. Outputs are atomic, so whatever was cut short is simply redone.
rerun-incomplete: true
