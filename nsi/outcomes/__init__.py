"""All that differs between numbers, classes and survival, so that no other code has to ask."""
