"""The iterative solver for NSI: Steps 1 and 2 of Yu and Yang's algorithm, as the paper prints them.

The model is y = Zβ + Wγ, with a lasso penalty on the sparse block Z, beside the dense block W.
"""

import numpy as np

from nsi.solver.compiled import Floats, dot, numba_kernel, subtract_scaled_vector

# Step 1 only gives a start, so it is cut short: at this change, relative to the size of y.
_START_TOLERANCE = 1e-4
# Step 1 also ends after this many sweeps.
_MOST_START_SWEEPS = 1000


def fit_nsi_iteratively(
    sparse_block: Floats,
    dense_block: Floats,
    y: Floats,
    precision: Floats,
    alpha: float,
    dense_alpha: float,
    tol: float,
    max_iter: int,
) -> tuple[Floats, Floats, int, float]:
    """Fit NSI by the paper's coordinate descent over the dense and the sparse block.

    sparse_block, dense_block: features × samples.
    precision: Ω, the dense block's precision matrix, which only sets the start.
    alpha, dense_alpha: the L1 penalty on the sparse block, and the ridge on the dense one.
    Returns β, γ, the number of sweeps in Step 2, and the last sweep's largest change relative to y.
    """
    q = len(dense_block)
    y_scale = float(np.sqrt(np.mean(y**2))) or 1.0
    columns = np.ascontiguousarray(np.vstack([dense_block, sparse_block]))
    is_dense = np.arange(len(columns)) < q
    l1 = np.where(is_dense, 0.0, alpha)
    l2 = np.where(is_dense, dense_alpha, 0.0)
    coef = np.zeros(len(columns))

    # Step 1: γ = ΩWᵀy/n, then the lasso of y − Wγ on Z.
    coef[:q] = precision @ (dense_block @ y) / len(y)
    residual = y - coef[:q] @ dense_block
    start_tol = _START_TOLERANCE * y_scale
    start_sweeps = min(max_iter, _MOST_START_SWEEPS)
    _coordinate_descent(columns[q:], residual, coef[q:], l1[q:], l2[q:], start_tol, start_sweeps)

    # Step 2: update each γ_j, then each β_k, until nothing moves.
    sweeps, change = _coordinate_descent(columns, residual, coef, l1, l2, tol * y_scale, max_iter)
    return coef[q:], coef[:q], sweeps, change / y_scale


@numba_kernel
def _coordinate_descent(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    l1: Floats,
    l2: Floats,
    tol: float,
    max_iter: int,
) -> tuple[int, float]:
    """Run coordinate descent for least squares, with an L1 and an L2 penalty for each column.

    It updates `coef` and `residual`, and returns the number of sweeps and the last one's largest
    change. The paper's updates assume columns with a mean square of 1; these divide by it.
    """
    n = residual.size
    mean_squares = np.empty(coef.size)
    for j in range(coef.size):
        mean_squares[j] = dot(columns[j], columns[j]) / n
    sweeps = 0
    change = np.inf
    while change > tol and sweeps < max_iter:
        sweeps += 1
        change = 0.0
        for j in range(coef.size):
            if mean_squares[j] == 0:
                continue
            partial = dot(columns[j], residual) / n + mean_squares[j] * coef[j]
            updated = np.sign(partial) * max(abs(partial) - l1[j], 0.0) / (mean_squares[j] + l2[j])
            if updated != coef[j]:
                subtract_scaled_vector(residual, updated - coef[j], columns[j])
                change = max(change, abs(updated - coef[j]) * np.sqrt(mean_squares[j]))
                coef[j] = updated
    return sweeps, change
