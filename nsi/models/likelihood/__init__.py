"""Estimators for classes and for survival, which maximise a penalised likelihood.

Throughout, `eta` (η) is the linear predictor, as rows × samples. It has one row, or with over two
classes a row for each class. A loss is a negative log-likelihood, and the null model is the one
with only the intercept and the covariates.
"""
