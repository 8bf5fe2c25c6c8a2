"""What would make a finding false: repeated patients, shared samples, confounding, outliers."""
