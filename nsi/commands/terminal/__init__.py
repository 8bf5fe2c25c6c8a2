"""What `nsi run` prints: its progress, then a summary of the results or the cause of a failure."""
