"""A finished signature: storing it, scoring new samples with it, and calibrating it."""
