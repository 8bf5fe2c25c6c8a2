"""A few columns that stand in for a linear model with many.

    minimise  (1 − a)·‖Z(β − b)‖²/n + a·‖β − b‖²   over b with at most k entries

That is the expected squared gap between the two scores, under a covariance that is shrunk by a
towards the identity. Columns enter one at a time, each the one that closes most of the gap.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from nsi.solver.compiled import Floats, Indices, Mask

_SHRINKAGES = (0.95, 0.85, 0.6, 0.25, 0.02)
_CANDIDATES = 1000


class Choice(NamedTuple):
    """For each column, how it may enter."""

    group: Indices  # no two columns of a group do
    favour: Floats  # a factor on what it gains; 0 keeps it out
    required: Mask  # these go first, one of each group


def distil(
    Z: Floats,
    beta: Floats,
    sizes: Sequence[int],
    folds: Sequence[Mask],
    choice: Choice | None = None,
) -> list[tuple[Indices, Floats]]:
    """For each size: the columns of the standardised Z, and their weights, with a column for each
    of `beta`'s. The held-out `folds` choose a, and a factor that restores the score's scale."""
    target, everyone = Z @ beta, np.ones(len(Z), dtype=bool)
    trains = [~fold for fold in folds] + [everyone]
    covariances = [Z.T @ (target * train[:, None]) / train.sum() for train in trains]
    products = np.zeros((2, len(_SHRINKAGES), len(sizes)))
    for fold, covariance in zip(folds, covariances, strict=False):
        for row, shrinkage in enumerate(_SHRINKAGES):
            found = _forward(Z, ~fold, covariance, beta, shrinkage, sizes, choice)
            for column, (used, weights) in enumerate(found):
                score = Z[:, used][fold] @ weights
                products[:, row, column] += np.sum(score * target[fold]), np.sum(score**2)
    slopes = products[0].clip(0) / np.maximum(products[1], 1e-300)
    best = (slopes * products[0]).argmax(axis=0)
    paths = {
        row: list(_forward(Z, everyone, covariances[-1], beta, _SHRINKAGES[row], sizes, choice))
        for row in set(best)
    }
    return [(paths[row][i][0], paths[row][i][1] * slopes[row, i]) for i, row in enumerate(best)]


def _forward(
    Z: Floats,
    train: Mask,
    covariance: Floats,
    beta: Floats,
    a: float,
    sizes: Sequence[int],
    choice: Choice | None = None,
) -> Iterator[tuple[Indices, Floats]]:
    """Grows a Cholesky factor of the shrunken covariance, a column at a time."""
    gradient = (1 - a) * covariance + a * beta
    count = max(_CANDIDATES, 2 * max(sizes))
    choice = choice or Choice(np.arange(len(beta)), np.ones(len(beta)), np.zeros(len(beta), bool))
    promise = np.where(choice.required, np.inf, np.sum(gradient**2, axis=1) * choice.favour)
    pool = np.argsort(-promise, kind="stable")
    pool = pool[choice.favour[pool] > 0][: count + choice.required.sum()]
    group, favour, required = (own[pool] for own in choice)
    rows = Z.T[pool].compress(train, axis=1) * np.sqrt((1 - a) / train.sum())
    gradient, left = gradient[pool], np.einsum("ij,ij->i", rows, rows) + a
    steps, is_free = min(max(sizes), len(set(group))), np.ones(len(pool), dtype=bool)
    factor, solved = np.zeros((steps, len(pool))), np.zeros((steps, beta.shape[1]))
    chosen = np.empty(steps, dtype=np.intp)
    for step in range(steps):
        gains = np.einsum("ij,ij->i", gradient, gradient) / left * favour
        is_due = is_free & required
        j = chosen[step] = np.where(is_due if is_due.any() else is_free, gains, -1.0).argmax()
        is_free &= group != group[j]
        column = rows @ rows[j] - factor[:step, j] @ factor[:step]
        column[j] += a
        factor[step], solved[step] = column / np.sqrt(left[j]), gradient[j] / np.sqrt(left[j])
        gradient -= factor[step][:, None] * solved[step]
        left = np.maximum(left - factor[step] ** 2, a / 2)
    for size in sizes:
        used = chosen[:size]
        yield pool[used], solve_triangular(factor[:size, used], solved[:size])
