"""Steps 1 and 2 of Yu and Yang's algorithm, as printed."""

import numpy as np

from nsi.solver.compiled import Floats, dot, kernel, subtract


def iterate(
    sparse_block: Floats,
    dense_block: Floats,
    y: Floats,
    precision: Floats,
    alpha: float,
    dense_alpha: float,
    tol: float,
    max_iter: int,
) -> tuple[Floats, Floats, int, float]:
    """Return β, γ, the sweeps of Step 2, and the last sweep's largest change relative to y.

    The blocks hold one column in each row.
    """
    q, scale = len(dense_block), float(np.sqrt(np.mean(y**2))) or 1.0
    columns = np.ascontiguousarray(np.vstack([dense_block, sparse_block]))
    is_dense = np.arange(len(columns)) < q
    l1, l2 = np.where(is_dense, 0.0, alpha), np.where(is_dense, dense_alpha, 0.0)
    coef = np.zeros(len(columns))

    # Step 1: γ = ΩWᵀy/n, then the lasso of y − Wγ on Z. It is only a start, so it is cut short.
    coef[:q] = precision @ (dense_block @ y) / len(y)
    residual = y - coef[:q] @ dense_block
    _sweep(columns[q:], residual, coef[q:], l1[q:], l2[q:], 1e-4 * scale, min(max_iter, 1000))

    # Step 2: update each γ_j, then each β_k, until nothing moves.
    sweeps, change = _sweep(columns, residual, coef, l1, l2, tol * scale, max_iter)
    return coef[q:], coef[:q], sweeps, change / scale


@kernel
def _sweep(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    l1: Floats,
    l2: Floats,
    tol: float,
    max_iter: int,
) -> tuple[int, float]:
    """Coordinate descent. The printed updates assume a mean square of 1; these divide by it."""
    n = residual.size
    squares = np.empty(coef.size)
    for j in range(coef.size):
        squares[j] = dot(columns[j], columns[j]) / n
    sweeps, change = 0, np.inf
    while change > tol and sweeps < max_iter:
        sweeps, change = sweeps + 1, 0.0
        for j in range(coef.size):
            if squares[j] == 0:
                continue
            partial = dot(columns[j], residual) / n + squares[j] * coef[j]
            new = np.sign(partial) * max(abs(partial) - l1[j], 0.0) / (squares[j] + l2[j])
            if new != coef[j]:
                subtract(residual, new - coef[j], columns[j])
                change = max(change, abs(new - coef[j]) * np.sqrt(squares[j]))
                coef[j] = new
    return sweeps, change
