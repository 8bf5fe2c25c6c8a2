"""Telling the weights in a published table from the numbers beside them."""
