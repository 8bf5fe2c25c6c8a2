"""scikit-learn estimators, the screen, cross-validation and the table of methods."""
