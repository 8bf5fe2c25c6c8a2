"""Solvers for penalised logistic, multinomial and Cox regression.

The linear predictor η is an array of rows × samples. It has a row for each class of a multinomial
model, and one row otherwise. A design is given as `columns`, which is coefficients × samples, and
`rows`, which says to which row of η each column adds.
"""
