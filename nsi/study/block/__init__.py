"""A dense block that the user named: finding its gene set, and testing whether it matters."""
