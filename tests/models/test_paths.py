"""`nsi.path`, and weighted paths and cross-validation curves beside glmnet's."""

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from problems import kkt_violation
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit
from test_weights import build, data, every_kind, every_method

import nsi
from nsi import NSI, AdaptiveNSI, CorrelationScreen, InputError, NSIClassifier, NSISurvival
from nsi.baselines import Lasso

SAMPLES = 120
FOLD = np.arange(SAMPLES) % 7
WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, SAMPLES)
R = """
library(glmnet); library(survival)
d <- read.csv("data.csv"); x <- as.matrix(d[1:12]); lambda <- na.omit(d$lambda)
y <- if (family == "cox") Surv(d$time + 1, d$event) else d$y
cv <- cv.glmnet(x, y, d$weight, family = family, lambda = lambda,
                foldid = d$fold + 1, thresh = 1e-14)
keep("path", as.matrix(cv$glmnet.fit$beta))
keep("errors", cv$cvm); keep("se", cv$cvsd); keep("chosen", c(cv$lambda.min, cv$lambda.1se))
if (family == "cox") keep("efron", coef(coxph(y ~ x, weights = d$weight, eps = 1e-11)))
"""


@pytest.mark.parametrize(
    ("kind", "family"), [("numeric", "gaussian"), ("binary", "binomial"), ("survival", "cox")]
)
def test_weighted_paths_curves_and_rules_are_glmnets(kind, family, tmp_path):
    X, y = data(kind, SAMPLES, 12)
    model = build("lasso", kind, cv=PredefinedSplit(FOLD), eps=0.02, early_stopping=False)
    model.fit(X, y, sample_weight=WEIGHTS)
    table = pd.DataFrame(X).join(y if kind == "survival" else pd.Series(y, name="y"))
    table = table.assign(weight=WEIGHTS, fold=FOLD, **{"lambda": pd.Series(model.alphas_)})
    oracle = run_in_r(f'family <- "{family}"{R}', table, tmp_path)
    np.testing.assert_allclose(nsi.path(model, X, y), oracle("path").reshape(-1, 12), atol=1e-4)
    if kind == "survival":  # glmnet scores a Cox model's folds by another likelihood
        efron = NSISurvival(0).fit(X, y, sample_weight=WEIGHTS)
        np.testing.assert_allclose(efron.coef_, oracle("efron"), atol=1e-6)
        return
    deviance_per_loss = 1 if kind == "numeric" else 2
    np.testing.assert_allclose(deviance_per_loss * model.cv_errors_, oracle("errors"), rtol=1e-3)
    np.testing.assert_allclose(deviance_per_loss * model.cv_errors_se_, oracle("se"), rtol=1e-2)
    simple = clone(model).set_params(rule="1se").fit(X, y, sample_weight=WEIGHTS)
    np.testing.assert_allclose([model.alpha_, simple.alpha_], oracle("chosen"))


@every_kind
@every_method
def test_the_path_passes_through_the_fitted_model(name, kind):
    X, y = data(kind, 90, 30)
    X = pd.DataFrame(X).add_prefix("g")
    X.iloc[::9, 4] = np.nan
    options = {"covariates": ["g2"], "screen": CorrelationScreen(top_k=20), "impute": True}
    strata = {"strata": np.arange(90) % 2} if kind == "survival" else {}
    model = build(name, kind, cv=3, **options).fit(X, y, sample_weight=WEIGHTS[:90], **strata)
    path = nsi.path(model, X, y)
    assert path.index.tolist() == model.alphas_.tolist()
    assert path.columns.get_level_values("feature")[:30].tolist() == X.columns.tolist()
    np.testing.assert_allclose(path.loc[model.alpha_], model.coef_.ravel(), atol=1e-5)


def test_every_row_of_an_untuned_path_is_optimal():
    X, y = data("numeric", 40, 60)
    model = NSI(0.3, [0, 1], dense_alpha=0.2).fit(X, y)
    path = nsi.path(model, X, y)
    assert len(path) == 101
    assert np.flatnonzero(path.iloc[0].round(9)).tolist() == [0, 1]
    for alpha, coef in path.iterrows():
        model.coef_, model.intercept_ = coef.to_numpy(), y.mean() - X.mean(axis=0) @ coef
        assert kkt_violation(model, X, y, alpha, dense_alpha=0.2) < 1e-7


def test_a_model_need_not_be_fitted_but_needs_one_path():
    X, y = data("binary", 60, 8)
    model = NSIClassifier(0.05, [0], standardize=False)
    path = nsi.path(model, X, y)
    assert not hasattr(model, "coef_")
    np.testing.assert_allclose(path.loc[0.05], model.fit(X, y).coef_, atol=1e-6)
    with pytest.raises(InputError, match="no single path"):
        nsi.path(AdaptiveNSI(), X, y)


def test_a_fold_that_selects_late_still_follows_its_path():
    """Rounding once gave such a fold an R² of 1e-16, which passed for a path that had stalled."""
    X, y = data("numeric", 70, 12)
    X[::9, 4] = np.nan
    weights = np.random.default_rng(0).integers(0, 4, 70)
    model = Lasso(cv=PredefinedSplit(np.arange(70) % 4), covariates=[2], impute=True)
    assert model.fit(X, y, sample_weight=weights).cv_error_ < model.cv_errors_[0] / 2
