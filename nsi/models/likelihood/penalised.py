"""The lasso, the elastic net and ridge. See `Tuned`, `Classifier` and `Survival` for arguments."""

from dataclasses import dataclass
from functools import partial

from nsi.models.curve import Grid
from nsi.models.likelihood.base import Classifier, LikelihoodModel, Survival
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import cross_validate, start
from nsi.models.likelihood.ridges import RidgePrior, cross_validate_ridge, spreads


@dataclass(eq=False, repr=False, kw_only=True)
class _Lasso(LikelihoodModel):
    eps: float | None = None
    early_stopping: bool = True

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        patience = (2.0 if folds.full.wide else 4.0) if self.early_stopping else None
        grid = Grid(ratio=self.eps, patience=patience)
        return cross_validate(folds, start(folds), grid).choose(self)


@dataclass(eq=False, repr=False)
class _ElasticNet(LikelihoodModel):
    def _tune(self, folds: LikelihoodFolds) -> Solution:
        curves = {
            ridge: cross_validate(folds, start(folds, ridge=ridge), Grid(40, patience=2.0))
            for ridge in (0.0, 0.01, 0.1, 1.0)
        }
        self.ridge_ = min(curves, key=lambda ridge: curves[ridge].errors.min())
        return curves[self.ridge_].choose(self)


@dataclass(eq=False, repr=False)
class _Ridge(LikelihoodModel):
    def _tune(self, folds: LikelihoodFolds) -> Solution:
        steps, genes = spreads(folds, 4), folds.full.candidates
        prior = partial(RidgePrior.following, folds, powers=(0, 0))
        climbs = folds.each(lambda index: prior(index).in_turn(steps), range(1, len(folds.all)))
        held_out, losses = cross_validate_ridge(folds, climbs)
        best = int(losses.mean(axis=1).argmin())
        self.alpha_ = float(max(len(genes), 1) / (folds.full.size * steps[best]))
        self.dense_ = folds.dense_mask(genes)
        self.background_ = self.dense_ & ~folds.covariates
        solution, _ = prior(0).solutions(steps[best : best + 1], tol=1e-14)[0]
        return solution._replace(held_out=held_out[best])


@dataclass(eq=False, repr=False)
class LassoClassifier(_Lasso, Classifier):
    """`Lasso` for classes."""


@dataclass(eq=False, repr=False)
class LassoSurvival(_Lasso, Survival):
    """`Lasso` for survival."""


@dataclass(eq=False, repr=False)
class ElasticNetClassifier(_ElasticNet, Classifier):
    """`ElasticNet` for classes."""


@dataclass(eq=False, repr=False)
class ElasticNetSurvival(_ElasticNet, Survival):
    """`ElasticNet` for survival."""


@dataclass(eq=False, repr=False)
class RidgeClassifier(_Ridge, Classifier):
    """`Ridge` for classes: a penalised likelihood, unlike scikit-learn's of this name."""


@dataclass(eq=False, repr=False)
class RidgeSurvival(_Ridge, Survival):
    """`Ridge` for survival."""
