"""All that differs between numbers, classes and survival, so that the protocols never ask."""
