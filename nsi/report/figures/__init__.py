"""A dataset's figures."""
