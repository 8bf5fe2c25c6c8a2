"""A sample sheet: its columns, and what they say of outcomes, people and covariates."""
