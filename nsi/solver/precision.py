"""The graphical lasso (Friedman, Hastie and Tibshirani 2008).

scikit-learn's version is far slower than the rest of a fit, and fails on nearly singular blocks,
which co-expressed genes are.
"""

import numpy as np

from nsi.errors import InputError
from nsi.solver.compiled import Floats, dot, kernel, subtract

_LARGEST = 2000  # its memory grows with q², and its time with q³


def sparse_precision(block: Floats, tol: float = 1e-4) -> Floats:
    """Estimate Ω for the rows of `block`, at the usual penalty √(log q / n) on correlations."""
    q, n = block.shape
    if q > _LARGEST:
        raise InputError(
            f"The graphical lasso takes a dense block of up to {_LARGEST} features, not {q}. Use a "
            "smaller block, the exact solver, or the sample precision."
        )
    if q == 0:
        return np.empty((0, 0))
    covariance = block @ block.T / n
    scale = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0))
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    penalty = float(np.sqrt(np.log(max(q, 2)) / n))
    return graphical_lasso(correlation, penalty, tol) / np.outer(scale, scale)


def graphical_lasso(correlation: Floats, penalty: float, tol: float = 1e-4) -> Floats:
    """Maximise log det Ω − tr(SΩ) − penalty · Σ|Ω_jk| over j ≠ k."""
    # Shrinking towards I gives a positive definite start within `penalty` of S.
    shrink = min(penalty, 1.0)
    estimate = (1 - shrink) * correlation + shrink * np.eye(len(correlation))
    _sweep_columns(correlation, estimate, penalty, tol)
    return np.linalg.inv(estimate)


@kernel
def _sweep_columns(sample: Floats, estimate: Floats, penalty: float, tol: float) -> None:
    """Replace each column of the covariance estimate by its lasso fit from the others."""
    q = len(sample)
    coefs, fitted = np.zeros((q, q)), np.empty(q)
    for _ in range(200):
        moved = 0.0
        for j in range(q):
            coef = coefs[j]
            for k in range(q):
                fitted[k] = dot(estimate[k], coef)
            for _ in range(1000):
                change = 0.0
                for k in range(q):
                    partial = sample[j, k] - fitted[k] + coef[k]
                    new = np.sign(partial) * max(abs(partial) - penalty, 0.0)
                    if k != j and new != coef[k]:
                        subtract(fitted, coef[k] - new, estimate[k])
                        change = max(change, abs(new - coef[k]))
                        coef[k] = new
                if change < tol:
                    break
            for k in range(q):
                if k != j:
                    moved = max(moved, abs(fitted[k] - estimate[j, k]))
                    estimate[j, k] = estimate[k, j] = fitted[k]
        if moved < 10 * tol:
            break
