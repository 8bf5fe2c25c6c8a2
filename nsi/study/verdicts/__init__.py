"""Every verdict of a study, decided from its result tables. The report only words them."""
