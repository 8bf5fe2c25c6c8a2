"""The lasso on a Gram matrix, solved exactly by an active-set method.

    minimise  ½ βᵀGβ − cᵀβ + λ‖β‖₁

With the signs s of the active coefficients known, β solves Gβ = c − λs. The method alternates that
solve with dropping a coefficient that would change sign and adding the features that most violate
|c − Gβ| ≤ λ (Osborne, Presnell and Turlach 2000). Unlike coordinate descent, it is not slowed by
correlated features. The upper Cholesky factor R of the active block is updated, never recomputed.

In the arguments, `gram` is G, `target` is c, `coef` is β and `factor` is R. The first `size`
entries of `active` are the active features, in the order of R's columns.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, numba_kernel, subtract_scaled_vector

# A column counts as linearly dependent on the active ones if projecting them out leaves no more
# than this share of its squared length.
_DEPENDENT_SHARE = 1e-11
# The features that may enter on one gradient. Timed on the stand-in for GSE102484.
_MOST_ENTERING_AT_ONCE = 8
# The method is taken to be cycling after this many steps for each feature, at one λ.
_MOST_STEPS_PER_FEATURE = 100
# Coordinate descent stops here. The caller checks the result, and may ask again.
_MOST_SWEEPS = 300


@numba_kernel
def _forward_substitute(factor: Floats, vector: Floats) -> None:
    """Solve the lower triangular system Rᵀx = vector, and overwrite `vector` with x."""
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


@numba_kernel
def _back_substitute(factor: Floats, vector: Floats) -> None:
    """Solve the upper triangular system Rx = vector, and overwrite `vector` with x."""
    size = vector.size
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot(vector[i + 1 :], factor[i, i + 1 : size])) / factor[i, i]


@numba_kernel
def subtract_weighted_rows(target: Floats, matrix: Floats, rows: Indices, coef: Floats) -> None:
    """Subtract a weighted sum of a matrix's rows in place: target -= Σ coef[row]·matrix[row]."""
    for i in range(0, rows.size - 3, 4):  # four rows share each pass over `target`
        s, t, u, v = coef[rows[i]], coef[rows[i + 1]], coef[rows[i + 2]], coef[rows[i + 3]]
        a, b, c, d = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        for j in range(target.size):
            target[j] -= s * a[j] + t * b[j] + u * c[j] + v * d[j]
    for row in rows[rows.size // 4 * 4 :]:
        subtract_scaled_vector(target, coef[row], matrix[row])


@numba_kernel
def _remove_from_active_set(factor: Floats, active: Indices, size: int, position: int) -> None:
    """Remove the feature at `position` from the active set and from its Cholesky factor.

    Its column of the factor is deleted, and Givens rotations restore the triangle.
    """
    for i in range(size):
        row = factor[i, max(position, i - 1) : size]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(position, size - 1):
        active[i] = active[i + 1]
        upper = factor[i, i : size - 1]
        lower = factor[i + 1, i : size - 1]
        length = np.sqrt(upper[0] ** 2 + lower[0] ** 2)
        cos = upper[0] / length
        sin = lower[0] / length
        for j in range(upper.size):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]


@numba_kernel
def _step_until_sign_change(
    coef: Floats, signs: Floats, active: Indices, direction: Floats, longest_step: float
) -> tuple[float, int]:
    """Move the active coefficients along `direction`, stopping early if one of them reaches 0.

    Returns the step that was taken, and the position in `active` of the one that reached 0, or −1.
    """
    step = longest_step
    leaving = -1
    for i in range(direction.size):
        if direction[i] * signs[active[i]] < 0 and abs(coef[active[i]]) < step * abs(direction[i]):
            step = abs(coef[active[i]] / direction[i])
            leaving = i
    if np.isfinite(step):
        for i in range(direction.size):
            coef[active[i]] += step * direction[i]
    if leaving >= 0:
        coef[active[leaving]] = 0.0
        signs[active[leaving]] = 0.0
    return step, leaving


@numba_kernel
def _try_extend_cholesky(
    gram: Floats, factor: Floats, active: Indices, column: Floats, entering: int
) -> bool:
    """Append a feature to the active set and its Cholesky factor, if it is linearly independent.

    Returns whether it was appended. `column` must have one entry for each active feature. In either
    case it is filled with the new feature's part in the active ones, R⁻ᵀ·G[active, entering].
    """
    size = column.size
    for i in range(size):
        column[i] = gram[entering, active[i]]
    _forward_substitute(factor, column)
    unexplained = gram[entering, entering] - dot(column, column)
    if not unexplained > _DEPENDENT_SHARE * gram[entering, entering]:
        return False
    for i in range(size):
        factor[i, size] = column[i]
    factor[size, size] = np.sqrt(unexplained)
    active[size] = entering
    return True


@numba_kernel
def _add_to_active_set(
    gram: Floats,
    factor: Floats,
    active: Indices,
    size: int,
    coef: Floats,
    signs: Floats,
    entering: int,
) -> int:
    """Make the feature `entering` active, and return the new size of the active set.

    A column that the active ones already span takes the place of one of them: moving weight to it
    leaves the fit as it is and lowers the penalty.
    """
    while True:
        column = np.empty(size)
        if _try_extend_cholesky(gram, factor, active, column, entering):
            return size + 1
        _back_substitute(factor, column)
        for i in range(size):
            column[i] *= -signs[entering]
        step, leaving = _step_until_sign_change(coef, signs, active, column, np.inf)
        if leaving < 0:  # only rounding made it look like a violation; its sign stays, to bar it
            return size
        coef[entering] += step * signs[entering]
        _remove_from_active_set(factor, active, size, leaving)
        size -= 1


@numba_kernel
def _most_violating_feature(gradient: Floats, signs: Floats, bound: float) -> int:
    """The inactive feature with the largest absolute gradient, or −1 if none exceeds `bound`."""
    feature = -1
    for j in range(gradient.size):
        if abs(gradient[j]) > bound and signs[j] == 0:
            feature = j
            bound = abs(gradient[j])
    return feature


@numba_kernel
def rebuild_active_set(gram: Floats, factor: Floats, active: Indices, coef: Floats) -> int:
    """Rebuild the active set and its Cholesky factor from the coefficients that are not 0.

    This gives a warm start under a new Gram matrix. Returns the size of the active set.
    """
    size = 0
    signs = np.sign(coef)
    for j in range(coef.size):
        if coef[j] != 0:
            size = _add_to_active_set(gram, factor, active, size, coef, signs, j)
    return size


@numba_kernel
def solve_lasso(
    gram: Floats,
    target: Floats,
    bounds: Floats,
    alphas: Floats,
    factor: Floats,
    active: Indices,
    size: int,
    coef: Floats,
) -> tuple[Floats, int]:
    """Solve the lasso exactly at each penalty λ in `alphas`, each from the solution before it.

    It starts from the state (`factor`, `active`, `size`, `coef`), and updates those arrays. A
    feature enters when its gradient exceeds the λ's entry in `bounds`, which is λ plus a tolerance.
    Returns the solutions, as λ × features, and the final size, which is −1 if the method cycled.
    """
    width = coef.size
    solutions = np.empty((alphas.size, width))
    gradient = np.empty(width)
    signs = np.empty(width)
    for index in range(alphas.size):
        for j in range(width):
            signs[j] = 0.0
        for i in range(size):
            signs[active[i]] = 1.0 if coef[active[i]] > 0 else -1.0
        for _ in range(_MOST_STEPS_PER_FEATURE * (width + 1)):
            # Move towards the solution of Gβ = c − λs, and drop a coefficient that reaches 0.
            direction = np.empty(size)
            for i in range(size):
                direction[i] = target[active[i]] - alphas[index] * signs[active[i]]
            _forward_substitute(factor, direction)
            _back_substitute(factor, direction)
            for i in range(size):
                direction[i] -= coef[active[i]]
            _, leaving = _step_until_sign_change(coef, signs, active, direction, 1.0)
            if leaving >= 0:
                _remove_from_active_set(factor, active, size, leaving)
                size -= 1
                continue

            # gradient = c − Gβ
            for j in range(width):
                gradient[j] = target[j]
            if 2 * size < width:
                subtract_weighted_rows(gradient, gram, active[:size], coef)
            else:  # only the inactive features' are needed, and they are the fewer
                for j in range(width):
                    if signs[j] == 0:
                        gradient[j] -= dot(coef, gram[j])

            entering = _most_violating_feature(gradient, signs, bounds[index])
            if entering < 0:
                break
            size_before = size
            signs[entering] = np.sign(gradient[entering])
            size = _add_to_active_set(gram, factor, active, size, coef, signs, entering)
            # Others enter with it, unless it took another's place and so moved the gradient.
            # Those whose sign proves wrong leave again at no step, and one always stays.
            while size_before < size < size_before + _MOST_ENTERING_AT_ONCE:
                entering = _most_violating_feature(gradient, signs, bounds[index])
                if entering < 0:
                    break
                if not _try_extend_cholesky(gram, factor, active, np.empty(size), entering):
                    break
                signs[entering] = np.sign(gradient[entering])
                size += 1
        else:
            return solutions, -1
        for j in range(width):
            solutions[index, j] = coef[j]
    return solutions, size


@numba_kernel
def lasso_coordinate_descent(
    gram: Floats, gradient: Floats, alpha: float, tol: float, coef: Floats
) -> None:
    """Solve the lasso roughly by coordinate descent, until the KKT conditions hold within `tol`.

    It updates `coef`, and `gradient`, which is c − Gβ. Where hundreds of features enter at once and
    a rough answer will do, this is far quicker than the active-set method.
    """
    for _ in range(_MOST_SWEEPS):
        for j in range(coef.size):
            partial = gradient[j] + gram[j, j] * coef[j]
            updated = 0.0
            if abs(partial) > alpha:
                updated = np.sign(partial) * (abs(partial) - alpha) / gram[j, j]
            if updated != coef[j] and gram[j, j] > 0:
                subtract_scaled_vector(gradient, updated - coef[j], gram[j])
                coef[j] = updated
        largest_violation = 0.0
        for j in range(coef.size):
            slope = abs(gradient[j] - alpha * np.sign(coef[j]))
            allowed = alpha if coef[j] == 0 else 0.0
            largest_violation = max(largest_violation, slope - allowed)
        if largest_violation <= tol:
            return
