"""External validation: testing the signature in cohorts that it was not trained on."""
