"""A rough scaled lasso (Sun and Zhang 2012), whose penalty follows its residuals' size σ.

    minimise  ‖y − Xβ‖²/(2n) + λ‖β‖₁   with   λ = penalty_per_sd · σ

Inference needs one of these for each tested feature, at a penalty that selects nearly as many
features as there are samples. It needs only a residual that is little correlated with any feature,
and not the exact optimum. Coordinate descent gets there four times as fast as `lasso_path` does.
"""

import numpy as np

from nsi.solver.compiled import Floats, Indices, numba_kernel

# Descent ends when no step of a sweep is more than this share of λ. A third of it gave the same
# standard errors on real genes, in twice the time.
_TOLERANCE = 0.15
# λ falls to no less than this share of itself at a time, so that few features enter in vain.
_STEEPEST_FALL = 0.4
# λ has settled once it keeps this share of itself.
_SETTLED = 0.9
# The limits on sweeps over all features, and on those over the selected ones in between.
_MOST_FULL_SWEEPS = 50
_MOST_SWEEPS_OF_SELECTED = 100


@numba_kernel
def fit_scaled_lasso(
    columns: Floats,
    mean_squares: Floats,
    order: Indices,
    residual: Floats,
    penalty_per_sd: float,
    lowest_sd: float,
) -> int:
    """Regress y on some columns, and return the number that are selected.

    columns, mean_squares: features × samples in float32, and each feature's mean square.
    order: the features to use, in the order in which to try them.
    residual: y, with a mean square of 1. It is overwritten by its residual.
    lowest_sd: λ follows σ no lower than this. With far more features than samples, both fall to 0.
    """
    coef = np.zeros(len(columns))
    alpha = 1.0
    for _ in range(_MOST_FULL_SWEEPS):
        wanted_alpha = penalty_per_sd * max(np.sqrt(np.mean(residual**2)), lowest_sd)
        has_settled = wanted_alpha > _SETTLED * alpha
        alpha = max(wanted_alpha, _STEEPEST_FALL * alpha)
        largest_step = _sweep(columns, mean_squares, order, residual, coef, alpha)
        if has_settled and largest_step < _TOLERANCE * alpha:
            break
        selected = order[coef[order] != 0]
        for _ in range(_MOST_SWEEPS_OF_SELECTED):
            if _sweep(columns, mean_squares, selected, residual, coef, alpha) < _TOLERANCE * alpha:
                break
    return int(np.count_nonzero(coef))


@numba_kernel
def _sweep(
    columns: Floats,
    mean_squares: Floats,
    features: Indices,
    residual: Floats,
    coef: Floats,
    alpha: float,
) -> float:
    """Update each of these features' coefficients in turn, and the residual with them.

    Returns the largest step, on the scale of the gradient.
    """
    largest_step = 0.0
    for j in features:
        column = columns[j]
        product = np.float32(0)
        for i in range(residual.size):
            product += column[i] * residual[i]
        partial = product / residual.size + mean_squares[j] * coef[j]
        updated = 0.0
        if abs(partial) > alpha:
            updated = np.sign(partial) * (abs(partial) - alpha) / mean_squares[j]
        if updated != coef[j]:
            step = np.float32(updated - coef[j])
            for i in range(residual.size):
                residual[i] -= step * column[i]
            coef[j] = updated
            largest_step = max(largest_step, abs(step) * mean_squares[j])
    return largest_step
