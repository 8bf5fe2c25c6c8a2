"""`nsi.path`: a penalised model's coefficients at each of its penalties."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.models.curve import PenaltyGrid, default_min_penalty_ratio
from nsi.models.dense_block import DenseBlock
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.fitted import Penalty
from nsi.models.folds import Folds
from nsi.models.likelihood.base import coefficients_in_units_of_columns
from nsi.models.likelihood.folds import LikelihoodFolds
from nsi.models.likelihood.paths import start_fold_paths
from nsi.models.likelihood.ridges import RidgePrior
from nsi.models.refitting.training import TrainingData, read_training_data
from nsi.models.targets import LeastSquaresTarget
from nsi.solver import lasso_path
from nsi.solver.compiled import Floats
from nsi.solver.likelihood.path import advance_likelihood_paths
from nsi.solver.threads import open_thread_pool

# A likelihood's path is solved as closely as its estimators solve their final fit.
_TOLERANCE = 1e-9
# The same for a ridge, as a gain in log-likelihood.
_RIDGE_TOLERANCE = 1e-14


class PathStep(NamedTuple):
    """One point of a path."""

    alpha: float
    coef: Floats  # in the units of X; with over two classes, a row for each


@fill_docstring
def path(
    model: Any, X: Any, y: Any, *, strata: Any = None, sample_weight: Any = None
) -> pd.DataFrame:
    """Trace a model's coefficients along its penalties, as glmnet's `coef` gives them.

    Only `alpha` changes along the path. The dense block, the screen's features and the other
    penalties stay as the model has them. So with the data of its `fit`, the row at `model.alpha_`
    is `model.coef_`.

    Parameters
    ----------
    model : estimator
        An NSI, lasso, elastic net or ridge estimator, for any kind of outcome. If it is not fitted
        yet, a copy of it is.
    $training_X
    y : array-like or DataFrame
        The outcome, as the model's `fit` takes it.
    strata, sample_weight : array-like of shape (n_samples,) or None, default=None
        As for `fit`. None takes those with which the model was fitted.

    Returns
    -------
    DataFrame
        A row for each `alpha`, largest first, and a column for each feature, in the units of X.
        With over two classes, the columns are by class and then by feature. A tuned model's
        penalties are its `alphas_`. A model with a given `alpha` gets glmnet's 100, and its own.

    Examples
    --------
    $numeric_example

    >>> import nsi
    >>> model = nsi.NSICV(dense=[5], cv=5).fit(X, y)
    >>> coefficients = nsi.path(model, X, y)
    >>> np.flatnonzero(coefficients.iloc[0].round(9))
    array([5])
    >>> bool(np.allclose(coefficients.loc[model.alpha_], model.coef_))
    True
    """
    return path_table(read_training_data(model, X, y, strata=strata, sample_weight=sample_weight))


def path_table(data: TrainingData) -> pd.DataFrame:
    """Lay out a model's path as `path` returns it."""
    steps = trace_path(data)
    columns = data.names
    if steps[0].coef.ndim > 1:
        columns = pd.MultiIndex.from_product(
            [data.model.classes_, columns], names=["class", "feature"]
        )
    alphas = pd.Index([step.alpha for step in steps], name="alpha")
    return pd.DataFrame(np.array([step.coef.ravel() for step in steps]), alphas, columns)


def trace_path(data: TrainingData, tolerance_share: float = 0.0) -> list[PathStep]:
    """Standardise the model's features on all samples, and trace its path.

    A likelihood's lasso may miss its optimality conditions by `tolerance_share` of each penalty.
    """
    penalty = data.model._fitted_penalty()
    if penalty is None:
        raise InputError(
            f"{type(data.model).__name__} has no single path of penalties. Use an NSI, lasso, "
            "elastic net or ridge estimator."
        )
    block = np.zeros_like(data.covariates)
    if penalty.block is not None:
        block = penalty.block & ~data.covariates
    roles = (data.covariates, block, lambda correlations: penalty.candidates)
    scaling: dict[str, Any] = {"centre": penalty.centre, "scale": penalty.scale}
    with open_thread_pool(1):
        if isinstance(data.target, LeastSquaresTarget):
            folds = Folds(data.X, data.target.y, [], *roles, weights=data.weights, **scaling)
            if penalty.is_lasso:
                return list(_least_squares_lasso(folds, penalty))
            return list(_least_squares_ridge(folds, penalty))
        folds = LikelihoodFolds(data.X, data.target.outcome, [], *roles, ranked=False, **scaling)
        if penalty.is_lasso:
            return list(_likelihood_lasso(folds, penalty, tolerance_share))
        return list(_likelihood_ridge(folds, penalty))


def _lasso_penalties(folds: Folds, penalty: Penalty, alpha_max: float) -> Floats:
    """A tuned model's own penalties. For a given one, that and glmnet's series from `alpha_max`."""
    if penalty.is_tuned:
        return penalty.alphas
    series = alpha_max * np.geomspace(1, default_min_penalty_ratio(folds.full), PenaltyGrid.count)
    return np.union1d(series, penalty.alphas)[::-1]


def _least_squares_lasso(folds: Folds, penalty: Penalty) -> Iterator[PathStep]:
    """Trace the lasso for a numeric outcome, and fit the dense block at each penalty."""
    block = DenseBlock(folds.full, folds.named)
    problem = folds.full.lasso_problem(block.projection(penalty.dense_alpha), without=folds.named)
    (lasso,) = lasso_path.start_lasso_paths(folds.features, [problem._replace(ridge=penalty.ridge)])
    for alpha in _lasso_penalties(folds, penalty, lasso.alpha_max):
        lasso_path.advance_lasso_paths([lasso], np.array([alpha]))
        sparse_coef = lasso.coefficients(-1)
        coef, _ = folds.unscale_coefficients(
            sparse_coef + block.fit(sparse_coef, penalty.dense_alpha)
        )
        yield PathStep(alpha, coef)


def _least_squares_ridge(folds: Folds, penalty: Penalty) -> Iterator[PathStep]:
    """Trace ridge regression for a numeric outcome."""
    block = DenseBlock(folds.full, folds.full.candidate_features)
    for alpha in penalty.alphas:
        coef, _ = folds.unscale_coefficients(block.fit(np.zeros(folds.width), alpha))
        yield PathStep(alpha, coef)


def _likelihood_lasso(
    folds: LikelihoodFolds, penalty: Penalty, tolerance_share: float
) -> Iterator[PathStep]:
    """Trace the lasso for a likelihood. Past the model's own penalties, it ends if saturated."""
    (lasso,) = start_fold_paths(folds, None, penalty.dense_alpha, penalty.ridge)
    for alpha in _lasso_penalties(folds, penalty, lasso.alpha_max):
        advance_likelihood_paths([lasso], alpha, _TOLERANCE + tolerance_share * alpha)
        coef, _ = coefficients_in_units_of_columns(folds, lasso.current_solution())
        yield PathStep(alpha, coef)
        if alpha <= penalty.alphas[-1] and lasso.is_saturated(PenaltyGrid.max_r2):
            return


def _likelihood_ridge(folds: LikelihoodFolds, penalty: Penalty) -> Iterator[PathStep]:
    """Trace ridge regression for classes or survival."""
    gene_count = max(len(folds.full.candidate_features), 1)
    variances = gene_count / (folds.full.training_weight * penalty.alphas)
    prior = RidgePrior.from_variances_and_scores(folds, 0, powers=(0, 0))
    models = prior.fit_models(variances, tol=_RIDGE_TOLERANCE)
    for alpha, (solution, _) in zip(penalty.alphas, models, strict=True):
        coef, _ = coefficients_in_units_of_columns(folds, solution)
        yield PathStep(alpha, coef)
