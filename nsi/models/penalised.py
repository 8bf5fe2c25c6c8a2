"""The lasso, the elastic net and ridge regression. See `TunedRegressor` for their arguments."""

from dataclasses import dataclass

import numpy as np

from nsi.models.base import TunedRegressor
from nsi.models.curve import Curve, Grid, cross_validate
from nsi.models.dense_block import DenseBlock
from nsi.models.folds import Fold, Folds
from nsi.solver.compiled import Floats


@dataclass(eq=False, repr=False, kw_only=True)
class Lasso(TunedRegressor):
    """The lasso at `lambda.min`, as R's cv.glmnet tunes it.

    eps: end the path at `eps`·λmax. By default each fit, a fold's included, follows glmnet: 0.01
        with more features than samples, and otherwise 1e-4.
    early_stopping: with more features than samples, end the path well past its minimum.

    After fitting: `alpha_`, and the curve in `alphas_` and `cv_errors_`.
    """

    eps: float | None = None
    early_stopping: bool = True

    def _tune(self, folds: Folds) -> Floats:
        problems = [fold.problem() for fold in folds.all]
        grid = Grid(
            ratio=self.eps, patience=3.0 if self.early_stopping and folds.full.wide else None
        )
        return cross_validate(folds, problems, grid).choose(self)


@dataclass(eq=False, repr=False)
class ElasticNet(TunedRegressor):
    """Minimise ‖y − b − Xβ‖²/(2n) + alpha·‖β‖₁ + (ridge/2)·‖β‖², over both penalties.

    A path ends once it holds more than 1,000 features and more than there are samples.
    After fitting: `alpha_` and `ridge_`.
    """

    def _tune(self, folds: Folds) -> Floats:
        def trace(ridge: float) -> tuple[float, Curve]:
            problems = [fold.problem()._replace(ridge=ridge) for fold in folds.all]
            return ridge, cross_validate(folds, problems, Grid(patience=3.0))

        traced = map(trace, (0.0, 0.01, 0.1, 0.3, 1.0, 3.0))
        self.ridge_, curve = min(traced, key=lambda pair: pair[1].mse.min())
        return curve.choose(self)


@dataclass(eq=False, repr=False)
class Ridge(TunedRegressor):
    """Minimise ‖y − b − Xβ‖²/(2n) + (alpha/2)·‖β‖².

    After fitting: `alpha_`. It selects nothing: every gene is in `dense_` and `background_`.
    """

    def _tune(self, folds: Folds) -> Floats:
        genes = folds.full.candidates
        alphas = max(len(genes), 1) * np.geomspace(100, 1e-7, 73)
        errors = np.hstack(folds.each(lambda fold: _ridge_errors(fold, alphas), folds.inner))
        mse = np.mean(errors**2, axis=1)
        self.alpha_, self.cv_error_ = float(alphas[mse.argmin()]), float(mse.min())
        self.dense_ = folds.dense_mask(genes)
        self.background_ = self.dense_ & ~folds.covariates
        return DenseBlock(folds.full, genes).fit(np.zeros(folds.width), self.alpha_)


def _ridge_errors(fold: Fold, alphas: Floats) -> Floats:
    """Held-out errors at every strength, from the eigenvectors of the smaller Gram matrix."""
    y = fold.response[fold.train]
    if fold.wide:
        kernel = DenseBlock(fold, fold.candidates).kernel[:, fold.train]
        gram, target, held_out = kernel[fold.train], y, kernel[fold.test]
    else:
        columns = fold.columns(fold.candidates)
        inside = columns[:, fold.train]
        gram, target, held_out = inside @ inside.T, inside @ y, columns[:, fold.test].T
    values, vectors = np.linalg.eigh(gram)
    solutions = (target @ vectors) / (values + fold.size * alphas[:, None])
    return fold.response[fold.test] - solutions @ (held_out @ vectors).T
