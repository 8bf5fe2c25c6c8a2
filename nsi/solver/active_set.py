"""The lasso on a Gram matrix, solved exactly by an active-set method.

    minimise  ½ βᵀGβ − cᵀβ + λ‖β‖₁

With the signs s of the active coefficients known, β solves Gβ = c − λs. The method alternates that
solve with dropping a coefficient that would change sign and adding the features that most violate
|c − Gβ| ≤ λ (Osborne, Presnell and Turlach 2000). Unlike coordinate descent, it is not slowed by
correlated features. The upper Cholesky factor R of the active block is updated, never recomputed.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, kernel, subtract

_DEPENDENT = 1e-11  # share of a column's squared length left once the active ones are removed
_AT_ONCE = 8  # features that may enter on one gradient; timed on the stand-in for GSE102484
_MOST_SWEEPS = 300  # the caller checks the result, and may ask again


@kernel
def _solve_lower(factor: Floats, vector: Floats) -> None:
    """vector ← R⁻ᵀ vector"""
    size = vector.size
    for first in range(0, size, 4):  # four rows share each pass over the rest
        stop = min(first + 4, size)
        for i in range(first, stop):
            vector[i] /= factor[i, i]
            for j in range(i + 1, stop):
                vector[j] -= vector[i] * factor[i, j]
        if stop < size:
            rest = vector[stop:]
            s, t, u, v = vector[first], vector[first + 1], vector[first + 2], vector[first + 3]
            a, b = factor[first, stop:], factor[first + 1, stop:]
            c, d = factor[first + 2, stop:], factor[first + 3, stop:]
            for j in range(rest.size):
                rest[j] -= s * a[j] + t * b[j] + u * c[j] + v * d[j]


@kernel
def _solve_upper(factor: Floats, vector: Floats) -> None:
    """vector ← R⁻¹ vector"""
    size = vector.size
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot(vector[i + 1 :], factor[i, i + 1 : size])) / factor[i, i]


@kernel
def subtract_rows(target: Floats, matrix: Floats, rows: Indices, coef: Floats) -> None:
    """target -= Σ coef[row]·matrix[row], four rows to a pass."""
    for i in range(0, rows.size - 3, 4):
        s, t, u, v = coef[rows[i]], coef[rows[i + 1]], coef[rows[i + 2]], coef[rows[i + 3]]
        a, b, c, d = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        for j in range(target.size):
            target[j] -= s * a[j] + t * b[j] + u * c[j] + v * d[j]
    for row in rows[rows.size // 4 * 4 :]:
        subtract(target, coef[row], matrix[row])


@kernel
def _drop(factor: Floats, active: Indices, size: int, position: int) -> None:
    """Delete a column of R, and restore the triangle by Givens rotations."""
    for i in range(size):
        row = factor[i, max(position, i - 1) : size]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(position, size - 1):
        active[i] = active[i + 1]
        upper, lower = factor[i, i : size - 1], factor[i + 1, i : size - 1]
        length = np.sqrt(upper[0] ** 2 + lower[0] ** 2)
        cos, sin = upper[0] / length, lower[0] / length
        for j in range(upper.size):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]


@kernel
def _move(
    coef: Floats, signs: Floats, active: Indices, direction: Floats, limit: float
) -> tuple[float, int]:
    """Go `limit` along `direction`, or until a coefficient reaches 0; say which, or −1."""
    step, leaving = limit, -1
    for i in range(direction.size):
        if direction[i] * signs[active[i]] < 0 and abs(coef[active[i]]) < step * abs(direction[i]):
            step, leaving = abs(coef[active[i]] / direction[i]), i
    if np.isfinite(step):
        for i in range(direction.size):
            coef[active[i]] += step * direction[i]
    if leaving >= 0:
        coef[active[leaving]] = signs[active[leaving]] = 0.0
    return step, leaving


@kernel
def _append(gram: Floats, factor: Floats, active: Indices, column: Floats, new: int) -> bool:
    """Extend R by `new`, unless the active columns span it. `column` gets its part in them."""
    size = column.size
    for i in range(size):
        column[i] = gram[new, active[i]]
    _solve_lower(factor, column)
    rest = gram[new, new] - dot(column, column)
    if not rest > _DEPENDENT * gram[new, new]:
        return False
    for i in range(size):
        factor[i, size] = column[i]
    factor[size, size], active[size] = np.sqrt(rest), new
    return True


@kernel
def _add(
    gram: Floats, factor: Floats, active: Indices, size: int, coef: Floats, signs: Floats, new: int
) -> int:
    """Make `new` active, and return the new size.

    A column that the active ones already span takes the place of one of them: moving weight to it
    leaves the fit as it is and lowers the penalty.
    """
    while True:
        column = np.empty(size)
        if _append(gram, factor, active, column, new):
            return size + 1
        _solve_upper(factor, column)
        for i in range(size):
            column[i] *= -signs[new]
        step, leaving = _move(coef, signs, active, column, np.inf)
        if leaving < 0:  # only rounding made it look like a violation; its sign stays, to bar it
            return size
        coef[new] += step * signs[new]
        _drop(factor, active, size, leaving)
        size -= 1


@kernel
def _worst(gradient: Floats, signs: Floats, bound: float) -> int:
    """The inactive feature whose gradient is furthest above `bound`, or −1."""
    found = -1
    for j in range(gradient.size):
        if abs(gradient[j]) > bound and signs[j] == 0:
            found, bound = j, abs(gradient[j])
    return found


@kernel
def restart(gram: Floats, factor: Floats, active: Indices, coef: Floats) -> int:
    """Build the state of `solve` for these coefficients under a new Gram matrix; give its size."""
    size, signs = 0, np.sign(coef)
    for j in range(coef.size):
        if coef[j] != 0:
            size = _add(gram, factor, active, size, coef, signs, j)
    return size


@kernel
def solve(
    gram: Floats,
    target: Floats,
    bounds: Floats,
    alphas: Floats,
    factor: Floats,
    active: Indices,
    size: int,
    coef: Floats,
) -> tuple[Floats, int]:
    """Solve at each λ in turn, from the state (`factor`, `active`, `size`, `coef`) and updating it.

    A feature enters when its gradient exceeds the λ's entry in `bounds`, which is λ and a
    tolerance. Returns the solutions and the final size, or a size of −1 if the method cycled.
    """
    width = coef.size
    solutions = np.empty((alphas.size, width))
    gradient, signs = np.empty(width), np.empty(width)
    for index in range(alphas.size):
        for j in range(width):
            signs[j] = 0.0
        for i in range(size):
            signs[active[i]] = 1.0 if coef[active[i]] > 0 else -1.0
        for _ in range(100 * width + 100):
            direction = np.empty(size)
            for i in range(size):
                direction[i] = target[active[i]] - alphas[index] * signs[active[i]]
            _solve_lower(factor, direction)
            _solve_upper(factor, direction)
            for i in range(size):
                direction[i] -= coef[active[i]]
            _, leaving = _move(coef, signs, active, direction, 1.0)
            if leaving >= 0:
                _drop(factor, active, size, leaving)
                size -= 1
                continue
            for j in range(width):
                gradient[j] = target[j]
            if 2 * size < width:
                subtract_rows(gradient, gram, active[:size], coef)
            else:  # only the inactive features' are needed, and they are the fewer
                for j in range(width):
                    if signs[j] == 0:
                        gradient[j] -= dot(coef, gram[j])
            new, before = _worst(gradient, signs, bounds[index]), size
            if new < 0:
                break
            signs[new] = np.sign(gradient[new])
            size = _add(gram, factor, active, size, coef, signs, new)
            # Others enter with it, unless it took another's place and so moved the gradient.
            # Those whose sign proves wrong leave again at no step, and one always stays.
            while before < size < before + _AT_ONCE:
                new = _worst(gradient, signs, bounds[index])
                if new < 0 or not _append(gram, factor, active, np.empty(size), new):
                    break
                signs[new], size = np.sign(gradient[new]), size + 1
        else:
            return solutions, -1
        for j in range(width):
            solutions[index, j] = coef[j]
    return solutions, size


@kernel
def sweep(gram: Floats, gradient: Floats, alpha: float, tol: float, coef: Floats) -> None:
    """Coordinate descent, until no condition is off by over `tol`. It updates `gradient`, c − Gβ.

    Where hundreds of features enter at once and a rough answer will do, this is far quicker.
    """
    for _ in range(_MOST_SWEEPS):
        for j in range(coef.size):
            pull = gradient[j] + gram[j, j] * coef[j]
            new = np.sign(pull) * (abs(pull) - alpha) / gram[j, j] if abs(pull) > alpha else 0.0
            if new != coef[j] and gram[j, j] > 0:
                subtract(gradient, new - coef[j], gram[j])
                coef[j] = new
        worst = 0.0
        for j in range(coef.size):
            off = abs(gradient[j] - alpha * np.sign(coef[j])) - (alpha if coef[j] == 0 else 0.0)
            worst = max(worst, off)
        if worst <= tol:
            return
