"""A local search for the most probable subset of features under a spike-and-slab prior.

With β_j ~ N(0, g·σ²) on the support S, a flat prior on log σ, and every size of S equally likely,

    score = −2 log posterior = m·log RSS + log det(I + g·G_SS) + 2·log C(p, |S|)

where m counts the residual dimensions. All moves are scored from one swept matrix (Goodnight 1979):
[[G + I/g, c], [cᵀ, yᵀy]], with the support's rows swept in.

In the kernels, `members` is the mask of S, `freedom` is m, and `size_cost[k]` is the part of the
score that depends only on |S| = k.
"""

import math
from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask, numba_kernel, subtract_scaled_vector

# The values of g that are tried, from faint signals to nearly noiseless ones.
_SLAB_VARIANCES = (0.1, 3.0, 100.0, 10_000.0)
# A feature is kept only if dropping it would raise the score by this much: odds of 20 to 1.
_STRONG_EVIDENCE = 6.0
# The limit on additions, drops and swaps in one search, for each candidate feature.
_MOST_MOVES_PER_CANDIDATE = 10


class SelectedSubset(NamedTuple):
    """The features that the subset search selected, and the evidence for each."""

    members: Mask  # over the candidates
    margins: Floats  # for each member, how much worse the best support without it scores


def find_most_probable_subset(
    products: Floats, freedom: float, total: int, start: Mask
) -> SelectedSubset:
    """Find the most probable subset of some candidate features in a linear regression.

    Backward elimination from all candidates, and from `start`, is followed by adding, dropping
    and swapping while that helps. Features with only weak evidence are then dropped.

    products: the candidates' and the response's cross-products, [[G, c], [cᵀ, yᵀy]].
    freedom: the residual degrees of freedom before any candidate is fitted.
    total: the number of features from which the candidates were taken.
    """
    sizes = np.minimum(np.arange(len(products) + 1), total // 2)
    prior_cost = np.array([2 * math.log(math.comb(total, size)) for size in sizes.tolist()])
    best_score = np.inf
    best_state = (products, start, prior_cost)
    for slab_variance in _SLAB_VARIANCES:
        size_cost = prior_cost + np.arange(len(prior_cost)) * np.log(slab_variance)
        for first_members in (np.ones_like(start), start):
            swept = products.copy()
            swept[np.diag_indices(len(start))] += 1 / slab_variance
            members = np.zeros_like(start)
            score = _stepwise_search(swept, members, first_members, freedom, size_cost)
            if score < best_score:
                best_score = score
                best_state = (swept, members, size_cost)

    swept, members, size_cost = best_state
    while True:
        drops, swaps, _ = _score_drops_and_swaps(swept, members, freedom, size_cost, True)
        if not members.any() or drops.min() >= _STRONG_EVIDENCE:
            return SelectedSubset(members, np.minimum(drops, swaps)[members])
        _add_or_drop_feature(swept, members, int(drops.argmin()))


@numba_kernel
def _add_or_drop_feature(swept: Floats, members: Mask, j: int) -> float:
    """Add feature j to the regression, or drop it if it is a member, by the sweep operator.

    It updates `swept` and `members`, and returns the change in the log determinant.
    """
    pivot = swept[j, j]
    row = swept[j].copy()
    for i in range(len(swept)):
        subtract_scaled_vector(swept[i], row[i] / pivot, row)
    for i in range(len(swept)):
        swept[i, j] = swept[j, i] = row[i] / abs(pivot)
    swept[j, j] = -1 / pivot
    members[j] = not members[j]
    return np.log(abs(pivot))


@numba_kernel
def _score_drops_and_swaps(
    swept: Floats, members: Mask, freedom: float, size_cost: Floats, with_swaps: bool
) -> tuple[Floats, Floats, Indices]:
    """How the score would change if each selected feature were dropped, or swapped for another.

    Returns, for each candidate, the change on dropping it, the change on its best swap, and the
    partner in that swap. The changes are infinite for a candidate that is not selected.
    """
    y = members.size  # the response's row and column, which follow the candidates'
    size = members.sum()
    rss = swept[-1, -1]
    drops = np.full(y, np.inf)
    swaps = np.full(y, np.inf)
    partners = np.zeros(y, np.intp)
    for i in range(y):
        if not members[i]:
            continue
        inverse = -swept[i, i]
        coef = swept[i, y]
        rss_without = rss + coef * coef / inverse
        fit_change = freedom * np.log(rss_without / rss) + np.log(inverse)
        drops[i] = fit_change + size_cost[size - 1] - size_cost[size]
        if not with_swaps:
            continue
        for j in range(y):
            if not members[j]:
                pivot = swept[j, j] + swept[i, j] ** 2 / inverse
                explained = (swept[j, y] + swept[i, j] * coef / inverse) ** 2 / pivot
                rss_swapped = rss_without - explained
                change = freedom * np.log(rss_swapped / rss) + np.log(inverse * pivot)
                if change < swaps[i]:
                    swaps[i] = change
                    partners[i] = j
    return drops, swaps, partners


@numba_kernel
def _stepwise_search(
    swept: Floats, members: Mask, first_members: Mask, freedom: float, size_cost: Floats
) -> float:
    """Find a locally best subset by backward elimination, and then by single changes to it.

    `swept` and `members` come in with nothing selected, and are left at that subset. Elimination
    starts from `first_members`. Returns the subset's score.
    """
    y = members.size  # the response's row and column, which follow the candidates'
    log_det = 0.0
    for j in range(y):
        if first_members[j]:
            log_det += _add_or_drop_feature(swept, members, j)

    # Eliminate down to nothing, and then restore the best subset that was met on the way.
    best_score = np.inf
    best_members = members.copy()
    for size in range(members.sum(), -1, -1):
        score = freedom * np.log(swept[y, y]) + log_det + size_cost[size]
        if score < best_score:
            best_score = score
            best_members = members.copy()
        if size:
            drops = _score_drops_and_swaps(swept, members, freedom, size_cost, False)[0]
            log_det += _add_or_drop_feature(swept, members, drops.argmin())
    for j in range(y):
        if best_members[j]:
            log_det += _add_or_drop_feature(swept, members, j)

    # Make the best addition, drop or swap, for as long as one lowers the score.
    for _ in range(_MOST_MOVES_PER_CANDIDATE * y):
        size = members.sum()
        moves, swaps, partners = _score_drops_and_swaps(swept, members, freedom, size_cost, True)
        for j in range(y):
            if not members[j]:
                rss_ratio = 1 - swept[j, y] ** 2 / (swept[j, j] * swept[y, y])
                fit_change = freedom * np.log(rss_ratio) + np.log(swept[j, j])
                moves[j] = fit_change + size_cost[size + 1] - size_cost[size]
        best_move = moves.argmin()
        best_swap = swaps.argmin()
        if not min(moves[best_move], swaps[best_swap]) < -1e-9:
            break
        if moves[best_move] > swaps[best_swap]:
            log_det += _add_or_drop_feature(swept, members, best_swap)
            best_move = partners[best_swap]
        log_det += _add_or_drop_feature(swept, members, best_move)
    return freedom * np.log(swept[y, y]) + log_det + size_cost[members.sum()]
