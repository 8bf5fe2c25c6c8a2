"""Penalised logistic, multinomial and Cox likelihoods."""
