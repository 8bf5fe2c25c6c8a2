"""Sparse precision matrices by the graphical lasso (Friedman, Hastie and Tibshirani 2008).

scikit-learn's version is far slower than the rest of a fit, and fails on nearly singular blocks,
which co-expressed genes are.
"""

import numpy as np

from nsi.errors import InputError
from nsi.solver.compiled import Floats, dot, numba_kernel, subtract_scaled_vector

# A block of more features is refused: for q features, memory grows with q², and time with q³.
_MOST_FEATURES = 2000
# The limit on passes over all columns of the covariance matrix.
_MOST_PASSES = 200
# The limit on sweeps of coordinate descent in one column's lasso.
_MOST_LASSO_SWEEPS = 1000
# The passes end when no covariance moves by this many times the tolerance of the columns' lassos.
_PASS_TOLERANCE_FACTOR = 10


def sparse_precision_matrix(block: Floats, tol: float = 1e-4) -> Floats:
    """Estimate the precision matrix Ω of q centred features, by the graphical lasso.

    `block` is q features × n samples. The penalty is the usual √(log q / n), on correlations.
    """
    q, n = block.shape
    if q > _MOST_FEATURES:
        raise InputError(
            f"The graphical lasso takes a dense block of up to {_MOST_FEATURES} features, not {q}. "
            "Use a smaller block, the exact solver, or the sample precision."
        )
    if q == 0:
        return np.empty((0, 0))
    covariance = block @ block.T / n
    sd = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0))
    correlation = covariance / np.outer(sd, sd)
    np.fill_diagonal(correlation, 1.0)
    penalty = float(np.sqrt(np.log(max(q, 2)) / n))
    return graphical_lasso(correlation, penalty, tol) / np.outer(sd, sd)


def graphical_lasso(correlation: Floats, penalty: float, tol: float = 1e-4) -> Floats:
    """Estimate a sparse inverse Ω of the correlation matrix S, under an L1 penalty.

    It maximises log det Ω − tr(SΩ) − penalty · Σ|Ω_jk|, with the sum over j ≠ k.
    """
    # Shrinking towards I gives a positive definite start within `penalty` of S.
    shrinkage = min(penalty, 1.0)
    estimate = (1 - shrinkage) * correlation + shrinkage * np.eye(len(correlation))
    _fit_covariance_by_column_lassos(correlation, estimate, penalty, tol)
    return np.linalg.inv(estimate)


@numba_kernel
def _fit_covariance_by_column_lassos(
    correlation: Floats, estimate: Floats, penalty: float, tol: float
) -> None:
    """Run the graphical lasso's main loop, which updates the covariance `estimate` in place.

    Each column in turn is replaced by its lasso fit from the others, until none changes.
    """
    q = len(correlation)
    coef_by_column = np.zeros((q, q))
    fitted = np.empty(q)
    for _ in range(_MOST_PASSES):
        covariance_change = 0.0
        for j in range(q):
            coef = coef_by_column[j]
            for k in range(q):
                fitted[k] = dot(estimate[k], coef)
            for _ in range(_MOST_LASSO_SWEEPS):
                coef_change = 0.0
                for k in range(q):
                    partial = correlation[j, k] - fitted[k] + coef[k]
                    updated = np.sign(partial) * max(abs(partial) - penalty, 0.0)
                    if k != j and updated != coef[k]:
                        subtract_scaled_vector(fitted, coef[k] - updated, estimate[k])
                        coef_change = max(coef_change, abs(updated - coef[k]))
                        coef[k] = updated
                if coef_change < tol:
                    break
            for k in range(q):
                if k != j:
                    covariance_change = max(covariance_change, abs(fitted[k] - estimate[j, k]))
                    estimate[j, k] = estimate[k, j] = fitted[k]
        if covariance_change < _PASS_TOLERANCE_FACTOR * tol:
            break
