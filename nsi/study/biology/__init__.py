"""What can be said of the genes themselves."""
