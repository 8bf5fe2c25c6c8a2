"""Logistic, multinomial and Cox ridge regression, by Newton steps with conjugate gradients.

    minimise  loss(C·a + Ub) + ½ aᵀCa + (n/2) Σ ridge·b²

The ridge is a Gaussian prior on η with the covariance C = Z·diag(v)·Zᵀ, and the features'
coefficients are v·Zᵀa. U holds the columns outside that prior, such as intercept and covariates.
Only products with C are taken: by the samples × samples matrix if features outnumber samples, else
by Z itself. In a flat vector, the rows of η lie end to end.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, dot, numba_kernel, subtract_scaled_vector
from nsi.solver.likelihood.newton import MOST_NEWTON_STEPS, coefficient_hessian, linear_predictor
from nsi.solver.likelihood.terms import (
    ResponseArrays,
    evaluate_likelihood,
    hessian_times_columns,
    hessian_times_vector,
)

# Extra columns under the prior, and the row of η to which each belongs.
ExtraPriorColumns = tuple[Floats, Indices] | None

# The limit on conjugate-gradient iterations in one Newton step.
_MOST_CONJUGATE_STEPS = 300
# They end when the squared residual falls to this share of its first value, or of the tolerance.
_CONJUGATE_RESIDUAL_SHARE = 1e-3
# The line search gives up after halving a step this many times.
_MOST_HALVINGS = 30


@numba_kernel
def _multiply_by_kernel_matrix(
    matrix: Floats, is_root: bool, scale: float, vector: Floats, row_count: int
) -> Floats:
    """Multiply each of the `row_count` parts of a flat vector by a samples × samples kernel.

    The kernel is scale·matrixᵀ·matrix if `is_root`, and otherwise scale·matrix. The products are
    taken in the precision of `matrix`.
    """
    stack = vector.astype(matrix.dtype).reshape(row_count, -1)
    last = len(matrix) - 1
    result = np.zeros_like(stack)
    sums = np.zeros(5, matrix.dtype)  # the fifth stays 0, as a zero of the matrix's type
    for j in range(0, len(matrix), 4):  # four rows share each load of the vector
        a, b = matrix[j], matrix[min(j + 1, last)]
        c, d = matrix[min(j + 2, last)], matrix[min(j + 3, last)]
        count = min(4, len(matrix) - j)
        for k in range(row_count):
            source = stack[k]
            target = result[k]
            s = t = u = v = sums[4]
            for i in range(source.size):
                s += a[i] * source[i]
                t += b[i] * source[i]
                u += c[i] * source[i]
                v += d[i] * source[i]
            sums[0], sums[1], sums[2], sums[3] = s, t, u, v
            if is_root:
                sums[count:] = 0.0
                s, t, u, v = sums[0], sums[1], sums[2], sums[3]
                for i in range(source.size):
                    target[i] += s * a[i] + t * b[i] + u * c[i] + v * d[i]
            else:
                for i in range(count):
                    target[j + i] = sums[i]
    return result.ravel().astype(np.float64) * scale


@numba_kernel
def _multiply_by_prior_covariance(
    matrix: Floats,
    is_root: bool,
    scale: float,
    further: ExtraPriorColumns,
    vector: Floats,
    row_count: int,
) -> Floats:
    """Multiply a flat vector by C, the prior covariance of the linear predictor.

    C is the kernel that `matrix` stands for, plus zzᵀ for each `further` column z.
    """
    result = _multiply_by_kernel_matrix(matrix, is_root, scale, vector, row_count)
    if further is not None:
        columns, rows = further
        n = vector.size // row_count
        for j in range(len(columns)):
            start = rows[j] * n
            subtract_scaled_vector(
                result[start : start + n], -dot(columns[j], vector[start:]), columns[j]
            )
    return result


@numba_kernel
def _matrix_times_vector(matrix: Floats, vector: Floats) -> Floats:
    """The product of a matrix and a vector, without a call to BLAS."""
    result = np.empty(len(matrix))
    for j in range(len(matrix)):
        result[j] = dot(matrix[j], vector)
    return result


@numba_kernel
def _invert_in_place(matrix: Floats) -> Floats:
    """Overwrite a matrix with its inverse, by Gauss–Jordan elimination, and return it.

    The matrix must be positive definite, but for rounding.
    """
    for i in range(len(matrix)):
        pivot = max(matrix[i, i], 1e-14)
        matrix[i, i] = 1.0
        for j in range(len(matrix)):
            matrix[i, j] /= pivot
        for j in range(len(matrix)):
            if j != i:
                factor = matrix[j, i]
                matrix[j, i] = 0.0
                subtract_scaled_vector(matrix[j], factor, matrix[i])
    return matrix


@numba_kernel
def _add_scaled_vector(start: Floats, step: float, direction: Floats) -> Floats:
    """The vector start + step·direction, as a new array."""
    result = start.copy()
    subtract_scaled_vector(result, -step, direction)
    return result


@numba_kernel
def minimise_ridge_loss(
    terms: ResponseArrays,
    matrix: Floats,
    is_root: bool,
    scale: float,
    free: Floats,
    rows: Indices,
    ridge: Floats,
    dual: Floats,
    coef: Floats,
    tol: float,
    further: ExtraPriorColumns = None,
) -> None:
    """Fit a logistic, multinomial or Cox ridge regression, updating `dual` and `coef` in place.

    It stops when a Newton step gains under `tol` in log-likelihood. In the module's formula:

    matrix, is_root, scale: C is scale·matrixᵀ·matrix if `is_root`, and otherwise scale·matrix.
    free, rows, ridge: the columns U, the row of η to which each adds, and the ridge on each.
    dual, coef: a, as a flat vector, and b.
    further: each of these columns z adds zzᵀ to C, within its own row of η.
    """
    row_count, n = terms.y.shape
    losses = np.empty(n)

    def multiply_by_covariance(vector: Floats) -> Floats:
        """Multiply a vector by C, the prior covariance of the linear predictors."""
        return _multiply_by_prior_covariance(matrix, is_root, scale, further, vector, row_count)

    def fit_and_objective(a: Floats, ca: Floats, b: Floats) -> tuple:
        """The likelihood's state and the penalised loss at a and b, where `ca` is C·a."""
        eta = linear_predictor(free, rows, b, row_count)
        subtract_scaled_vector(eta.ravel(), -1.0, ca)
        fit = evaluate_likelihood(terms, eta, losses)
        penalty = dot(a, ca) / 2
        for j in range(b.size):
            penalty += n * ridge[j] * b[j] ** 2 / 2
        return fit, penalty + fit.loss

    feature_eta = multiply_by_covariance(dual)  # C·a, the features' part of η
    fit, objective = fit_and_objective(dual, feature_eta, coef)
    for _ in range(MOST_NEWTON_STEPS):
        # The columns U are projected out: H becomes H − HU·A⁻¹·UᵀH, where A is their Hessian.
        hu_by_row = hessian_times_columns(terms, fit, free, rows)
        inverse = _invert_in_place(coefficient_hessian(hu_by_row, free, rows, ridge))
        hu = np.empty((coef.size, row_count * n))
        coef_slope = np.empty(coef.size)
        for j in range(coef.size):
            coef_slope[j] = dot(free[j], fit.residual[rows[j]]) - n * ridge[j] * coef[j]
            for k in range(row_count):
                for i in range(n):
                    hu[j, k * n + i] = hu_by_row[k, j, i]
        coef_move = _matrix_times_vector(inverse, coef_slope)  # n times b's step, if a stood still
        residual = _add_scaled_vector(fit.residual.ravel(), -1.0, dual)
        for j in range(coef.size):
            subtract_scaled_vector(residual, coef_move[j] / n, hu[j])

        # (HC + I)·move = residual, by conjugate gradients in the inner product of C. A name that
        # starts with c_ is C times the vector of that name.
        move = np.zeros(row_count * n)
        c_move = np.zeros(row_count * n)
        direction = residual.copy()
        c_direction = multiply_by_covariance(residual)
        squared_norm = dot(residual, c_direction)
        first_squared_norm = squared_norm
        gain = dot(coef_slope, coef_move) / n  # twice the fall in the objective that is expected
        product = np.empty(row_count * n)
        for _ in range(_MOST_CONJUGATE_STEPS):
            small_enough = max(
                _CONJUGATE_RESIDUAL_SHARE * first_squared_norm, tol * _CONJUGATE_RESIDUAL_SHARE
            )
            if not squared_norm > small_enough:
                break
            hessian_times_vector(
                terms, fit, c_direction.reshape(row_count, n), product.reshape(row_count, n)
            )
            overlap = _matrix_times_vector(inverse, _matrix_times_vector(hu, c_direction))
            for j in range(coef.size):
                subtract_scaled_vector(product, overlap[j] / n, hu[j])
            subtract_scaled_vector(product, -1.0, direction)
            step = squared_norm / dot(c_direction, product)
            if not step > 0:
                break
            gain += step * squared_norm
            subtract_scaled_vector(move, -step, direction)
            subtract_scaled_vector(c_move, -step, c_direction)
            subtract_scaled_vector(residual, step, product)
            c_residual = multiply_by_covariance(residual)
            previous_norm = squared_norm
            squared_norm = dot(residual, c_residual)
            direction = _add_scaled_vector(residual, squared_norm / previous_norm, direction)
            c_direction = _add_scaled_vector(c_residual, squared_norm / previous_norm, c_direction)
        slope_left = _add_scaled_vector(coef_slope, -1.0, _matrix_times_vector(hu, c_move))
        coef_move = _matrix_times_vector(inverse, slope_left)

        # Halve the step until the objective does not rise.
        for halvings in range(_MOST_HALVINGS + 1):
            step = 0.5**halvings
            trial_dual = _add_scaled_vector(dual, step, move)
            trial_eta = _add_scaled_vector(feature_eta, step, c_move)
            trial_coef = _add_scaled_vector(coef, step / n, coef_move)
            trial_fit, trial_objective = fit_and_objective(trial_dual, trial_eta, trial_coef)
            if trial_objective <= objective + 1e-13 * (1 + abs(objective)):
                subtract_scaled_vector(dual, -step, move)
                subtract_scaled_vector(coef, -step / n, coef_move)
                fit = trial_fit
                objective = trial_objective
                feature_eta = trial_eta
                break
        else:
            return
        if gain / 2 < tol:
            return
