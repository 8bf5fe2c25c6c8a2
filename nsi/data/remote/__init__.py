"""Addresses, downloads and the cache."""
