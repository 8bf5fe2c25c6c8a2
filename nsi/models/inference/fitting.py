"""The lasso fits from which estimates are debiased, and against which a block is tested."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from nsi.models.inference.local_fit import LikelihoodFit, LocalFit
from nsi.models.inference.regression import Regression
from nsi.models.likelihood.base import SeparationWarning
from nsi.models.likelihood.nsi import NSIClassifier, NSISurvival
from nsi.models.nsi import NSI, NSICV
from nsi.models.targets import LeastSquaresTarget
from nsi.solver.compiled import Indices

# The lasso may use this share of the degrees of freedom. The rest estimate the noise.
_MOST_SELECTED_SHARE = 0.5
# If cross-validation selects more, it is repeated among penalties at least this much larger.
_PENALTY_RAISE = 1.3
# Strong features may take this share of the room that is left for unpenalised columns.
_MOST_STRONG_SHARE = 0.25
# The penalties that cross-validation tries. The debiased estimates hardly depend on a finer choice.
_PENALTY_COUNT = 30


def fit_regression(regression: Regression, rule: str = "min") -> LocalFit:
    """Fit NSI with the unpenalised columns as its block, at a cross-validated penalty."""
    if not regression.penalised.any():
        return _fit(regression, _make_estimator(regression, alpha=0.0))
    folds = regression.target.split_into_folds("auto", regression.group_of_sample, seed=0)
    model = _make_estimator(regression, alpha=None).set_params(
        cv=folds, n_alphas=_PENALTY_COUNT, rule=rule
    )
    fit = _fit(regression, model)
    most_selected = max(_MOST_SELECTED_SHARE * regression.freedom, 1)
    while np.count_nonzero(fit.coef[regression.penalised]) > most_selected:
        smallest_share = min(_PENALTY_RAISE * model.alpha_ / model.alphas_[0], 1.0)
        fit = _fit(regression, model.set_params(eps=smallest_share))
    return fit


def fit_sparing_strong_features(regression: Regression, tested: Indices) -> LocalFit:
    """Fit the regression with no penalty on the other features that clearly have an effect.

    A lasso shrinks such a feature, and the tested ones near it get the credit. Strong features are
    those that a lasso selects at the penalty which noise alone hardly reaches, σ·√(2 log p / n).
    The tested columns are penalised in that lasso, or they would hide their neighbours from it.

    The rest get the larger penalty of the one-standard-error rule. The best one for prediction fits
    some of the noise, and makes intervals too narrow.
    """
    first_fit = fit_regression(regression, rule="1se")
    if not regression.penalised.any():
        return first_fit
    sample_count, column_count = regression.X.shape
    noise_variance = first_fit.dispersion * first_fit.hessian_trace() / sample_count
    alpha = np.sqrt(noise_variance * 2 * np.log(column_count) / sample_count)
    unpenalised = regression.unpenalised.copy()
    unpenalised[tested] = False
    plain = replace(regression, unpenalised=unpenalised)
    sizes = np.abs(_fit(plain, _make_estimator(plain, alpha)).coef) * regression.penalised

    room = max(regression.capacity - int(regression.unpenalised.sum()), 0)
    strongest = np.argsort(-sizes)[: int(_MOST_STRONG_SHARE * room)]
    is_strong = np.zeros(column_count, dtype=bool)
    is_strong[strongest] = sizes[strongest] > 0
    if not is_strong.any():
        return first_fit
    return fit_regression(regression.sparing(is_strong), rule="1se")


def _make_estimator(regression: Regression, alpha: float | None) -> Any:
    """The NSI estimator for the regression's outcome. With no `alpha`, it tunes that."""
    target = regression.target
    dense = np.flatnonzero(regression.unpenalised)
    if isinstance(target, LeastSquaresTarget):
        return NSICV(dense) if alpha is None else NSI(alpha, dense)
    if target.outcome.time is None:
        return NSIClassifier(alpha, dense)
    return NSISurvival(alpha, dense, ties="efron" if target.outcome.efron else "breslow")


def _fit(regression: Regression, model: Any) -> LocalFit:
    """Fit an estimator to the regression, and evaluate its loss there."""
    target = regression.target
    # An estimator needs a column. If the regression has none, a constant one changes no fit.
    X = regression.X if regression.X.size else np.zeros((len(regression.X), 1))
    with warnings.catch_warnings(action="ignore", category=SeparationWarning):
        target.fit(model, X)
    coef = model.coef_[: regression.X.shape[1]]
    eta = model.linear_predictor(X)
    if isinstance(target, LeastSquaresTarget):
        return LocalFit(regression, coef, target.y - eta)
    return LikelihoodFit(regression, target.outcome, coef, eta)
