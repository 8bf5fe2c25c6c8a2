"""AdaptiveNSI's pruning: keep only the genes with very strong evidence, and refit them unshrunk."""

from typing import NamedTuple

import numpy as np

from nsi.models.curve import LassoErrorCurve
from nsi.models.folds import Fold
from nsi.models.shrinkage import RidgeLadder, RidgeRung
from nsi.solver import subset_search
from nsi.solver.compiled import Floats, Indices
from nsi.solver.lasso_path import LassoProblem
from nsi.solver.projection import degrees_of_freedom

# The most genes that the subset search chooses from, which bounds its time.
_MAX_CANDIDATES = 100
# Candidates are ranked by their coefficient at the best penalty, plus their coefficient at the last
# penalty divided by this. So genes that enter the path late can be candidates too.
_LAST_PENALTY_DISCOUNT = 10
# The best of p useless genes gains about 2·log p. Co-expression and heavy tails give far larger
# gains that do not replicate, so a gene counts as certain only at this many times that.
_CHANCE_GAIN_MULTIPLE = 3


class PrunedModel(NamedTuple):
    """A model with a few unshrunk genes, fitted beside the dense part."""

    rung: RidgeRung  # gives the ridge on the dense part
    coef: Floats  # of the standardised genes; 0 for those not chosen
    errors: Floats  # of the held-out samples, fold after fold


def find_pruned_model(ladder: RidgeLadder, rival_mse: float) -> PrunedModel | None:
    """Find a model of a few unshrunk genes whose held-out error beats `rival_mse`, if one does.

    The genes are chosen on all samples, so their cross-validated error is too low by what the
    choice gained. Each gene is charged for that, less its margin over the best set without it. A
    gene that no split of the data would lose costs nothing.
    """
    folds = ladder.folds
    best_rung = ladder.best_ridge_strength
    charge_per_gene = _CHANCE_GAIN_MULTIPLE * 2 * np.log(max(len(folds.means), 2))
    lowest_mse = rival_mse
    winner = None
    supports_tried = []
    for searched_rung in _ridge_strengths_to_search(ladder):
        support, margins = _find_best_subset(ladder, searched_rung)
        if support.tolist() in supports_tried or (ladder.automatic and not len(support)):
            continue
        supports_tried.append(support.tolist())
        total_charge = np.maximum(charge_per_gene - margins, 0).sum()
        optimism_factor = np.exp(total_charge / folds.full.training_size)
        for rung in ladder.rungs:
            if rung is searched_rung or rung.strength <= best_rung.strength:
                model = _cross_validate_subset(ladder, rung, support)
                corrected_mse = np.mean(model.errors**2) * optimism_factor
                if corrected_mse < lowest_mse:
                    lowest_mse = corrected_mse
                    winner = model
    return winner


def _ridge_strengths_to_search(ladder: RidgeLadder) -> list[RidgeRung]:
    """List the ridge strengths under which to look for a subset of genes.

    They are the best one, and with the user's dense block also the weakest one tried.
    """
    weakest = min(ladder.rungs, key=lambda rung: rung.strength)
    if ladder.automatic or weakest is ladder.best_ridge_strength:
        return [ladder.best_ridge_strength]
    return [weakest, ladder.best_ridge_strength]


def _find_best_subset(ladder: RidgeLadder, rung: RidgeRung) -> tuple[Indices, Floats]:
    """Find the most probable set of genes under a spike-and-slab prior, beside the dense part.

    Also returns each gene's margin: how much worse the best set without that gene scores.
    """
    fold = ladder.folds.full
    path = rung.curve.path
    problem = path.problem
    eligible = np.flatnonzero(problem.inverse_scale > 0)
    lasso_coef = path.coefficients(rung.curve.best_index)
    candidates = _shortlist_genes(eligible, lasso_coef, rung.curve)
    if not len(candidates) or path.null_error < 1e-20 * fold.y.var():
        return candidates[:0], np.empty(0)
    vectors = np.vstack([fold.columns(candidates), fold.response])
    products = vectors @ problem.projection(vectors).T
    # A ridge leaves every dimension some noise; least squares removes the block's altogether.
    removed_freedom = degrees_of_freedom(problem.projection if rung.strength == 0 else fold.base)
    subset = subset_search.find_most_probable_subset(
        (products + products.T) / 2,
        fold.training_size - removed_freedom,
        len(eligible),
        lasso_coef[candidates] != 0,
    )
    return candidates[subset.members], subset.margins


def _shortlist_genes(eligible: Indices, lasso_coef: Floats, curve: LassoErrorCurve) -> Indices:
    """Cut a long list of genes down to those with the largest lasso coefficients.

    `lasso_coef` are the coefficients at the curve's best penalty.
    """
    if len(eligible) <= _MAX_CANDIDATES:
        return eligible
    importance = np.abs(lasso_coef) + np.abs(curve.path.coefficients(-1)) / _LAST_PENALTY_DISCOUNT
    order = np.argsort(-importance[eligible], kind="stable")
    strongest = eligible[order[:_MAX_CANDIDATES]]
    return np.sort(strongest[importance[strongest] > 0])


def _cross_validate_subset(ladder: RidgeLadder, rung: RidgeRung, support: Indices) -> PrunedModel:
    """Fit the genes `support` without shrinking in every fold, under one rung's ridge."""
    fits = [
        _refit_by_least_squares(fold, rung.problem(index), support)
        for index, fold in enumerate(ladder.folds.all)
    ]
    coef_on_all_samples, _ = fits[0]
    coef = np.zeros(ladder.folds.width)
    coef[support] = coef_on_all_samples
    return PrunedModel(rung, coef, np.concatenate([errors for _, errors in fits]))


def _refit_by_least_squares(
    fold: Fold, problem: LassoProblem, support: Indices
) -> tuple[Floats, Floats]:
    """Fit the genes `support` by least squares in one fold, beside the dense part.

    Returns their coefficients, and the errors of the held-out samples.
    """
    vectors = np.vstack([fold.columns(support), fold.response])  # the last row is the outcome
    projected = problem.projection(vectors)
    products = (vectors[:-1] * fold.train) @ projected.T
    gram = products[:, :-1] + 1e-9 * np.eye(len(support))
    coef = np.linalg.solve(gram, products[:, -1])
    residual = projected[-1] - coef @ projected[:-1]
    return coef, residual[fold.test]
