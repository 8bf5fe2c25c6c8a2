"""AdaptiveNSI for classes and survival: an average of sparse and dense models, calibrated.

The constants were chosen on half of the real cohorts; docs/evidence.md names them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from nsi.models.base import Blocked
from nsi.models.curve import Grid, clearly_above
from nsi.models.likelihood.base import Classifier, LikelihoodModel, Survival
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import BlockPath, Curve, Genes, cross_validate, start
from nsi.models.likelihood.ridges import RidgePrior, cross_validate_ridge, spreads
from nsi.solver.compiled import Floats
from nsi.solver.likelihood.path import check

# Held-out log-likelihoods are noisy. They are divided by these before they become weights.
_WITHIN_FAMILY, _BETWEEN_FAMILIES = 3.0, 4.0
# A weak signal cannot tell the families apart, and dense models then rank samples better.
_LASSO_PRIOR, _LAVA_PRIOR = 0.25, 0.3
# (p, q): a gene's prior variance follows (its variance)^p · (its score statistic)^q.
_RIDGE_PRIORS = {(0, 0): 0.4, (1, 0): 1.0, (1, 2): 1.0, (0, 6): 0.4}
_LEAST_SPREAD = 0.1  # shrinking further is left to the calibration, which keeps the ranking
_GRID = Grid(21, 0.01, patience=2.5, rise=0.5)


class Family(NamedTuple):
    """Models along one penalty. `fit` gives the first so many, each with its sparse part."""

    prior: float
    held_out: Floats
    losses: Floats
    fit: Callable[[int], Iterable[tuple[Solution, Floats]]]
    selects: bool = True
    dense_alpha: Floats | float = np.inf

    @property
    def totals(self) -> Floats:
        return self.losses.sum(axis=1)


@dataclass(eq=False, repr=False)
class _Adaptive(Blocked, LikelihoodModel):
    _ranks_genes: ClassVar[bool] = True

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        lasso = cross_validate(folds, start(folds), _GRID)
        others = _backgrounds(folds, lasso) if self._automatic else _blocks(folds, self._size)
        families = [_path_family(lasso, _LASSO_PRIOR), *others]
        evidence = np.array([family.totals.min() for family in families])
        shares = _weights(
            np.log([family.prior for family in families]) - evidence / _BETWEEN_FAMILIES
        )
        null = folds.nulls[0].predictor(folds.nulls[0].coef)
        coef, sparse, votes = np.zeros((3, folds.outcome.rows, folds.width))
        eta, held_out, voters = np.zeros_like(null), np.zeros_like(folds.floor), 0.0
        for family, share in zip(families, shares, strict=True):
            if not share:
                continue
            weights = np.trim_zeros(share * _weights(-family.totals / _WITHIN_FAMILY), "b")
            held_out += np.tensordot(weights, family.held_out[: len(weights)], 1)
            voters += share * family.selects
            for weight, (model, part) in zip(weights, family.fit(len(weights)), strict=True):
                coef, eta = coef + weight * model.coef, eta + weight * model.eta
                sparse, votes = sparse + weight * part, votes + weight * (part != 0)

        self.slope_ = slope = _calibration_slope(folds, held_out)
        held_out = folds.floor + slope * (held_out - folds.floor)
        # Genes are named if there is a clear signal, and a sparse part explains it best.
        plain = [family.totals.min() for family in families[1:3] if not family.selects]
        named = clearly_above(
            folds.held.losses(folds.floor), folds.held.losses(held_out), 2.0
        ) and all(
            evidence[[family.selects for family in families]].min() < total for total in plain
        )
        self._describe(folds, slope * sparse * (votes > voters / 2) * named)
        best = families[int(evidence.argmin())]
        self.alpha_ = float(lasso.alphas[lasso.best])
        self.dense_alpha_ = float(
            np.resize(best.dense_alpha, len(best.losses))[best.totals.argmin()]
        )
        return Solution(slope * coef, null + slope * (eta - null), held_out)

    def _describe(self, folds: LikelihoodFolds, sparse: Floats) -> None:
        block = folds.full.candidates if self._automatic else folds.block(folds.full, self._size)
        if not self._automatic:
            sparse[:, block] = 0.0
        rows = np.array([folds.spread_out(row * folds.full.inverse_scale) for row in sparse])
        self.sparse_coef_, self.sparse_ = rows if len(rows) > 1 else rows[0], rows.any(axis=0)
        self.dense_ = folds.dense_mask(folds.full.candidates) & ~self.sparse_
        self.background_ = self.dense_ & ~folds.dense_mask(block[:0] if self._automatic else block)

    @property
    def dense_coef_(self) -> Floats:
        return self.coef_ - self.sparse_coef_


def _weights(log_weights: Floats) -> Floats:
    weights = softmax(log_weights)
    weights[weights < 0.01 * weights.max()] = 0.0
    return weights / weights.sum()


def _calibration_slope(folds: LikelihoodFolds, held_out: Floats) -> float:
    """The factor that makes held-out predictions likeliest, under a normal prior around 1."""

    def cost(slope: float) -> float:
        eta = folds.floor + slope * (held_out - folds.floor)
        return float(folds.held.losses(eta).sum()) + (slope - 1) ** 2 / 2

    return float(minimize_scalar(cost, bounds=(0.1, 3.0), method="bounded").x)


def _path_family(curve: Curve, prior: float, dense_alpha: float = np.inf) -> Family:
    def fit(count: int) -> Iterable[tuple[Solution, Floats]]:
        return ((model, model.coef) for model in curve.solutions(count))

    return Family(prior, curve.held_out, curve.losses, fit, True, dense_alpha)


def _blocks(folds: LikelihoodFolds, size: int | None) -> list[Family]:
    """NSI with the user's block, at weaker ridges for as long as they may do better."""
    count, families = len(folds.block(folds.full, size)), list[Family]()
    for spread in (0.1, 1.0, 10.0, 100.0, 1000.0) if count else ():
        ridge = count / (folds.full.size * spread)
        curve = cross_validate(folds, start(folds, size, ridge), _GRID)
        families.append(_path_family(curve, 1.0, ridge))
        if len(families) > 1 and families[-1].totals.min() > families[-2].totals.min():
            break
    return families


def _backgrounds(folds: LikelihoodFolds, lasso: Curve) -> list[Family]:
    """Ridges on all genes under each prior, and the lasso's genes on top of the first."""
    steps, alpha = spreads(folds, 2), float(lasso.alphas[lasso.best])
    steps = steps[steps >= _LEAST_SPREAD * 0.99]
    prior = partial(RidgePrior.following, folds)

    def as_prior(index: int, genes: Genes) -> Genes:
        """Near β, the penalty λ|b| acts as a normal prior of variance |β|/(nλ)."""
        return Genes(genes.members, np.abs(genes.coef) / (folds.all[index].size * alpha))

    def fit(powers: tuple[int, int], count: int) -> Iterable[tuple[Solution, Floats]]:
        return prior(0, powers).solutions(steps[:count])

    def fit_lava(count: int) -> Iterable[tuple[Solution, Floats]]:
        path = BlockPath(folds, 0, folds.named, 0.0, 0.0)
        check([path])
        path.descend(alpha, path.closely(alpha))
        return prior(0, (0, 0)).solutions(steps[:count], as_prior(0, path.genes()))

    strengths = max(len(folds.full.candidates), 1) / (folds.full.size * steps)
    families, inner = list[Family](), range(1, len(folds.all))
    for powers, weight in _RIDGE_PRIORS.items():
        ridges = folds.each(partial(prior, powers=powers), inner)
        curve = cross_validate_ridge(folds, [own.in_turn(steps) for own in ridges])
        if not families:
            apart = map(as_prior, inner, lasso.inner[lasso.best])
            lava = cross_validate_ridge(
                folds, [own.in_turn(steps, genes) for own, genes in zip(ridges, apart, strict=True)]
            )
        families.append(Family(weight, *curve, partial(fit, powers), False, strengths))
        del ridges  # or two sets of kernels would be held at once
    return [*families, Family(_LAVA_PRIOR, *lava, fit_lava, True, strengths)]


@dataclass(eq=False, repr=False)
class AdaptiveNSIClassifier(_Adaptive, Classifier):
    """One linear model for classes, which learns how sparse the signal is.

    With dense="auto", it averages the lasso, ridges on all genes under several priors, and the
    lasso's genes on such a ridge. With a block, it averages NSI at several strengths of ridge.
    Weights follow the held-out likelihood, which also sets a last factor, `slope_`, so that the
    probabilities are calibrated. The other attributes are those of `AdaptiveNSI`.
    """


@dataclass(eq=False, repr=False)
class AdaptiveNSISurvival(_Adaptive, Survival):
    """`AdaptiveNSIClassifier` for survival."""
