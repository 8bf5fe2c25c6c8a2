"""A likelihood under a Gaussian prior on η, by Newton steps with conjugate gradients.

    minimise  loss(C·a + Ub) + ½ aᵀCa + (n/2) Σ ridge·b²

C = Z·diag(v)·Zᵀ is the prior covariance, and the features' coefficients are v·Zᵀa. Only products
with C are taken: by the samples × samples matrix if features outnumber samples, else by Z itself.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, kernel, subtract
from nsi.solver.likelihood.newton import combine, hessian
from nsi.solver.likelihood.terms import Terms, curve, curve_columns, evaluate

Further = tuple[Floats, Indices] | None  # columns, and the row of η for each


@kernel
def _times(matrix: Floats, is_root: bool, scale: float, vector: Floats, rows: int) -> Floats:
    """C·vector for C = scale·matrix, or scale·matrixᵀ·matrix. The rows of η lie end to end."""
    stack, last = vector.astype(matrix.dtype).reshape(rows, -1), len(matrix) - 1
    result, sums = np.zeros_like(stack), np.zeros(5, matrix.dtype)
    for j in range(0, len(matrix), 4):  # four rows share each load of the vector
        a, b = matrix[j], matrix[min(j + 1, last)]
        c, d = matrix[min(j + 2, last)], matrix[min(j + 3, last)]
        count = min(4, len(matrix) - j)
        for k in range(rows):
            own, target = stack[k], result[k]
            s = t = u = v = sums[4]
            for i in range(own.size):
                s, t, u, v = (
                    s + a[i] * own[i],
                    t + b[i] * own[i],
                    u + c[i] * own[i],
                    v + d[i] * own[i],
                )
            sums[0], sums[1], sums[2], sums[3] = s, t, u, v
            if is_root:
                sums[count:] = 0.0
                s, t, u, v = sums[0], sums[1], sums[2], sums[3]
                for i in range(own.size):
                    target[i] += s * a[i] + t * b[i] + u * c[i] + v * d[i]
            else:
                for i in range(count):
                    target[j + i] = sums[i]
    return result.ravel().astype(np.float64) * scale


@kernel
def _covary(
    matrix: Floats, is_root: bool, scale: float, further: Further, vector: Floats, rows: int
) -> Floats:
    result = _times(matrix, is_root, scale, vector, rows)
    if further is not None:
        (columns, places), n = further, vector.size // rows
        for j in range(len(columns)):
            start = places[j] * n
            subtract(result[start : start + n], -dot(columns[j], vector[start:]), columns[j])
    return result


@kernel
def _apply(matrix: Floats, vector: Floats) -> Floats:
    result = np.empty(len(matrix))
    for j in range(len(matrix)):
        result[j] = dot(matrix[j], vector)
    return result


@kernel
def _inverse(matrix: Floats) -> Floats:
    """Gauss–Jordan elimination in place, for a matrix that is positive but for rounding."""
    for i in range(len(matrix)):
        pivot, matrix[i, i] = max(matrix[i, i], 1e-14), 1.0
        for j in range(len(matrix)):
            matrix[i, j] /= pivot
        for j in range(len(matrix)):
            if j != i:
                factor, matrix[j, i] = matrix[j, i], 0.0
                subtract(matrix[j], factor, matrix[i])
    return matrix


@kernel
def _along(start: Floats, step: float, direction: Floats) -> Floats:
    result = start.copy()
    subtract(result, -step, direction)
    return result


@kernel
def minimise_ridge(
    terms: Terms,
    matrix: Floats,
    is_root: bool,
    scale: float,
    free: Floats,
    rows: Indices,
    ridge: Floats,
    dual: Floats,
    coef: Floats,
    tol: float,
    further: Further = None,
) -> None:
    """Move `dual` (a, flat) and `coef` (b) until a step gains under `tol` in log-likelihood.

    Each of the `further` columns z adds zzᵀ to C, within its own row of η.
    """
    count, n = terms.y.shape
    losses, smooth = np.empty(n), _covary(matrix, is_root, scale, further, dual, count)

    def at(a: Floats, ca: Floats, b: Floats) -> tuple:
        eta = combine(free, rows, b, count)
        subtract(eta.ravel(), -1.0, ca)
        fit, value = evaluate(terms, eta, losses), dot(a, ca) / 2
        for j in range(b.size):
            value += n * ridge[j] * b[j] ** 2 / 2
        return fit, value + fit.loss

    fit, objective = at(dual, smooth, coef)
    for _ in range(100):
        # The free columns are projected out: H becomes H − HU·A⁻¹·UᵀH.
        curved = curve_columns(terms, fit, free, rows)
        inverse = _inverse(hessian(curved, free, rows, ridge))
        pushed, slope = np.empty((coef.size, count * n)), np.empty(coef.size)
        for j in range(coef.size):
            slope[j] = dot(free[j], fit.residual[rows[j]]) - n * ridge[j] * coef[j]
            for k in range(count):
                for i in range(n):
                    pushed[j, k * n + i] = curved[k, j, i]
        shift, residual = _apply(inverse, slope), _along(fit.residual.ravel(), -1.0, dual)
        for j in range(coef.size):
            subtract(residual, shift[j] / n, pushed[j])

        # (HC + I)·move = residual, by conjugate gradients in the inner product of C.
        move, moved = np.zeros(count * n), np.zeros(count * n)
        direction, image = (
            residual.copy(),
            _covary(matrix, is_root, scale, further, residual, count),
        )
        first = size = dot(residual, image)
        gain, product = dot(slope, shift) / n, np.empty(count * n)
        for _ in range(300):
            if not size > max(1e-3 * first, tol * 1e-3):
                break
            curve(terms, fit, image.reshape(count, n), product.reshape(count, n))
            overlap = _apply(inverse, _apply(pushed, image))
            for j in range(coef.size):
                subtract(product, overlap[j] / n, pushed[j])
            subtract(product, -1.0, direction)
            step = size / dot(image, product)
            if not step > 0:
                break
            gain += step * size
            subtract(move, -step, direction)
            subtract(moved, -step, image)
            subtract(residual, step, product)
            latest = _covary(matrix, is_root, scale, further, residual, count)
            before, size = size, dot(residual, latest)
            direction = _along(residual, size / before, direction)
            image = _along(latest, size / before, image)
        shift = _apply(inverse, _along(slope, -1.0, _apply(pushed, moved)))

        for halvings in range(31):
            step = 0.5**halvings
            a, ca, b = (
                _along(dual, step, move),
                _along(smooth, step, moved),
                _along(coef, step / n, shift),
            )
            found, value = at(a, ca, b)
            if value <= objective + 1e-13 * (1 + abs(objective)):
                subtract(dual, -step, move)
                subtract(coef, -step / n, shift)
                fit, objective, smooth = found, value, ca
                break
        else:
            return
        if gain / 2 < tol:
            return
