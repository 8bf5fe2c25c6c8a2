"""Finding the samples that come from one person."""
