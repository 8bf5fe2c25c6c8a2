"""Small studies whose truth is known, and the checks of all that is said about them."""
