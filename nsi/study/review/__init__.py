"""A reviewer's questions, answered from held-out predictions alone."""
