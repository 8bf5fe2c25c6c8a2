"""Protocols, splits, accuracy and stability, and the tables that report them."""
