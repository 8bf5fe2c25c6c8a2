"""The scikit-learn estimators, the feature screen, cross-validation and the table of methods.

The modules here fit a numeric outcome by least squares. `likelihood` fits classes and survival.
"""
