"""Proximal Newton steps on a working set (Lee, Sun and Saunders 2014).

    minimise  loss(Σ_j c_j·z_j)/n + ½ Σ_j ridge_j·c_j² + λ Σ_{j ≥ free} |c_j|

The first `free` columns are the dense part. Each step projects them out of the exact Hessian, and
hands the lasso that is left to the active-set method. A Hessian is kept for as long as it serves.
"""

import numpy as np
from numba.extending import register_jitable

from nsi.solver import active_set
from nsi.solver.compiled import Floats, Indices, dot, kernel, subtract
from nsi.solver.likelihood.terms import Fit, Terms, curve_columns, evaluate

_DAMPING = 1e-10  # keeps dependent columns solvable, and does not move the minimum


@kernel
def combine(columns: Floats, rows: Indices, coef: Floats, count: int) -> Floats:
    """The linear predictor, with `count` rows."""
    eta = np.zeros((count, columns.shape[1]))
    for j in range(coef.size):
        if coef[j] != 0:
            subtract(eta[rows[j]], -coef[j], columns[j])
    return eta


@kernel
def hessian(curved: Floats, columns: Floats, rows: Indices, ridge: Floats) -> Floats:
    """Of the objective's smooth part, from `curve_columns`. Columns of one row should adjoin."""
    width, n = columns.shape
    result, start = np.empty((width, width)), 0
    for stop in range(1, width + 1):
        if stop == width or rows[stop] != rows[start]:
            np.dot(columns[start:stop], curved[rows[start]].T, result[start:stop])
            start = stop
    return _finish(result, n, ridge)


@register_jitable
def inverse_information(
    terms: Terms, fit: Fit, columns: Floats, rows: Indices, ridge: Floats
) -> Floats:
    """Wald's covariance of the coefficients, times the number of samples. Kernels may call it."""
    return np.linalg.inv(hessian(curve_columns(terms, fit, columns, rows), columns, rows, ridge))


@kernel
def _class_hessian(risk: Floats, columns: Floats, rows: Indices, ridge: Floats) -> Floats:
    """The upper triangle of a multinomial `hessian`, which takes half the work."""
    width, n = columns.shape
    result, curved, start = np.zeros((width, width)), np.empty((width, n)), 0
    for stop in range(1, width + 1):
        if stop == width or rows[stop] != rows[start]:
            first = risk[rows[start]]
            for j in range(start, width):
                own, second = 1.0 if rows[j] == rows[start] else 0.0, risk[rows[j]]
                source, target = columns[j], curved[j]
                for i in range(n):
                    target[i] = first[i] * (own - second[i]) * source[i]
            products = np.dot(columns[start:stop], curved[start:].T)
            for i in range(start, stop):
                subtract(result[i, start:], -1.0, products[i - start])
            start = stop
    return _finish(result, n, ridge)


@kernel
def _finish(sums: Floats, n: int, ridge: Floats) -> Floats:
    for i in range(len(sums)):
        for j in range(len(sums)):
            sums[i, j] /= n
        sums[i, i] += ridge[i] + _DAMPING * (abs(sums[i, i]) + 1e-3)
    return sums


@kernel
def _eliminate(matrix: Floats, free: int) -> Floats:
    """Gaussian elimination of the first `free` variables; returns the Gram matrix that is left."""
    width = len(matrix)
    for i in range(free):
        matrix[i, i] = max(matrix[i, i], 1e-14)
        for j in range(i + 1, width):
            subtract(matrix[j, j:], matrix[i, j] / matrix[i, i], matrix[i, j:])
    gram = np.empty((width - free, width - free))
    for i in range(free, width):
        for j in range(i, width):
            gram[i - free, j - free] = gram[j - free, i - free] = matrix[i, j]
    return gram


@kernel
def _penalty(coef: Floats, ridge: Floats, free: int, alpha: float) -> float:
    total = 0.0
    for j in range(coef.size):
        total += ridge[j] * coef[j] ** 2 / 2 + (alpha * abs(coef[j]) if j >= free else 0.0)
    return total


@kernel
def minimise(
    terms: Terms,
    columns: Floats,
    rows: Indices,
    ridge: Floats,
    free: int,
    alpha: float,
    coef: Floats,
    tol: float,
    most_steps: int,
    rough: bool = False,
) -> tuple[Fit, float, int]:
    """Move `coef` until no optimality condition is off by over `tol`.

    With `rough`, coordinate descent takes the active-set method's place.
    Returns the fit, the largest violation that is left, and the number of steps.
    """
    (width, n), count = columns.shape, len(terms.y)
    losses, gradient, goal = np.empty(n), np.empty(width), np.empty(width)
    fit = evaluate(terms, combine(columns, rows, coef, count), losses)
    objective = fit.loss / n + _penalty(coef, ridge, free, alpha)
    matrix = gram = np.empty((0, 0))
    factor, active = np.empty((width - free, width - free)), np.empty(width - free, np.intp)
    size, previous, stale, violation = 0, np.inf, True, 0.0
    for step in range(most_steps + 1):
        violation = 0.0
        for j in range(width):
            gradient[j] = dot(columns[j], fit.residual[rows[j]]) / n - ridge[j] * coef[j]
            bound = alpha if j >= free else 0.0
            off = abs(gradient[j] - bound * np.sign(coef[j])) - (bound if coef[j] == 0 else 0.0)
            violation = max(violation, off)
        if violation <= tol or step == most_steps:
            return fit, violation, step
        fresh = stale or violation > 0.3 * previous
        if fresh:
            if count > 1:
                matrix = _class_hessian(fit.risk, columns, rows, ridge)
            else:
                matrix = hessian(curve_columns(terms, fit, columns, rows), columns, rows, ridge)
            gram = _eliminate(matrix, free)
            for j in range(width):
                goal[j] = coef[j]
            size = 0 if rough else active_set.restart(gram, factor, active, goal[free:])
        previous = violation

        for i in range(free):
            subtract(gradient[i + 1 :], gradient[i] / matrix[i, i], matrix[i, i + 1 :])
        if rough:
            goal = coef.copy()
            close = max(tol / 2, violation / 20)
            active_set.sweep(gram, gradient[free:], alpha, close, goal[free:])
        else:
            target = np.empty(width - free)
            for j in range(width - free):
                target[j] = gradient[free + j] + dot(gram[j], coef[free:])
            bounds, alphas, own = np.full(1, alpha + tol / 2), np.full(1, alpha), goal[free:]
            size = active_set.solve(gram, target, bounds, alphas, factor, active, size, own)[1]
        move = np.empty(width)
        for j in range(width - 1, -1, -1):
            if j >= free:
                move[j] = goal[j] - coef[j]
            else:
                move[j] = (gradient[j] - dot(move[j + 1 :], matrix[j, j + 1 :])) / matrix[j, j]

        stale, trial = size < 0, np.empty(width)
        for halvings in range(41):
            for j in range(width):
                trial[j] = coef[j] + move[j] * 0.5**halvings
            found = evaluate(terms, combine(columns, rows, trial, count), losses)
            value = found.loss / n + _penalty(trial, ridge, free, alpha)
            if value <= objective + 1e-13 * (1 + abs(objective)):
                fit, objective = found, value
                for j in range(width):
                    coef[j] = trial[j]
                break
            stale = True
        else:
            if fresh:
                return fit, violation, step
    return fit, violation, most_steps
