"""The lasso, the elastic net and ridge regression for a numeric outcome, each cross-validated."""

from dataclasses import dataclass

import numpy as np

from nsi.models.base import WeightedRegressor
from nsi.models.curve import LassoErrorCurve, PenaltyGrid, cross_validate_lasso
from nsi.models.dense_block import DenseBlock
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.fitted import Penalty
from nsi.models.folds import Fold, Folds
from nsi.models.tuning.choice import record_curve_and_choose
from nsi.solver.compiled import Floats

# To save time, a lasso path may end once its penalty is this many times below the best one.
_PATIENCE = 3.0
# The ridge penalties that the elastic net chooses from. At 0 it is the lasso.
_ELASTIC_NET_RIDGES = (0.0, 0.01, 0.1, 0.3, 1.0, 3.0)
# The penalties that ridge regression chooses from, divided by the number of features: eight for
# each factor of ten, from almost the null model to almost least squares.
_RIDGE_PENALTIES_PER_FEATURE = np.geomspace(100, 1e-7, 73)


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class Lasso(WeightedRegressor):
    """The lasso (Tibshirani 1996), with its penalty chosen as R's cv.glmnet chooses `lambda.min`.

    On standardised features, it minimises::

        ‖y − b − Xβ‖²/(2n) + alpha·‖β‖₁

    It tries up to 100 values of `alpha`, and takes the one with the lowest held-out squared error.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $eps
        With None, each fold also applies that limit for itself.
    early_stopping : bool, default=True
        Whether to stop trying smaller penalties once the cross-validated error is well past its
        minimum. It applies only with more features than samples.
    $rule

    Attributes
    ----------
    $regressor_attributes
    $path_attributes
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $lasso_paper

    Examples
    --------
    $numeric_example

    >>> from nsi.baselines import Lasso
    >>> model = Lasso(cv=5).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5)
    array([0, 1])
    >>> bool(model.alpha_ == model.alphas_[model.cv_errors_.argmin()])
    True
    """

    eps: float | None = None
    early_stopping: bool = True
    rule: str = "min"

    def _tune(self, folds: Folds) -> Floats:
        """Cross-validate the lasso path, and return the coefficients at its best penalty."""
        problems = [fold.lasso_problem() for fold in folds.all]
        patience = (
            _PATIENCE if self.early_stopping and folds.full.has_more_features_than_samples else None
        )
        grid = PenaltyGrid(ratio=self.eps, patience=patience)
        return cross_validate_lasso(folds, problems, grid).record_and_fit_best_penalty(
            self, self.rule
        )

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_)


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class ElasticNet(WeightedRegressor):
    """The elastic net (Zou and Hastie 2005), with both penalties chosen by cross-validation.

    On standardised features, it minimises::

        ‖y − b − Xβ‖²/(2n) + alpha·‖β‖₁ + (ridge/2)·‖β‖²

    It traces a path of `alpha` for each `ridge` of 0, 0.01, 0.1, 0.3, 1 and 3. A path ends once it
    uses more than 1,000 features and more than there are samples.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $rule

    Attributes
    ----------
    $regressor_attributes
    $path_attributes
    $elastic_net_ridge
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $elastic_net_paper

    Examples
    --------
    $numeric_example

    >>> from nsi.baselines import ElasticNet
    >>> model = ElasticNet(cv=5).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5)
    array([0, 1])
    """

    rule: str = "min"

    def _tune(self, folds: Folds) -> Floats:
        """Cross-validate a lasso path at each ridge penalty, and return the best coefficients."""

        def cross_validate_at_ridge(ridge: float) -> tuple[float, LassoErrorCurve]:
            """Cross-validate the lasso's path with this ridge penalty added, and return both."""
            problems = [fold.lasso_problem()._replace(ridge=ridge) for fold in folds.all]
            return ridge, cross_validate_lasso(folds, problems, PenaltyGrid(patience=_PATIENCE))

        # `map` is lazy, so only the best path so far stays in memory.
        ridges_and_curves = map(cross_validate_at_ridge, _ELASTIC_NET_RIDGES)
        self.ridge_, curve = min(ridges_and_curves, key=lambda pair: pair[1].mse.min())
        return curve.record_and_fit_best_penalty(self, self.rule)

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_, ridge=self.ridge_)


@fill_docstring
@dataclass(eq=False, repr=False, kw_only=True)
class Ridge(WeightedRegressor):
    """Ridge regression (Hoerl and Kennard 1970), with its penalty chosen by cross-validation.

    On standardised features, it minimises::

        ‖y − b − Xβ‖²/(2n) + (alpha/2)·‖β‖²

    It selects nothing: every feature that passes the screen gets a coefficient.

    Parameters
    ----------
    $impute
    $tuning_parameters
    $rule

    Attributes
    ----------
    $regressor_attributes
    $ridge_attributes
    $tuning_attributes
    $mean
    $input_attributes

    References
    ----------
    $ridge_paper

    Examples
    --------
    $numeric_example

    >>> from nsi.baselines import Ridge
    >>> model = Ridge(cv=5).fit(X, y)
    >>> int(np.count_nonzero(model.coef_))
    20
    >>> model.coef_[:2].round()
    array([ 3., -2.])
    """

    rule: str = "min"

    def _tune(self, folds: Folds) -> Floats:
        """Choose the ridge penalty with the lowest held-out error, and return its coefficients."""
        genes = folds.full.candidate_features
        alphas = max(len(genes), 1) * _RIDGE_PENALTIES_PER_FEATURE
        fold_errors = folds.each(lambda fold: _held_out_ridge_errors(fold, alphas), folds.inner)
        record_curve_and_choose(
            self, alphas, np.hstack(fold_errors) ** 2, folds.held_out, self.rule
        )
        self.dense_ = folds.dense_column_mask(genes)
        self.background_ = self.dense_ & ~folds.covariates
        return DenseBlock(folds.full, genes).fit(np.zeros(folds.width), self.alpha_)

    def _fitted_penalty(self) -> Penalty:
        """Describe the fitted model's penalty for `nsi.path`."""
        return Penalty(self.alphas_, self.screened_, is_lasso=False)


def _held_out_ridge_errors(fold: Fold, alphas: Floats) -> Floats:
    """Fit ridge regression in one fold, and return its errors: penalties × held-out samples.

    One eigendecomposition serves all penalties. It is of the samples' Gram matrix or the
    features', whichever is smaller.
    """
    root_weights = np.sqrt(fold.weights[fold.train])
    y = fold.response[fold.train] * root_weights
    if len(fold.candidate_features) > fold.training_size:
        kernel = DenseBlock(fold, fold.candidate_features).kernel[:, fold.train] * root_weights
        gram = kernel[fold.train] * root_weights[:, None]
        target = y
        held_out_design = kernel[fold.test]
    else:
        columns = fold.columns(fold.candidate_features)
        training_columns = columns[:, fold.train] * root_weights
        gram = training_columns @ training_columns.T
        target = training_columns @ y
        held_out_design = columns[:, fold.test].T
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    solutions = (target @ eigenvectors) / (eigenvalues + fold.training_weight * alphas[:, None])
    return fold.response[fold.test] - solutions @ (held_out_design @ eigenvectors).T
