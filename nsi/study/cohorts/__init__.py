"""Training on several cohorts, and judging the model by each that is left out."""
