"""What is known of each sample: its outcome, group and covariates."""
