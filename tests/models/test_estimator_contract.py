"""What holds for every estimator."""

import numpy as np
import pytest
from problems import correlated
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import check_estimator

from nsi import NSI, CorrelationScreen, InputError
from nsi.models.folds import cross_validation_masks
from nsi.models.methods import METHODS

every_method = pytest.mark.parametrize("name", METHODS)


def build(name, **options):
    return METHODS[name].build_estimator({}, **options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        *(build(name, cv=3) for name in METHODS),
        NSI(),
        NSI(dense=[0], solver="iterative", impute=True),
        CorrelationScreen(),
    ],
    ids=repr,
)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 30


@every_method
def test_units_and_origins_change_nothing(name):
    X, y = correlated(60, 90, rho=0.5)
    rng = np.random.default_rng(1)
    scales = 10.0 ** rng.uniform(-4, 4, 90)
    moved = (X + rng.uniform(-1e3, 1e3, 90)) * scales
    plain, other = build(name).fit(X, y), build(name).fit(moved, 1e3 * y - 7e5)
    assert plain.coef_.any()
    assert np.array_equal(plain.coef_ != 0, other.coef_ != 0)
    np.testing.assert_allclose(other.predict(moved), 1e3 * plain.predict(X) - 7e5, atol=1e-2)


@every_method
def test_threads_change_nothing(name):
    X, y = correlated(50, 700)
    one, three = (build(name, n_jobs=jobs).fit(X, y) for jobs in (1, 3))
    assert np.array_equal(one.coef_, three.coef_)


@every_method
def test_covariates_skip_the_screen_and_the_penalty(name):
    X, y = correlated(70, 40, rho=0.2)
    model = build(name, covariates=[0, 1], screen=CorrelationScreen(0.25)).fit(X, y)
    np.testing.assert_allclose(X[:, :2].T @ (y - model.predict(X)), 0, atol=1e-7)
    assert model.coef_[:2].all()
    assert not model.coef_[2:][abs(np.corrcoef(X.T, y)[-1, 2:-1]) <= 0.25].any()


@every_method
def test_an_empty_screen_leaves_the_covariates(name):
    X, y = correlated(40, 10)
    model = build(name, covariates=[0], screen=CorrelationScreen(0.999)).fit(X, y)
    expected = LinearRegression().fit(X[:, :1], y).predict(X[:, :1])
    np.testing.assert_allclose(model.predict(X), expected)


@every_method
@pytest.mark.filterwarnings("error")
def test_degenerate_data(name):
    X, y = correlated(30, 8)
    np.testing.assert_allclose(build(name).fit(X, np.full(30, 0.1)).predict(X), 0.1)
    assert build(name).fit(X[:, :1], 2 * X[:, 0] + 1).score(X[:, :1], 2 * X[:, 0] + 1) > 0.99
    odd = np.column_stack([X, np.full(30, 0.1), X[:, -1], np.arange(30) == 4])
    model = build(name).fit(odd, y)
    assert model.coef_[8] == 0
    assert np.isfinite(model.predict(odd)).all()


@every_method
def test_gaps_need_asking_for(name):
    X, y = correlated(40, 10)
    X[3, -1] = X[9, -2] = np.nan
    with pytest.raises(InputError, match="impute=True"):
        build(name).fit(X, y)
    model = build(name, impute=True).fit(X, y)
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    np.testing.assert_allclose(model.predict(X), filled @ model.coef_ + model.intercept_)


def test_folds_keep_groups_whole_and_hold_each_sample_out_once():
    groups = np.repeat(list("abcdefg"), [9, 1, 4, 4, 2, 7, 3])
    folds = cross_validation_masks(10, np.zeros(30), groups, 0)
    assert len(folds) == 7
    assert (sum(test.astype(int) for _, test in folds) == 1).all()
    assert all(set(groups[train]).isdisjoint(groups[test]) for train, test in folds)
