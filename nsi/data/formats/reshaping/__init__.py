"""Tables with several rows for a sample: one for each feature, or one for each replicate."""
