"""Non-sparse Iteration (Yu and Yang, arXiv:2311.05339), at a given λ or tuned."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from nsi.models.base import (
    BlockRegressor,
    LinearRegressor,
    column_mask,
    refuse_saturated,
    require_choice,
    require_number,
    training_data,
)
from nsi.models.curve import Curve, Grid, cross_validate, default_ratio, has_risen
from nsi.models.dense_block import DenseBlock
from nsi.models.folds import Fold, Folds
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats, Indices
from nsi.solver.iteration import iterate
from nsi.solver.lasso_path import Problem
from nsi.solver.precision import sparse_precision
from nsi.solver.projection import degrees_of_freedom
from nsi.solver.threads import workers

BLOCK_SIZES = (1, 2, 5, 10, 20, 50, 100, 200)


def _problem(fold: Fold, block: Indices, dense_alpha: float) -> Problem:
    """With the dense block projected out, what is left of NSI is a plain lasso."""
    problem = fold.problem(DenseBlock(fold, block).projection(dense_alpha), without=block)
    if dense_alpha == 0:
        refuse_saturated(fold, degrees_of_freedom(problem.projection), len(block))
    return problem


@dataclass(eq=False, repr=False)
class NSI(LinearRegressor):
    """Minimise ‖y − b − Zβ − Wγ‖²/(2n) + alpha·‖β‖₁ + (dense_alpha/2)·‖γ‖².

    dense: the columns of W, as positions, a boolean mask or names. The others form Z.
    solver: "exact" projects W out and solves one lasso; "iterative" is the paper's Steps 1 and 2,
        from a graphical-lasso start. Both reach the same minimum.
    standardize: penalise the coefficients of columns scaled to variance 1, as glmnet does.
    tol: the optimality tolerance, relative to `alpha` (exact) or to the size of y (iterative).
    max_iter: the most sweeps of the iterative solver.

    After fitting: `coef_` (in X's order and units), `intercept_`, `dense_`, `alpha_`, `n_iter_`.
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

    def fit(self, X: Any, y: Any) -> Self:
        for name in ("alpha", "dense_alpha", "tol"):
            require_number(name, getattr(self, name))
        require_number("max_iter", self.max_iter, low=1)
        require_choice("solver", self.solver, ("exact", "iterative"))
        X, y = training_data(self, X, y, self.impute)
        dense = column_mask(self, self.dense, "dense")
        with workers(1):
            no_covariates = np.zeros_like(dense)
            folds = Folds(
                X, y, [], no_covariates, dense, centre=self.fit_intercept, scale=self.standardize
            )
            problem = _problem(folds.full, folds.named, self.dense_alpha)
            solve = self._solve_exactly if self.solver == "exact" else self._iterate
            self._store(folds, solve(folds, problem))
        self.dense_, self.alpha_ = dense, float(self.alpha)
        return self

    def _solve_exactly(self, folds: Folds, problem: Problem) -> Floats:
        (path,) = lasso_path.start(folds.features, [problem], self.tol)
        # Halving λ on the way down keeps the working set small.
        halvings = path.alpha_max * 0.5 ** np.arange(1, 20)
        alphas = [*halvings[halvings > self.alpha], float(self.alpha)]
        for alpha in alphas:
            lasso_path.advance([path], np.array([alpha]))
        self.n_iter_ = len(alphas)
        sparse = path.coefficients(-1)
        return sparse + DenseBlock(folds.full, folds.named).fit(sparse, self.dense_alpha)

    def _iterate(self, folds: Folds, problem: Problem) -> Floats:
        fold, sparse = folds.full, np.flatnonzero(problem.inverse_scale)
        dense_block = fold.columns(folds.named)
        coef = np.zeros(folds.width)
        coef[sparse], coef[folds.named], self.n_iter_, change = iterate(
            fold.columns(sparse), dense_block, fold.response, sparse_precision(dense_block),
            float(self.alpha), float(self.dense_alpha), float(self.tol), int(self.max_iter),
        )  # fmt: skip
        if change > self.tol:
            warnings.warn(
                f"After {self.n_iter_} sweeps coefficients still moved by {change:.1e}, above "
                f'tol={self.tol:.1e}. Raise max_iter, or use solver="exact".',
                ConvergenceWarning,
                stacklevel=3,
            )
        return coef


@dataclass(eq=False, repr=False, kw_only=True)
class NSICV(BlockRegressor):
    """`NSI` with `alpha`, and with dense="auto" the size of the block, chosen by cross-validation.

    n_alphas, eps: the path has `n_alphas` values down to `eps`·λmax. By default `eps` is 0.01 with
        more features than samples, and otherwise 1e-4.
    early_stopping: end the path, and the search over sizes, once well past the minimum.

    After fitting: `alpha_`, `dense_`, `dense_size_`, and the curve in `alphas_` and `cv_errors_`.
    See `TunedRegressor` and `BlockRegressor` for the other arguments.
    """

    dense_alpha: float = 0.0
    n_alphas: int = 100
    eps: float | None = None
    early_stopping: bool = True

    def _tune(self, folds: Folds) -> Floats:
        size, curve = self._search(folds)
        block = folds.block(folds.full, size)
        self.dense_, self.dense_size_ = folds.dense_mask(block), len(block)
        sparse = curve.choose(self)
        return sparse + DenseBlock(folds.full, block).fit(sparse, self.dense_alpha)

    def _search(self, folds: Folds) -> tuple[int | None, Curve]:
        """The block size with the lowest cross-validated error, and its curve."""
        require_number("dense_alpha", self.dense_alpha)
        require_number("n_alphas", self.n_alphas, low=1)
        patience = 2.0 if self.early_stopping else None
        # glmnet's stop at R² = 0.999 would cut the path short where the noise is small.
        grid = Grid(
            int(self.n_alphas),
            self.eps or default_ratio(folds.full),
            max_r2=0.99999,
            patience=patience,
        )

        def trace(size: int | None, rival: Curve | None) -> tuple[int | None, Curve]:
            problems = folds.each(
                lambda fold: _problem(fold, folds.block(fold, size), self.dense_alpha), folds.all
            )
            return size, cross_validate(folds, problems, grid, rival)

        traced: list[tuple[int | None, Curve]] = []
        races = self.early_stopping and folds.full.wide  # any other curve may yet fall again
        for size in _block_sizes(folds) if self._automatic else [self._size]:
            leader = min((own for _, own in traced), key=lambda own: own.mse.min(), default=None)
            traced.append(trace(size, leader if races else None))
            best_errors = np.array([curve.errors[curve.best] for _, curve in traced])
            if self.early_stopping and (size or 0) >= 50 and has_risen(best_errors, 2):
                break
        return min(traced, key=lambda pair: pair[1].mse.min())


def _block_sizes(folds: Folds) -> list[int | None]:
    """The sizes to try: no more than the features, nor than half of what a fold can fit."""
    room = min(fold.size - len(fold.base.block) for fold in folds.all) // 2
    most = min(room, len(folds.full.candidates))
    return [size for size in BLOCK_SIZES if size <= most] or [0]
