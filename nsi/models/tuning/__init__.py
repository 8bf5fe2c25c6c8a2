"""What each sample counts for in a fit, and how cross-validation chooses a penalty."""
