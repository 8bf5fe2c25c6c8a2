"""Small regression problems for tests."""

import numpy as np
import pandas as pd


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


def outcome(kind, n=90, p=12, seed=0, strength=1.0):
    """X, and "binary", "multiclass" or "survival" outcomes. Times are heavily tied, some 0."""
    draw = np.random.default_rng(seed)
    X = draw.standard_normal((n, p)) + 0.5 * draw.standard_normal((n, 1))
    eta = strength * (X[:, 0] - X[:, 4] + 0.5 * X[:, 1])
    X = X * draw.uniform(0.5, 2, p) + draw.uniform(-5, 5, p)
    if kind == "survival":
        time = np.floor(draw.exponential(6 * np.exp(-eta)))
        return X, pd.DataFrame({"time": time, "event": (draw.random(n) < 0.7).astype(int)})
    return X, np.digitize(eta + draw.logistic(size=n), [0] if kind == "binary" else [-1, 1])
