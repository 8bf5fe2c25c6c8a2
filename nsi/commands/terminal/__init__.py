"""What `nsi run` shows: its steps as they run, then the answer or the cause of a failure."""
