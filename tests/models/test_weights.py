"""Sample weights, the cross-validated curve and its two rules, against repeated rows and R."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, outcome
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit

from nsi import NSI, CorrelationScreen, InputError
from nsi.models.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::nsi.models.likelihood.base.SeparationWarning")
FAMILY = {
    "numeric": "numeric",
    "binary": "classes",
    "multiclass": "classes",
    "survival": "survival",
}
every_kind = pytest.mark.parametrize("kind", FAMILY)
every_method = pytest.mark.parametrize("name", ["nsi", "lasso", "elastic_net", "ridge"])


def build(name, kind, **options):
    if kind == "survival":
        options = {"ties": "breslow"} | options
    return METHODS[name].build_estimator({}, FAMILY[kind], **options)


def data(kind, n, p, seed=0):
    return (
        correlated(n, p, seed, rho=0.4, noise=3) if kind == "numeric" else outcome(kind, n, p, seed)
    )


def rows_of(y, rows):
    return y.iloc[rows] if hasattr(y, "iloc") else y[rows]


@every_kind
@every_method
@pytest.mark.parametrize("width", [12, 150])
def test_weights_equal_repeated_rows(name, kind, width):
    X, y = data(kind, 70, width)
    X[::9, 4] = np.nan
    weights = np.random.default_rng(0).integers(0, 4, 70)
    rows, fold = np.repeat(np.arange(70), weights), np.arange(70) % 4
    options = {"covariates": [2], "impute": True, "screen": CorrelationScreen(0.03), "rule": "1se"}
    weighted = build(name, kind, cv=PredefinedSplit(fold), **options)
    repeated = build(name, kind, cv=PredefinedSplit(fold[rows]), **options)
    weighted.fit(X, y, sample_weight=weights)
    repeated.fit(X[rows], rows_of(y, rows))
    for attribute in ("alphas_", "cv_errors_", "cv_errors_se_"):
        np.testing.assert_allclose(
            getattr(weighted, attribute), getattr(repeated, attribute), rtol=1e-4
        )
    np.testing.assert_allclose(
        weighted.linear_predictor(X), repeated.linear_predictor(X), atol=1e-6
    )
    if kind == "survival":
        np.testing.assert_allclose(
            weighted.predict_survival(X, [1, 5]), repeated.predict_survival(X, [1, 5]), atol=1e-4
        )


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["exact", "iterative"]),
    st.sampled_from([(3, 0.0), (3, 0.5), (45, 0.5)]),
    st.booleans(),
)
def test_weights_equal_repeated_rows_at_a_given_penalty(seed, solver, block, fit_intercept):
    X, y = correlated(30, 50, seed, rho=0.2)
    X -= X.mean(axis=0)
    weights = np.random.default_rng(seed).integers(1, 40, 30)
    rows = np.repeat(np.arange(30), weights)
    model = NSI(0.3, range(block[0]), dense_alpha=block[1], fit_intercept=fit_intercept)
    weighted = clone(model).set_params(solver=solver).fit(X, y, sample_weight=weights)
    np.testing.assert_allclose(weighted.coef_, model.fit(X[rows], y[rows]).coef_, atol=1e-5)


@every_kind
@every_method
def test_only_ratios_matter_and_a_weight_of_zero_drops_the_row(name, kind):
    X, y = data(kind, 60, 20)
    weights = np.random.default_rng(1).uniform(0.2, 3, 60) * (np.arange(60) >= 7)
    spoilt = X.copy()
    spoilt[:7] = 1e12
    kept = np.arange(7, 60)
    with_zeros = build(name, kind, cv=3).fit(spoilt, y, sample_weight=1e6 * weights)
    without = build(name, kind, cv=3).fit(X[kept], rows_of(y, kept), sample_weight=weights[kept])
    np.testing.assert_allclose(with_zeros.coef_, without.coef_, atol=1e-6)
    np.testing.assert_allclose(with_zeros.cv_errors_, without.cv_errors_, rtol=1e-5)


@every_kind
@every_method
def test_the_rule_of_one_standard_error_takes_the_largest_penalty_within_it(name, kind):
    X, y = data(kind, 120, 20)
    lowest, simple = (build(name, kind, cv=5, rule=rule).fit(X, y) for rule in ("min", "1se"))
    best = lowest.cv_errors_.argmin()
    within = lowest.cv_errors_ <= lowest.cv_errors_[best] + lowest.cv_errors_se_[best]
    assert lowest.alpha_ == lowest.alphas_[best]
    assert simple.alpha_ == lowest.alphas_[within].max() > lowest.alpha_
    assert simple.cv_error_ == pytest.approx(lowest.cv_errors_[within][0])


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.ones(5), "has the shape"),
        (-np.ones(30), "0 or more"),
        (np.full(30, np.nan), "finite"),
        (np.zeros(30), "above zero"),
        (["heavy"] * 30, "a number for each"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        NSI().fit(*correlated(30, 8), sample_weight=weights)


def test_a_rule_that_cannot_be_followed_is_refused():
    X, y = correlated(30, 8)
    with pytest.raises(InputError, match="one of min, 1se"):
        build("lasso", "numeric", rule="lambda.1se").fit(X, y)
    with pytest.raises(InputError, match="two or more folds"):
        build("lasso", "numeric", rule="1se", cv=[(range(20), range(20, 30))]).fit(X, y)
