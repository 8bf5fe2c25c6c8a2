"""Approximating a linear model that has many features by one that has only a few.

    minimise  (1 − a)·‖Z(β − b)‖²/n + a·‖β − b‖²   over b with at most k entries

That is the expected squared difference between the two models' scores, under a covariance that is
shrunk by a towards the identity. Columns enter one at a time, each the one that lowers it most.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from nsi.solver.compiled import Floats, Indices, Mask

# The values of a among which cross-validation chooses.
_SHRINKAGES = (0.95, 0.85, 0.6, 0.25, 0.02)
# Forward selection looks only at this many of the most promising columns, or at twice the largest
# size if that is more.
_CANDIDATE_COLUMNS = 1000


class SelectionConstraints(NamedTuple):
    """Constraints on which columns may be selected. Each field has an entry for every column."""

    group: Indices  # at most one column of each group is selected
    favour: Floats  # a factor on the column's gain; 0 keeps it out
    required: Mask  # these are selected first, one of each group


def distil_to_small_models(
    Z: Floats,
    beta: Floats,
    sizes: Sequence[int],
    folds: Sequence[Mask],
    choice: SelectionConstraints | None = None,
) -> list[tuple[Indices, Floats]]:
    """Approximate a linear model by small ones, one for each number of features in `sizes`.

    Z: standardised samples × features.
    beta: the full model's coefficients, features × scores.
    folds: masks of held-out samples. For each size they choose the shrinkage a, and a factor that
        restores the scale of the scores.
    Returns, for each size, the selected columns of Z and their weights, selected × scores.
    """
    full_score = Z @ beta
    all_samples = np.ones(len(Z), dtype=bool)

    def covariance_with_score(train: Mask) -> Floats:
        """Each column's covariance with the full model's scores, on the training samples."""
        return Z.T @ (full_score * train[:, None]) / train.sum()

    # Sums over held-out samples, for the regression of the full score on the small model's.
    cross_products = np.zeros((len(_SHRINKAGES), len(sizes)))
    squares = np.zeros((len(_SHRINKAGES), len(sizes)))
    for held_out in folds:
        train = ~held_out
        covariance = covariance_with_score(train)
        for row, shrinkage in enumerate(_SHRINKAGES):
            models = _select_forward(Z, train, covariance, beta, shrinkage, sizes, choice)
            for size_index, (selected, weights) in enumerate(models):
                score = Z[:, selected][held_out] @ weights
                cross_products[row, size_index] += np.sum(score * full_score[held_out])
                squares[row, size_index] += np.sum(score**2)
    slopes = cross_products.clip(0) / np.maximum(squares, 1e-300)
    best_rows = (slopes * cross_products).argmax(axis=0)

    covariance = covariance_with_score(all_samples)
    models_by_row = {
        row: list(
            _select_forward(Z, all_samples, covariance, beta, _SHRINKAGES[row], sizes, choice)
        )
        for row in set(best_rows)
    }
    small_models = []
    for size_index, row in enumerate(best_rows):
        selected, weights = models_by_row[row][size_index]
        small_models.append((selected, weights * slopes[row, size_index]))
    return small_models


def _candidate_columns(
    gradient: Floats, largest_size: int, choice: SelectionConstraints
) -> Indices:
    """The columns worth trying in forward selection: the required ones, then the most promising."""
    count = max(_CANDIDATE_COLUMNS, 2 * largest_size) + choice.required.sum()
    first_gain = np.where(choice.required, np.inf, np.sum(gradient**2, axis=1) * choice.favour)
    order = np.argsort(-first_gain, kind="stable")
    return order[choice.favour[order] > 0][:count]


def _select_forward(
    Z: Floats,
    train: Mask,
    covariance: Floats,
    beta: Floats,
    shrinkage: float,
    sizes: Sequence[int],
    choice: SelectionConstraints | None = None,
) -> Iterator[tuple[Indices, Floats]]:
    """Select columns greedily to approximate a model, and yield them and their weights by size.

    `covariance` is that of each column with the model's scores, on the samples `train`. A Cholesky
    factor of the columns' shrunken covariance grows by one column at each step.
    """
    if choice is None:
        choice = SelectionConstraints(
            np.arange(len(beta)), np.ones(len(beta)), np.zeros(len(beta), bool)
        )
    gradient = (1 - shrinkage) * covariance + shrinkage * beta
    candidates = _candidate_columns(gradient, max(sizes), choice)
    gradient = gradient[candidates]
    group = choice.group[candidates]
    favour = choice.favour[candidates]
    required = choice.required[candidates]
    rows = Z.T[candidates].compress(train, axis=1) * np.sqrt((1 - shrinkage) / train.sum())
    residual_variance = np.einsum("ij,ij->i", rows, rows) + shrinkage

    steps = min(max(sizes), len(set(group)))
    is_available = np.ones(len(candidates), dtype=bool)
    factor = np.zeros((steps, len(candidates)))
    right_side = np.zeros((steps, beta.shape[1]))  # of the triangular system for the weights
    chosen = np.empty(steps, dtype=np.intp)
    for step in range(steps):
        gains = np.einsum("ij,ij->i", gradient, gradient) / residual_variance * favour
        still_required = is_available & required
        is_eligible = still_required if still_required.any() else is_available
        best = np.where(is_eligible, gains, -1.0).argmax()
        chosen[step] = best
        is_available &= group != group[best]
        column = rows @ rows[best] - factor[:step, best] @ factor[:step]
        column[best] += shrinkage
        pivot = np.sqrt(residual_variance[best])
        factor[step] = column / pivot
        right_side[step] = gradient[best] / pivot
        gradient -= factor[step][:, None] * right_side[step]
        residual_variance = np.maximum(residual_variance - factor[step] ** 2, shrinkage / 2)
    for size in sizes:
        selected = chosen[:size]
        yield candidates[selected], solve_triangular(factor[:size, selected], right_side[:size])
