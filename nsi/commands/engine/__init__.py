"""What the workflow adds to Snakemake: inputs watched by content, events, and quick job starts."""
