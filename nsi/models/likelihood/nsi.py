"""Non-sparse Iteration for classes and survival: a likelihood takes the place of squared error."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from nsi.models.base import DenseBlockModel, require_choice, require_number
from nsi.models.curve import PenaltyGrid, is_loss_clearly_higher
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.fitted import Penalty
from nsi.models.likelihood.base import LikelihoodModel
from nsi.models.likelihood.folds import LikelihoodFolds, Solution
from nsi.models.likelihood.paths import (
    DenseBlockPath,
    LikelihoodLossCurve,
    cross_validate_likelihood_lasso,
    start_fold_paths,
)
from nsi.models.likelihood.weighted import WeightedClassifier, WeightedCoxModel
from nsi.models.nsi import BLOCK_SIZES
from nsi.solver.compiled import Mask
from nsi.solver.likelihood.outcome import CodedResponse

# With early stopping, a path may end once its penalty is this many times below the best one.
_PATIENCE = 1.7
# With early stopping, the search over sizes may end from this size on, to skip the slow ones.
_MIN_SIZE_TO_STOP = 10
# It ends if the latest size's loss is this many standard errors above that of the best size.
_SIZE_RISE = 1
# A fit whose optimality conditions hold to this counts as converged, however small `tol` is.
_ACCEPTABLE_VIOLATION = 1e-7


@dataclass(eq=False, repr=False)
class _AlphaArgument:
    """A base class that only holds `alpha`, so that it is the constructor's first argument."""

    alpha: float | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class _NSITuning(DenseBlockModel, LikelihoodModel, _AlphaArgument):
    """The arguments and the fitting that `NSIClassifier` and `NSISurvival` share."""

    dense_alpha: float = 0.0
    solver: str = "exact"
    standardize: bool = True
    fit_intercept: bool = True
    tol: float = 1e-9
    max_iter: int = 100
    n_alphas: int = 50
    eps: float | None = None
    early_stopping: bool = True
    rule: str = "min"

    _ranks_genes: ClassVar[bool] = True

    def _make_splits(self, outcome: CodedResponse, groups: Any, rows: Mask | slice) -> list[Any]:
        """Split the samples into cross-validation folds, or make none if `alpha` is given."""
        return super()._make_splits(outcome, groups, rows) if self.alpha is None else []

    def _standardisation_options(self, outcome: CodedResponse) -> dict[str, bool]:
        """Centre and scale the features as the user asked. A Cox model's are always centred."""
        is_survival = outcome.time is not None
        return {"centre": self.fit_intercept or is_survival, "scale": self.standardize}

    def _tune(self, folds: LikelihoodFolds) -> Solution:
        """Fit NSI at the given penalty, or at the one that cross-validation chooses."""
        require_number("dense_alpha", self.dense_alpha)
        require_number("tol", self.tol)
        require_number("max_iter", self.max_iter, low=1)
        require_number("n_alphas", self.n_alphas, low=1)
        require_choice("solver", self.solver, ("exact",))
        if self.alpha is None:
            curve = self._search_block_sizes(folds)
            path = curve.path
            solution = curve.record_and_fit_best_penalty(self, float(self.tol), self.rule)
        else:
            require_number("alpha", self.alpha)
            self.alpha_ = float(self.alpha)
            for name in ("alphas_", "cv_errors_", "cv_errors_se_", "cv_error_"):
                self.__dict__.pop(name, None)  # left by an earlier fit that tuned the penalty
            path = self._start_untuned_path(folds)
            solution = path.solve_at_penalty(self.alpha_, float(self.tol), int(self.max_iter))
        self.converged_ = bool(path.violation <= max(self.tol, _ACCEPTABLE_VIOLATION))
        if not self.converged_:
            warnings.warn(
                f"An optimality condition is still off by {path.violation:.1e}, above "
                f"tol={self.tol:.1e}. Raise max_iter or alpha.",
                ConvergenceWarning,
                stacklevel=5,
            )
        self.dense_ = folds.dense_column_mask(path.block)
        self.dense_size_ = len(path.block)
        self.n_iter_ = max(path.steps, 1)
        self.separated_ = path.free.separated
        return solution

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        is_tuned = self.alpha is None
        return Penalty(
            alphas=self.alphas_ if is_tuned else np.array([self.alpha_]),
            candidates=self.screened_,
            block=self.dense_,
            is_tuned=is_tuned,
            dense_alpha=self.dense_alpha,
            centre=self.fit_intercept or isinstance(self, WeightedCoxModel),
            scale=self.standardize,
        )

    def _start_untuned_path(self, folds: LikelihoodFolds) -> DenseBlockPath:
        """Start the lasso path on all samples for a given `alpha`, with the right dense block."""
        size: int | None
        if self.alpha_ == 0 and not self.dense_alpha:
            # With no penalty the likelihood may have no maximum, which a dense block's fit detects.
            size = folds.width
        elif self._is_block_automatic:
            size = 0
        else:
            size = self._requested_block_size
        (path,) = start_fold_paths(folds, size, float(self.dense_alpha))
        return path

    def _search_block_sizes(self, folds: LikelihoodFolds) -> LikelihoodLossCurve:
        """Cross-validate each size of dense block, and return the curve with the lowest loss."""
        patience = _PATIENCE if self.early_stopping else None
        grid = PenaltyGrid(int(self.n_alphas), self.eps, patience=patience)
        if self._is_block_automatic:
            sizes = _feasible_block_sizes(folds)
        else:
            sizes = [self._requested_block_size]
        curves: list[LikelihoodLossCurve] = []
        for size in sizes:
            curves.append(
                cross_validate_likelihood_lasso(
                    folds, start_fold_paths(folds, size, float(self.dense_alpha)), grid
                )
            )
            best_losses = np.array([curve.losses[curve.best_index] for curve in curves])
            best = int(folds.held_out.mean(best_losses).argmin())
            may_stop = self.early_stopping and (size or 0) >= _MIN_SIZE_TO_STOP
            if may_stop and is_loss_clearly_higher(
                best_losses[-1], best_losses[best], _SIZE_RISE, folds.held_out.weights
            ):
                break
        return curves[best]


def _feasible_block_sizes(folds: LikelihoodFolds) -> list[int | None]:
    """List the sizes of dense block to try, given the numbers of features and of events.

    With the covariates, no size exceeds half of any fold's events, or of its samples outside the
    largest class. Weights count towards those, but cannot allow a block that would fit the distinct
    samples exactly.
    """
    event_count = min(null.likelihood.effective_sample_size for null in folds.nulls)
    distinct_freedom = min(fold.training_size for fold in folds.all) - 1
    free_columns = min(event_count // 2, distinct_freedom - 1) - int(folds.covariates.sum())
    largest = min(free_columns, len(folds.full.candidate_features))
    return [size for size in BLOCK_SIZES if size <= largest] or [0]


@fill_docstring
@dataclass(eq=False, repr=False)
class NSIClassifier(_NSITuning, WeightedClassifier):
    """Non-sparse Iteration for classes: a lasso classifier that spares a dense block of features.

    The columns of X are divided into a dense block W and a sparse block Z. It minimises::

        −log L(b + Zβ + Wγ)/n + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖²

    where L is the logistic likelihood for two classes, and the multinomial one for more. By
    default `alpha` and the size of W are chosen by cross-validation.

    Parameters
    ----------
    $likelihood_nsi_penalty
    $impute
    $tuning_parameters
    $dense_alpha
    $standardize
    fit_intercept : bool, default=True
        Whether to fit the intercept b. If not, the columns are not centred, and `standardize`
        scales them to a mean square of 1.
    $likelihood_nsi_solver
    $eps
    $rule

    Attributes
    ----------
    $classifier_attributes
    $likelihood_nsi_attributes
    $block_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    Examples
    --------
    $classes_example
    Feature 5 is in the dense block, so it has a coefficient all the same.

    >>> from nsi import NSIClassifier
    >>> model = NSIClassifier(alpha=0.1, dense=[0, 5]).fit(X, y)
    >>> np.flatnonzero(model.coef_)
    array([0, 1, 5])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """


@fill_docstring
@dataclass(eq=False, repr=False)
class NSISurvival(_NSITuning, WeightedCoxModel):
    """Non-sparse Iteration for survival: a Cox lasso that spares a dense block of features.

    The columns of X are divided into a dense block W and a sparse block Z. It minimises::

        −log L(Zβ + Wγ)/n + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖²

    where L is Cox's partial likelihood. By default `alpha` and the size of W are chosen by
    cross-validation.

    Parameters
    ----------
    $likelihood_nsi_penalty
    $impute
    $tuning_parameters
    $ties
    $dense_alpha
    $standardize
    fit_intercept : bool, default=True
        Ignored, because a Cox model has no intercept to fit.
    $likelihood_nsi_solver
    $eps
    $rule

    Attributes
    ----------
    $survival_attributes
    $likelihood_nsi_attributes
    $block_attributes
    $separated
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    $cox_paper

    Examples
    --------
    $survival_example
    Feature 5 is in the dense block, so it has a coefficient all the same.

    >>> from nsi import NSISurvival
    >>> model = NSISurvival(alpha=0.25, dense=[0, 5]).fit(X, y)
    >>> np.flatnonzero(model.coef_)
    array([0, 1, 5])
    >>> model.predict_survival(X[:3], times=[0.5, 2.0]).shape
    (3, 2)
    """
