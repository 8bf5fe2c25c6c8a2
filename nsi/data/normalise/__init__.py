"""Scale, counts, quantiles, and the frozen recipe for new samples."""
