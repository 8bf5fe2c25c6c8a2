"""A signature in the user's own laboratory: calibrating it there, and answering for one patient."""
