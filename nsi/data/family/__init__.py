"""Several cohorts of one disease: the outcome and the covariates that they share."""
