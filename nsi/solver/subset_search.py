"""A local search for the most probable support under a spike-and-slab prior.

With β_j ~ N(0, g·σ²) on the support S, a flat prior on log σ, and every size of S equally likely,

    −2 log posterior = m·log RSS + log det(I + g·G_SS) + 2·log C(p, |S|)

where m counts the residual dimensions. All moves are priced from one swept matrix (Goodnight 1979):
[[G + I/g, c], [cᵀ, yᵀy]], with the support's rows swept in.
"""

import math
from typing import NamedTuple

import numpy as np

from nsi.solver.compiled import Floats, Indices, Mask, kernel, subtract

_SLABS = (0.1, 3.0, 100.0, 10_000.0)  # g, from faint signals to nearly noiseless ones
_STRONG = 6.0  # odds of 20 to 1 over its absence, which a kept feature needs


class Support(NamedTuple):
    members: Mask
    margins: Floats  # for each member, how much worse the best support without it scores


def search(products: Floats, freedom: float, total: int, start: Mask) -> Support:
    """`products` is [[G, c], [cᵀ, yᵀy]] for some candidates, out of `total` features.

    Backward elimination from all candidates, and from `start`, is followed by adding, dropping
    and swapping while that helps. Features with only weak evidence are then dropped.
    """
    sizes = np.minimum(np.arange(len(products) + 1), total // 2)
    naming = np.array([2 * math.log(math.comb(total, size)) for size in sizes.tolist()])
    best = (np.inf, products, start, naming)
    for slab in _SLABS:
        cost = naming + np.arange(len(naming)) * np.log(slab)
        for first in (np.ones_like(start), start):
            swept, members = products.copy(), np.zeros_like(start)
            swept[np.diag_indices(len(start))] += 1 / slab
            score = _descend(swept, members, first, freedom, cost)
            if score < best[0]:
                best = (score, swept, members, cost)
    _, swept, members, cost = best
    while True:
        drops, swaps, _ = _price_removals(swept, members, freedom, cost, True)
        if not members.any() or drops.min() >= _STRONG:
            return Support(members, np.minimum(drops, swaps)[members])
        _toggle(swept, members, int(drops.argmin()))


@kernel
def _toggle(swept: Floats, members: Mask, j: int) -> float:
    """Sweep feature j in or out; return the change in log det."""
    pivot, row = swept[j, j], swept[j].copy()
    for i in range(len(swept)):
        subtract(swept[i], row[i] / pivot, row)
    for i in range(len(swept)):
        swept[i, j] = swept[j, i] = row[i] / abs(pivot)
    swept[j, j] = -1 / pivot
    members[j] = not members[j]
    return np.log(abs(pivot))


@kernel
def _price_removals(
    swept: Floats, members: Mask, freedom: float, cost: Floats, with_swaps: bool
) -> tuple[Floats, Floats, Indices]:
    """For each member, the change in score on dropping it, on its best swap, and with whom."""
    y, size, rss = members.size, members.sum(), swept[-1, -1]
    drops, swaps, partners = np.full(y, np.inf), np.full(y, np.inf), np.zeros(y, np.intp)
    for i in range(y):
        if not members[i]:
            continue
        inverse, coef = -swept[i, i], swept[i, y]
        without = rss + coef * coef / inverse
        drops[i] = freedom * np.log(without / rss) + np.log(inverse) + cost[size - 1] - cost[size]
        for j in range(y if with_swaps else 0):
            if not members[j]:
                pivot = swept[j, j] + swept[i, j] ** 2 / inverse
                left = without - (swept[j, y] + swept[i, j] * coef / inverse) ** 2 / pivot
                change = freedom * np.log(left / rss) + np.log(inverse * pivot)
                if change < swaps[i]:
                    swaps[i], partners[i] = change, j
    return drops, swaps, partners


@kernel
def _descend(swept: Floats, members: Mask, first: Mask, freedom: float, cost: Floats) -> float:
    """Move `swept` and `members` from empty to a local minimum; return its score."""
    y, volume = members.size, 0.0
    for j in range(y):
        if first[j]:
            volume += _toggle(swept, members, j)

    lowest, kept = np.inf, members.copy()
    for size in range(members.sum(), -1, -1):
        score = freedom * np.log(swept[y, y]) + volume + cost[size]
        if score < lowest:
            lowest, kept = score, members.copy()
        if size:
            drops = _price_removals(swept, members, freedom, cost, False)[0]
            volume += _toggle(swept, members, drops.argmin())
    for j in range(y):
        if kept[j]:
            volume += _toggle(swept, members, j)

    for _ in range(10 * y):
        size = members.sum()
        moves, swaps, partners = _price_removals(swept, members, freedom, cost, True)
        for j in range(y):
            if not members[j]:
                left = 1 - swept[j, y] ** 2 / (swept[j, j] * swept[y, y])
                moves[j] = (
                    freedom * np.log(left) + np.log(swept[j, j]) + cost[size + 1] - cost[size]
                )
        move, swap = moves.argmin(), swaps.argmin()
        if not min(moves[move], swaps[swap]) < -1e-9:
            break
        if moves[move] > swaps[swap]:
            volume += _toggle(swept, members, swap)
            move = partners[swap]
        volume += _toggle(swept, members, move)
    return freedom * np.log(swept[y, y]) + volume + cost[members.sum()]
