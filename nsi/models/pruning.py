"""Pruning the sparse part to the genes that are beyond doubt, and refitting them unshrunk."""

from typing import NamedTuple

import numpy as np

from nsi.models.folds import Fold
from nsi.models.shrinkage import Ladder, Rung
from nsi.solver import subset_search
from nsi.solver.compiled import Floats, Indices
from nsi.solver.lasso_path import Problem
from nsi.solver.projection import degrees_of_freedom

_MOST_CANDIDATES = 100
# The best of p useless genes gains about 2·log p. Co-expression and heavy tails give far larger
# gains that do not replicate, so a gene is beyond doubt only at several times that.
_CHANCE_MARGINS = 3


class Pruned(NamedTuple):
    rung: Rung
    coef: Floats
    errors: Floats  # held out


def prune(ladder: Ladder, rival_mse: float) -> Pruned | None:
    """The pruned model, if its held-out likelihood beats `rival_mse` by more than its doubt.

    The support is chosen on all samples, so its cross-validated error is too low by what the choice
    gained. Each gene is charged for that, less its margin over the best support without it. A gene
    that no split of the data would lose costs nothing.
    """
    folds, weakest = ladder.folds, min(ladder.rungs, key=lambda rung: rung.strength)
    searched = (
        [ladder.best] if ladder.automatic or weakest is ladder.best else [weakest, ladder.best]
    )
    charge = _CHANCE_MARGINS * 2 * np.log(max(len(folds.means), 2))
    lowest, winner, seen = rival_mse, None, []
    for source in searched:
        support, margins = _find_support(ladder, source)
        if support.tolist() in seen or (ladder.automatic and not len(support)):
            continue
        seen.append(support.tolist())
        doubt = np.exp(np.maximum(charge - margins, 0).sum() / folds.full.size)
        for rung in (r for r in ladder.rungs if r is source or r.strength <= ladder.best.strength):
            fits = [_refit(fold, rung.problem(i), support) for i, fold in enumerate(folds.all)]
            errors = np.concatenate([held_out for _, held_out in fits])
            if (score := np.mean(errors**2) * doubt) < lowest:
                coef = np.zeros(folds.width)
                coef[support] = fits[0][0]
                lowest, winner = score, Pruned(rung, coef, errors)
    return winner


def _find_support(ladder: Ladder, rung: Rung) -> tuple[Indices, Floats]:
    fold, problem, curve = ladder.folds.full, rung.curve.path.problem, rung.curve
    allowed = problem.inverse_scale > 0
    candidates, chosen = np.flatnonzero(allowed), curve.path.coefficients(curve.best)
    if len(candidates) > _MOST_CANDIDATES:
        weight = np.abs(chosen) + np.abs(curve.path.coefficients(-1)) / 10
        strongest = np.argsort(-weight[candidates], kind="stable")[:_MOST_CANDIDATES]
        candidates = np.sort(candidates[strongest[weight[candidates[strongest]] > 0]])
    if not len(candidates) or curve.path.null_error < 1e-20 * fold.y.var():
        return candidates[:0], np.empty(0)
    vectors = np.vstack([fold.columns(candidates), fold.response])
    products = vectors @ problem.projection(vectors).T
    # A ridge leaves every dimension some noise; least squares removes the block's altogether.
    removed = degrees_of_freedom(problem.projection if rung.strength == 0 else fold.base)
    found = subset_search.search(
        (products + products.T) / 2,
        fold.size - removed,
        int(allowed.sum()),
        chosen[candidates] != 0,
    )
    return candidates[found.members], found.margins


def _refit(fold: Fold, problem: Problem, support: Indices) -> tuple[Floats, Floats]:
    """Least squares on `support` beside the dense part: coefficients, and held-out errors."""
    vectors = np.vstack([fold.columns(support), fold.response])
    projected = problem.projection(vectors)
    products = (vectors[:-1] * fold.train) @ projected.T
    coef = np.linalg.solve(products[:, :-1] + 1e-9 * np.eye(len(support)), products[:, -1])
    return coef, (projected[-1] - coef @ projected[:-1])[fold.test]
