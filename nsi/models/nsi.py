"""Non-sparse Iteration (Yu and Yang, arXiv:2311.05339), at a given penalty or cross-validated."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from nsi.models.base import (
    DenseBlockRegressor,
    LinearRegressor,
    WeightedRegressor,
    column_mask,
    refuse_saturated_block,
    require_choice,
    require_number,
    validate_training_data,
)
from nsi.models.curve import (
    LassoErrorCurve,
    PenaltyGrid,
    cross_validate_lasso,
    default_min_penalty_ratio,
    has_error_risen,
)
from nsi.models.dense_block import DenseBlock
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.fitted import Penalty
from nsi.models.folds import Fold, Folds
from nsi.models.tuning.samples import TrainingRecord, check_sample_weight, rows_with_weight
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats, Indices
from nsi.solver.iteration import fit_nsi_iteratively
from nsi.solver.lasso_path import LassoProblem
from nsi.solver.precision import sparse_precision_matrix
from nsi.solver.projection import degrees_of_freedom
from nsi.solver.threads import open_thread_pool

# The sizes of dense block that cross-validation chooses from. The paper never says which to take.
BLOCK_SIZES = (1, 2, 5, 10, 20, 50, 100, 200)
# With early stopping, the search over sizes may end from this size on, to skip the slow ones.
_MIN_SIZE_TO_STOP = 50
# It ends if the latest size's error is this many standard errors above that of the best size.
_SIZE_RISE = 2
# With early stopping, a path may end once its penalty is this many times below the best one.
_PATIENCE = 2.0
# The training R² that ends a path. glmnet's 0.999 would cut it short where the noise is small.
_MAX_R2 = 0.99999
# The penalties, as shares of λmax, that lead down to a given one. Halving keeps working sets small.
_WARM_START_RATIOS = 0.5 ** np.arange(1, 20)


def _sparse_block_problem(fold: Fold, block: Indices, dense_alpha: float) -> LassoProblem:
    """Set up the plain lasso that is left of NSI once the dense block is projected out."""
    problem = fold.lasso_problem(DenseBlock(fold, block).projection(dense_alpha), without=block)
    if dense_alpha == 0:
        refuse_saturated_block(fold, degrees_of_freedom(problem.projection), len(block))
    return problem


@fill_docstring
@dataclass(eq=False, repr=False)
class NSI(LinearRegressor):
    """Non-sparse Iteration at a given penalty: a lasso that spares a dense block of features.

    The columns of X are divided into a dense block W and a sparse block Z. It minimises::

        ‖y − b − Zβ − Wγ‖²/(2n) + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖²

    where b is the intercept and n the number of samples. `NSICV` chooses `alpha` and the block.

    Parameters
    ----------
    alpha : float, default=0.1
        The strength of the lasso penalty on the sparse block.
    dense : array-like or None, default=None
        The columns of the dense block, as positions, a boolean mask, or the names of a DataFrame's
        columns. None leaves it empty, which gives the plain lasso.
    $impute
    $dense_alpha
    solver : {"exact", "iterative"}, default="exact"
        "exact" projects the dense block out and solves one lasso. "iterative" runs the paper's
        Steps 1 and 2, from a graphical-lasso start. Both reach the same minimum.
    $standardize
    fit_intercept : bool, default=True
        Whether to fit the intercept b. If not, the columns are not centred, and `standardize`
        scales them to a mean square of 1.
    tol : float, default=1e-9
        The tolerance. For "exact" it bounds the optimality conditions, relative to `alpha`. For
        "iterative" it bounds the largest change in a sweep, relative to the size of y.
    max_iter : int, default=100000
        The most sweeps of the iterative solver, which warns if it has not converged by then.

    Attributes
    ----------
    $regressor_attributes
    dense_ : ndarray of bool, of shape (n_features,)
        The columns in the dense block.
    alpha_ : float
        The lasso penalty, equal to `alpha`.
    n_iter_ : int
        The sweeps of the iterative solver, or the penalties that the exact one passed through.
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    Examples
    --------
    $numeric_example
    Feature 5 is in the dense block, so it has a coefficient all the same.

    >>> from nsi import NSI
    >>> model = NSI(alpha=0.3, dense=[0, 5]).fit(X, y)
    >>> np.flatnonzero(model.coef_)
    array([0, 1, 5])
    >>> model.predict(X[:3]).shape
    (3,)
    """

    alpha: float = 0.1
    dense: Any = None
    _: KW_ONLY
    dense_alpha: float = 0.0
    solver: str = "exact"
    standardize: bool = True
    fit_intercept: bool = True
    tol: float = 1e-9
    max_iter: int = 100_000

    @fill_docstring
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model at the given penalties.

        Parameters
        ----------
        $training_X
        $numeric_y
        $sample_weight

        Returns
        -------
        $fitted_self
        """
        require_number("alpha", self.alpha)
        require_number("dense_alpha", self.dense_alpha)
        require_number("tol", self.tol)
        require_number("max_iter", self.max_iter, low=1)
        require_choice("solver", self.solver, ("exact", "iterative"))
        X, y = validate_training_data(self, X, y, self.impute)
        weights = check_sample_weight(sample_weight, len(y))
        rows = rows_with_weight(weights)
        dense = column_mask(self, self.dense, "dense")
        with open_thread_pool(1):
            no_covariates = np.zeros_like(dense)
            folds = Folds(
                X[rows],
                y[rows],
                [],
                no_covariates,
                dense,
                centre=self.fit_intercept,
                scale=self.standardize,
                weights=weights[rows],
            )
            problem = _sparse_block_problem(folds.full, folds.named, self.dense_alpha)
            if self.solver == "exact":
                coef = self._solve_exactly(folds, problem)
            else:
                coef = self._solve_iteratively(folds, problem)
            self._store_coefficients(folds, coef)
        self.dense_ = dense
        self.alpha_ = float(self.alpha)
        self._training = TrainingRecord.of(X, sample_weight=sample_weight)
        return self

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(
            alphas=np.array([self.alpha_]),
            candidates=np.ones_like(self.dense_),
            block=self.dense_,
            is_tuned=False,
            dense_alpha=self.dense_alpha,
            centre=self.fit_intercept,
            scale=self.standardize,
        )

    def _solve_exactly(self, folds: Folds, problem: LassoProblem) -> Floats:
        """Solve the lasso on the sparse block, and fit the dense block to its residual."""
        (path,) = lasso_path.start_lasso_paths(folds.features, [problem], self.tol)
        warm_starts = path.alpha_max * _WARM_START_RATIOS
        alphas = [*warm_starts[warm_starts > self.alpha], float(self.alpha)]
        for alpha in alphas:
            lasso_path.advance_lasso_paths([path], np.array([alpha]))
        self.n_iter_ = len(alphas)
        sparse_coef = path.coefficients(-1)
        return sparse_coef + DenseBlock(folds.full, folds.named).fit(sparse_coef, self.dense_alpha)

    def _solve_iteratively(self, folds: Folds, problem: LassoProblem) -> Floats:
        """Fit both blocks by the paper's coordinate descent, and warn if it does not converge."""
        fold = folds.full
        sparse_features = np.flatnonzero(problem.inverse_scale)
        root_weights = np.sqrt(fold.weights / fold.weights.mean())
        dense_columns = fold.columns(folds.named) * root_weights
        sparse_coef, dense_coef, self.n_iter_, change = fit_nsi_iteratively(
            fold.columns(sparse_features) * root_weights,
            dense_columns,
            fold.response * root_weights,
            sparse_precision_matrix(dense_columns),
            float(self.alpha),
            float(self.dense_alpha),
            float(self.tol),
            int(self.max_iter),
        )
        if change > self.tol:
            warnings.warn(
                f"After {self.n_iter_} sweeps coefficients still moved by {change:.1e}, above "
                f'tol={self.tol:.1e}. Raise max_iter, or use solver="exact".',
                ConvergenceWarning,
                stacklevel=3,
            )
        coef = np.zeros(folds.width)
        coef[sparse_features] = sparse_coef
        coef[folds.named] = dense_coef
        return coef


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class NSICV(DenseBlockRegressor, WeightedRegressor):
    """Non-sparse Iteration with its penalty and dense block chosen by cross-validation.

    The features are standardised, and divided into a dense block W and a sparse block Z. Like
    `NSI`, it minimises::

        ‖y − b − Zβ − Wγ‖²/(2n) + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖²

    It takes the `alpha`, and by default the size of W, with the lowest held-out squared error.

    Parameters
    ----------
    dense : "auto", int, array-like or None, default="auto"
        The dense block. A number q takes the q features most correlated with y, ranked afresh in
        each fold. "auto" chooses q from 1, 2, 5, 10, 20, 50, 100 and 200, up to half of a fold's
        training samples. Positions, a boolean mask or column names give a fixed block, which skips
        the screen, and None gives no block.
    $impute
    $tuning_parameters
    $dense_alpha
    n_alphas : int, default=100
        The number of log-spaced lasso penalties to try.
    $eps
    early_stopping : bool, default=True
        Whether to stop trying smaller penalties, and larger blocks, once the cross-validated error
        is well past its minimum.
    $rule

    Attributes
    ----------
    $regressor_attributes
    $path_attributes
    $block_attributes
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $nsi_paper

    Examples
    --------
    $numeric_example

    >>> from nsi import NSICV
    >>> model = NSICV(cv=5).fit(X, y)
    >>> np.flatnonzero(model.dense_)
    array([0, 1])
    >>> model.coef_[:2].round()
    array([ 3., -2.])
    """

    dense_alpha: float = 0.0
    n_alphas: int = 100
    eps: float | None = None
    early_stopping: bool = True
    rule: str = "min"

    def _tune(self, folds: Folds) -> Floats:
        """Choose the block size and the penalty, and return the coefficients of both blocks."""
        size, curve = self._search_block_sizes(folds)
        block = folds.dense_block_features(folds.full, size)
        self.dense_ = folds.dense_column_mask(block)
        self.dense_size_ = len(block)
        sparse_coef = curve.record_and_fit_best_penalty(self, self.rule)
        return sparse_coef + DenseBlock(folds.full, block).fit(sparse_coef, self.dense_alpha)

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_, self.dense_, dense_alpha=self.dense_alpha)

    def _search_block_sizes(self, folds: Folds) -> tuple[int | None, LassoErrorCurve]:
        """Find the size of dense block with the lowest cross-validated error, and its curve.

        The size is None for a block that the user named.
        """
        require_number("dense_alpha", self.dense_alpha)
        require_number("n_alphas", self.n_alphas, low=1)
        grid = PenaltyGrid(
            int(self.n_alphas),
            self.eps or default_min_penalty_ratio(folds.full),
            max_r2=_MAX_R2,
            patience=_PATIENCE if self.early_stopping else None,
        )
        if self._is_block_automatic:
            sizes = _feasible_block_sizes(folds)
        else:
            sizes = [self._requested_block_size]
        # With fewer features than samples, a curve that is behind may yet fall again.
        abandons_trailing_curves = self.early_stopping and folds.full.has_more_features_than_samples

        curves: dict[int | None, LassoErrorCurve] = {}
        for size in sizes:
            rival = None
            if abandons_trailing_curves and curves:
                rival = min(curves.values(), key=lambda curve: curve.mse.min())
            curves[size] = cross_validate_lasso(
                folds, self._fold_problems(folds, size), grid, rival
            )
            if self.early_stopping and (size or 0) >= _MIN_SIZE_TO_STOP:
                best_errors = np.array(
                    [curve.errors[curve.best_index] for curve in curves.values()]
                )
                if has_error_risen(best_errors, _SIZE_RISE, folds.held_out.weights):
                    break
        best_size = min(curves, key=lambda size: curves[size].mse.min())
        return best_size, curves[best_size]

    def _fold_problems(self, folds: Folds, size: int | None) -> list[LassoProblem]:
        """Set up each fold's lasso problem, with a dense block of this size projected out."""
        return folds.each(
            lambda fold: _sparse_block_problem(
                fold, folds.dense_block_features(fold, size), self.dense_alpha
            ),
            folds.all,
        )


def _feasible_block_sizes(folds: Folds) -> list[int | None]:
    """List the sizes of dense block to try, given the numbers of features and of samples.

    No size exceeds the features, or half of the degrees of freedom that any fold has left. Weights
    count towards those, but cannot allow a block that would fit the distinct samples exactly.
    """
    base_size = len(folds.full.base.block)
    freedom = min(fold.training_weight for fold in folds.all) - base_size
    distinct_freedom = min(fold.training_size for fold in folds.all) - base_size
    largest = min(freedom // 2, distinct_freedom - 1, len(folds.full.candidate_features))
    return [size for size in BLOCK_SIZES if size <= largest] or [0]
