"""Small regression problems for tests."""

import numpy as np


def correlated(n, p, seed=0, rho=0.8, noise=1.0):
    """Columns that share a factor, on unequal scales and away from 0, with five true features."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(rho) * rng.standard_normal((n, 1)) + np.sqrt(1 - rho) * rng.standard_normal((n, p))
    y = X[:, -5:] @ np.array([3.0, -2, 2, -3, 1])[-min(p, 5) :] + noise * rng.standard_normal(n)
    return X * rng.uniform(0.5, 4, p) + rng.normal(5, 2, p), y + 10


def kkt_violation(model, X, y, alpha, dense_alpha=0.0, standardize=True):
    """The largest breach of the optimality conditions, from the objective's definition alone."""
    scale = X.std(axis=0) if standardize else np.ones(X.shape[1])
    residual = y - model.predict(X)
    gradient, coef = X.T @ residual / len(y) / scale, model.coef_ * scale
    sparse = np.where(
        coef == 0, np.maximum(abs(gradient) - alpha, 0), gradient - alpha * np.sign(coef)
    )
    breaches = np.where(model.dense_, gradient - dense_alpha * coef, sparse)
    return max(abs(breaches).max(), abs(residual.mean()))
