"""Minimising an L1-penalised likelihood by proximal Newton steps (Lee, Sun and Saunders 2014).

    minimise  loss(Σ_j c_j·z_j)/n + ½ Σ_j ridge_j·c_j² + λ Σ_{j ≥ free} |c_j|

The first `free` columns have no L1 penalty. Each step projects them out of the exact Hessian, and
hands the lasso that is left to the active-set method. A Hessian is kept for as long as it serves.
"""

import numpy as np
from numba.extending import register_jitable

from nsi.solver import active_set
from nsi.solver.compiled import Floats, Indices, dot, numba_kernel, subtract_scaled_vector
from nsi.solver.likelihood.terms import (
    LikelihoodState,
    ResponseArrays,
    evaluate_likelihood,
    hessian_times_columns,
)

# The usual limit on Newton steps in one fit.
MOST_NEWTON_STEPS = 100
# This share is added to the Hessian's diagonal. It keeps dependent columns solvable, and does not
# move the minimum.
_DAMPING = 1e-10
# The Hessian is computed afresh if a step leaves more than this share of the KKT violation.
_SLOW_PROGRESS = 0.3
# In a rough step, coordinate descent need only cut the KKT violation by this factor.
_ROUGH_STEP_REDUCTION = 20
# The line search gives up after halving a step this many times.
_MOST_HALVINGS = 40


@numba_kernel
def linear_predictor(columns: Floats, rows: Indices, coef: Floats, count: int) -> Floats:
    """The linear predictor η, as `count` rows × samples: each column times its coefficient, summed.

    Column j adds to the row `rows[j]`.
    """
    eta = np.zeros((count, columns.shape[1]))
    for j in range(coef.size):
        if coef[j] != 0:
            subtract_scaled_vector(eta[rows[j]], -coef[j], columns[j])
    return eta


@numba_kernel
def coefficient_hessian(curved: Floats, columns: Floats, rows: Indices, ridge: Floats) -> Floats:
    """The Hessian of the mean loss plus the ridge, with respect to the coefficients.

    `curved` is the result of `hessian_times_columns`. Columns of the same row of η should adjoin.
    """
    width, n = columns.shape
    sums = np.empty((width, width))
    start = 0
    for stop in range(1, width + 1):
        if stop == width or rows[stop] != rows[start]:
            np.dot(columns[start:stop], curved[rows[start]].T, sums[start:stop])
            start = stop
    return _average_and_add_ridge(sums, n, ridge)


@register_jitable
def inverse_information(
    terms: ResponseArrays, fit: LikelihoodState, columns: Floats, rows: Indices, ridge: Floats
) -> Floats:
    """The inverse of the mean information matrix: n times the coefficients' Wald covariance.

    Both Python and kernels may call it.
    """
    return np.linalg.inv(
        coefficient_hessian(hessian_times_columns(terms, fit, columns, rows), columns, rows, ridge)
    )


@numba_kernel
def _multinomial_hessian_upper_triangle(
    fit: LikelihoodState, columns: Floats, rows: Indices, ridge: Floats
) -> Floats:
    """The upper triangle of a multinomial model's Hessian, for half the work of the whole."""
    width, n = columns.shape
    sums = np.zeros((width, width))
    weighted = np.empty((width, n))
    start = 0
    for stop in range(1, width + 1):
        if stop == width or rows[stop] != rows[start]:  # start:stop are the columns of one class
            first_class = fit.weight[rows[start]]
            for j in range(start, width):
                same_class = 1.0 if rows[j] == rows[start] else 0.0
                second_class = fit.risk[rows[j]]
                source = columns[j]
                target = weighted[j]
                for i in range(n):
                    target[i] = first_class[i] * (same_class - second_class[i]) * source[i]
            products = np.dot(columns[start:stop], weighted[start:].T)
            for i in range(start, stop):
                subtract_scaled_vector(sums[i, start:], -1.0, products[i - start])
            start = stop
    return _average_and_add_ridge(sums, n, ridge)


@numba_kernel
def _average_and_add_ridge(sums: Floats, n: int, ridge: Floats) -> Floats:
    """Divide a Hessian that was summed over n samples by n, and add ridge and damping, in place."""
    for i in range(len(sums)):
        for j in range(len(sums)):
            sums[i, j] /= n
        sums[i, i] += ridge[i] + _DAMPING * (abs(sums[i, i]) + 1e-3)
    return sums


@numba_kernel
def _eliminate_unpenalised_variables(matrix: Floats, free: int) -> Floats:
    """Remove a Hessian's first `free` variables by Gaussian elimination, and return what is left.

    That is the Schur complement, and the Gram matrix of the lasso on the other variables. Only the
    upper triangle of `matrix` is read. It is overwritten, ready for back-substitution.
    """
    width = len(matrix)
    for i in range(free):
        matrix[i, i] = max(matrix[i, i], 1e-14)
        for j in range(i + 1, width):
            subtract_scaled_vector(matrix[j, j:], matrix[i, j] / matrix[i, i], matrix[i, j:])
    gram = np.empty((width - free, width - free))
    for i in range(free, width):
        for j in range(i, width):
            gram[i - free, j - free] = gram[j - free, i - free] = matrix[i, j]
    return gram


@numba_kernel
def _elastic_net_penalty(coef: Floats, ridge: Floats, free: int, alpha: float) -> float:
    """The ridge penalty on all coefficients, plus the L1 penalty on all but the first `free`."""
    total = 0.0
    for j in range(coef.size):
        total += ridge[j] * coef[j] ** 2 / 2 + (alpha * abs(coef[j]) if j >= free else 0.0)
    return total


@numba_kernel
def minimise_penalised_loss(
    terms: ResponseArrays,
    columns: Floats,
    rows: Indices,
    ridge: Floats,
    free: int,
    alpha: float,
    coef: Floats,
    tol: float,
    most_steps: int,
    rough: bool = False,
) -> tuple[LikelihoodState, float, int]:
    """Fit a penalised likelihood by proximal Newton steps, updating `coef` in place.

    It stops when no optimality (KKT) condition is violated by over `tol`, or after `most_steps`.

    free: the number of leading columns that the L1 penalty `alpha` does not apply to.
    rough: whether coordinate descent takes the active-set method's place.
    Returns the fit, the largest violation that is left, and the number of steps.
    """
    width, n = columns.shape
    row_count = len(terms.y)
    losses = np.empty(n)
    gradient = np.empty(width)  # of minus the objective's smooth part
    proposal = np.empty(width)  # the penalised coefficients after a full step
    fit = evaluate_likelihood(terms, linear_predictor(columns, rows, coef, row_count), losses)
    objective = fit.loss / n + _elastic_net_penalty(coef, ridge, free, alpha)
    matrix = gram = np.empty((0, 0))  # the Hessian, and its part for the lasso
    factor = np.empty((width - free, width - free))
    active = np.empty(width - free, np.intp)
    active_count = 0
    previous_violation = np.inf
    is_hessian_stale = True
    violation = 0.0
    for step in range(most_steps + 1):
        violation = 0.0
        for j in range(width):
            gradient[j] = dot(columns[j], fit.residual[rows[j]]) / n - ridge[j] * coef[j]
            l1 = alpha if j >= free else 0.0
            slope = abs(gradient[j] - l1 * np.sign(coef[j]))
            allowed = l1 if coef[j] == 0 else 0.0
            violation = max(violation, slope - allowed)
        if violation <= tol or step == most_steps:
            return fit, violation, step

        renews_hessian = is_hessian_stale or violation > _SLOW_PROGRESS * previous_violation
        if renews_hessian:
            if row_count > 1:
                matrix = _multinomial_hessian_upper_triangle(fit, columns, rows, ridge)
            else:
                matrix = coefficient_hessian(
                    hessian_times_columns(terms, fit, columns, rows), columns, rows, ridge
                )
            gram = _eliminate_unpenalised_variables(matrix, free)
            for j in range(width):
                proposal[j] = coef[j]
            active_count = (
                0 if rough else active_set.rebuild_active_set(gram, factor, active, proposal[free:])
            )
        previous_violation = violation

        # Eliminate the unpenalised variables from the gradient too, and solve the lasso.
        for i in range(free):
            subtract_scaled_vector(
                gradient[i + 1 :], gradient[i] / matrix[i, i], matrix[i, i + 1 :]
            )
        if rough:
            proposal = coef.copy()
            lasso_tol = max(tol / 2, violation / _ROUGH_STEP_REDUCTION)
            active_set.lasso_coordinate_descent(
                gram, gradient[free:], alpha, lasso_tol, proposal[free:]
            )
        else:
            target = np.empty(width - free)
            for j in range(width - free):
                target[j] = gradient[free + j] + dot(gram[j], coef[free:])
            bounds = np.full(1, alpha + tol / 2)
            alphas = np.full(1, alpha)
            active_count = active_set.solve_lasso(
                gram, target, bounds, alphas, factor, active, active_count, proposal[free:]
            )[1]

        # Back-substitution gives the step of the unpenalised variables.
        move = np.empty(width)
        for j in range(width - 1, -1, -1):
            if j >= free:
                move[j] = proposal[j] - coef[j]
            else:
                move[j] = (gradient[j] - dot(move[j + 1 :], matrix[j, j + 1 :])) / matrix[j, j]

        # Halve the step until the objective does not rise.
        is_hessian_stale = active_count < 0  # the active-set method cycled
        trial_coef = np.empty(width)
        for halvings in range(_MOST_HALVINGS + 1):
            for j in range(width):
                trial_coef[j] = coef[j] + move[j] * 0.5**halvings
            trial_fit = evaluate_likelihood(
                terms, linear_predictor(columns, rows, trial_coef, row_count), losses
            )
            trial_objective = trial_fit.loss / n + _elastic_net_penalty(
                trial_coef, ridge, free, alpha
            )
            if trial_objective <= objective + 1e-13 * (1 + abs(objective)):
                fit = trial_fit
                objective = trial_objective
                for j in range(width):
                    coef[j] = trial_coef[j]
                break
            is_hessian_stale = True
        else:
            if renews_hessian:
                return fit, violation, step
    return fit, violation, most_steps
