"""The text of `nsi inspect`."""
