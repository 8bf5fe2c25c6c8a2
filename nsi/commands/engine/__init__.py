"""Additions to Snakemake: input checksums, progress events, fast job starts and clean stops."""
