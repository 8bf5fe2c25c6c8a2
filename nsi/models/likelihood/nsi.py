"""Non-sparse Iteration with a likelihood in place of the squared error."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from nsi.models.base import Blocked, require_choice, require_number
from nsi.models.curve import Grid, clearly_above
from nsi.models.likelihood.base import Classifier, LikelihoodModel, Survival
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import Curve, cross_validate, start
from nsi.models.nsi import BLOCK_SIZES
from nsi.solver.likelihood.outcome import Outcome


@dataclass(eq=False, repr=False)
class _Alpha:
    alpha: float | None = None  # here, so that it is the first argument


@dataclass(eq=False, repr=False, kw_only=True)
class _NSI(Blocked, LikelihoodModel, _Alpha):
    dense_alpha: float = 0.0
    solver: str = "exact"
    standardize: bool = True
    fit_intercept: bool = True
    tol: float = 1e-9
    max_iter: int = 100
    n_alphas: int = 50
    eps: float | None = None
    early_stopping: bool = True

    _ranks_genes: ClassVar[bool] = True

    def _splits(self, outcome: Outcome, groups: Any) -> list[Any]:
        return super()._splits(outcome, groups) if self.alpha is None else []

    def _scaling(self, outcome: Outcome) -> dict[str, bool]:
        return {"centre": self.fit_intercept or outcome.time is not None, "scale": self.standardize}

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        for name, low in (("dense_alpha", 0), ("tol", 0), ("max_iter", 1), ("n_alphas", 1)):
            require_number(name, getattr(self, name), low)
        require_choice("solver", self.solver, ("exact",))
        if self.alpha is None:
            curve = self._search(folds)
            path, solution = curve.path, curve.choose(self, float(self.tol))
        else:
            require_number("alpha", self.alpha)
            self.alpha_ = float(self.alpha)
            size = 0 if self._automatic else self._size
            if self.alpha_ == 0 and not self.dense_alpha:  # no penalty at all: a maximum may lack
                size = folds.width
            (path,) = start(folds, size, float(self.dense_alpha))
            solution = path.descend(self.alpha_, float(self.tol), int(self.max_iter))
        self.converged_ = bool(path.violation <= max(self.tol, 1e-7))
        if not self.converged_:
            warnings.warn(
                f"An optimality condition is still off by {path.violation:.1e}, above "
                f"tol={self.tol:.1e}. Raise max_iter or alpha.",
                ConvergenceWarning,
                stacklevel=4,
            )
        self.dense_, self.dense_size_ = folds.dense_mask(path.block), len(path.block)
        self.n_iter_, self.separated_ = max(path.steps, 1), path.free.separated
        return solution

    def _search(self, folds: LikelihoodFolds) -> Curve:
        """The curve of the block size with the lowest cross-validated loss."""
        grid = Grid(int(self.n_alphas), self.eps, patience=1.7 if self.early_stopping else None)
        room = min(null.likelihood.information for null in folds.nulls) // 2
        most = min(room - int(folds.covariates.sum()), len(folds.full.candidates))
        sizes = [size for size in BLOCK_SIZES if size <= most] or [0]
        curves: list[Curve] = []
        for size in sizes if self._automatic else [self._size]:
            curves.append(cross_validate(folds, start(folds, size, float(self.dense_alpha)), grid))
            losses = np.array([curve.losses[curve.best] for curve in curves])
            best = int(losses.mean(axis=1).argmin())
            if (
                self.early_stopping
                and (size or 0) >= 10
                and clearly_above(losses[-1], losses[best], 1)
            ):
                break
        return curves[best]


@dataclass(eq=False, repr=False)
class NSIClassifier(_NSI, Classifier):
    """Minimise −log L(b + Zβ + Wγ)/n + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖², for classes.

    With `alpha` given this is `NSI`, and dense="auto" means no block. With None it is `NSICV`.
    `tol` bounds the optimality conditions, and `max_iter` the Newton steps.
    """


@dataclass(eq=False, repr=False)
class NSISurvival(_NSI, Survival):
    """`NSIClassifier` with Cox's partial likelihood, which has no intercept to fit."""
