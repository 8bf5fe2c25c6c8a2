import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import correlated, kkt_violation
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from nsi import NSI, NSICV, CorrelationScreen, InputError, baselines
from nsi.models import curve
from nsi.solver.projection import (
    degrees_of_freedom,
    kernel_residual_projection,
    residual_projection,
)

DENSE = [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("shape", [(80, 30), (40, 300)])
@pytest.mark.parametrize("dense_alpha", [0.0, 0.3])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("alpha", [0.2, 0.01])
def test_both_solvers_meet_the_kkt_conditions_and_agree(shape, dense_alpha, standardize, alpha):
    X, y = correlated(*shape)
    options = {"dense_alpha": dense_alpha, "standardize": standardize, "tol": 1e-11}
    exact = NSI(alpha, DENSE, **options).fit(X, y)
    iterative = NSI(alpha, DENSE, solver="iterative", max_iter=10**6, **options).fit(X, y)
    for model in (exact, iterative):
        assert kkt_violation(model, X, y, alpha, dense_alpha, standardize) < 1e-6
    np.testing.assert_allclose(exact.coef_, iterative.coef_, atol=1e-5)
    assert exact.coef_[~exact.dense_].any()


@settings(max_examples=150)
@given(
    n=st.integers(8, 40),
    p=st.integers(5, 90),
    q=st.integers(0, 4),
    seed=st.integers(0, 10**6),
    rho=st.sampled_from([0, 0.9, 0.999]),
    alpha=st.sampled_from([1, 0.03, 1e-4]),
    dense_alpha=st.sampled_from([0, 1e-3, 10]),
    copies=st.booleans(),
)
def test_kkt_on_random_problems(n, p, q, seed, rho, alpha, dense_alpha, copies):
    X, y = correlated(n, p, seed, rho)
    if copies:  # repeated columns within and across the blocks, and a sum of two others
        X = np.column_stack([X[:, 0], X, -2 * X[:, -1], X[:, 0], X[:, -2] + X[:, -3]])
    model = NSI(alpha, list(range(q)), dense_alpha=dense_alpha).fit(X, y)
    assert kkt_violation(model, X, y, alpha, dense_alpha) < 1e-6


@pytest.mark.parametrize("intercept", [True, False])
def test_without_a_block_it_is_scikit_learns_lasso(intercept):
    X, y = correlated(50, 80, rho=0.3)
    ours = NSI(0.2, standardize=False, fit_intercept=intercept).fit(X, y)
    theirs = Lasso(0.2, fit_intercept=intercept, tol=1e-13, max_iter=10**6).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-6)


@pytest.mark.parametrize("options", [{"alpha": 0.0}, {"dense": list(range(12))}])
def test_without_a_penalty_it_is_least_squares(options):
    X, y = correlated(50, 12)
    expected = LinearRegression().fit(X, y).coef_
    np.testing.assert_allclose(NSI(**options).fit(X, y).coef_, expected, atol=1e-8)


def test_a_block_that_fits_exactly_is_refused_unless_it_has_a_ridge():
    X, y = correlated(20, 60)
    with pytest.raises(InputError, match="dense_alpha"):
        NSI(0.1, list(range(19))).fit(X, y)
    model = NSI(0.01, list(range(40)), dense_alpha=0.5).fit(X, y)
    assert kkt_violation(model, X, y, 0.01, 0.5) < 1e-6


def test_the_block_may_be_positions_a_mask_or_names():
    X, y = correlated(40, 10)
    frame = pd.DataFrame(X, columns=list("abcdefghij"))
    fits = [NSI(0.3, d).fit(frame, y) for d in ([1, 3], np.isin(range(10), [1, 3]), ["d", "b"])]
    assert all(np.array_equal(fit.coef_, fits[0].coef_) for fit in fits)
    assert np.flatnonzero(fits[2].dense_).tolist() == [1, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dense": [10]}, "0 to 9"),
        ({"dense": [True, False]}, "2 entries"),
        ({"dense": ["a"]}, "DataFrame"),
        ({"dense": "auto"}, "list"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"solver": "fast"}, "exact, iterative"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        NSI(**options).fit(*correlated(20, 10))


def test_an_unfinished_iteration_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        NSI(0.01, DENSE, solver="iterative", max_iter=2).fit(*correlated(40, 30))


@pytest.mark.parametrize("dense_alpha", [0.0, 0.5])
def test_the_cv_curve_is_that_of_separate_fits(dense_alpha):
    X, y = correlated(60, 120)
    cv = KFold(5, shuffle=True, random_state=3)
    model = NSICV(DENSE, dense_alpha=dense_alpha, cv=cv, early_stopping=False).fit(X, y)
    for index in (0, 30, 70):
        single = NSI(model.alphas_[index], DENSE, dense_alpha=dense_alpha)
        error = np.mean((cross_val_predict(single, X, y, cv=cv) - y) ** 2)
        assert model.cv_errors_[index] == pytest.approx(error, rel=1e-7)
    assert model.alpha_ == model.alphas_[model.cv_errors_.argmin()]
    assert kkt_violation(model, X, y, model.alpha_, dense_alpha) < 1e-6


def test_screen_gaps_and_block_are_redone_in_each_fold():
    X, y = correlated(70, 200, rho=0.1)
    X[np.random.default_rng(1).random(X.shape) < 0.05] = np.nan
    cv, screen = KFold(5), CorrelationScreen(top_k=40, impute=True)
    model = NSICV(3, screen=screen, cv=cv, impute=True, early_stopping=False).fit(X, y)
    errors = []
    for train, test in cv.split(X):
        filled = np.where(np.isnan(X), np.nanmean(X[train], axis=0), X)
        strength = abs(np.corrcoef(filled[train].T, y[train])[-1, :-1])
        ranked = filled[:, np.argsort(-strength)[:40]]
        single = NSI(model.alphas_[25], [0, 1, 2]).fit(ranked[train], y[train])
        errors += list(single.predict(ranked[test]) - y[test])
    assert model.cv_errors_[25] == pytest.approx(np.mean(np.square(errors)), rel=1e-7)


def test_the_automatic_block_is_the_best_size():
    X, y = correlated(60, 25, rho=0.2)
    model = NSICV().fit(X, y)
    errors = {size: NSICV(size).fit(X, y).cv_error_ for size in (1, 2, 5, 10, 20)}
    assert model.dense_.sum() == model.dense_size_ == min(errors, key=errors.get)


def test_stopping_early_finds_the_same_model():
    X, y = correlated(100, 600, rho=0.3, noise=2.0)
    short, full = (NSICV(DENSE, early_stopping=stop).fit(X, y) for stop in (True, False))
    assert len(short.alphas_) < len(full.alphas_)
    np.testing.assert_allclose(short.coef_, full.coef_, atol=1e-9)


def test_screen_in_a_pipeline():
    X, y = correlated(80, 60, rho=0.1)
    r = np.corrcoef(X.T, y)[-1, :-1]
    pipeline = make_pipeline(CorrelationScreen(0.2, keep=[0]), NSICV()).fit(X, y)
    np.testing.assert_allclose(pipeline[0].correlations_, r, atol=1e-12)
    assert set(pipeline[0].get_support(indices=True)) == {0, *np.flatnonzero(abs(r) > 0.2)}
    assert pipeline.score(X, y) > 0.8


def test_ending_the_paths_of_losing_block_sizes_changes_no_model(monkeypatch):
    problems = [correlated(90, 200, seed, noise=3) for seed in range(4)]
    lost, has_lost = [], curve._is_far_behind_rival_curve
    monkeypatch.setattr(
        curve, "_is_far_behind_rival_curve", lambda *two: lost.append(has_lost(*two)) or lost[-1]
    )
    raced = [NSICV(cv=5).fit(X, y).coef_ for X, y in problems]
    monkeypatch.setattr(curve, "_is_far_behind_rival_curve", lambda *_: False)
    assert any(lost) and np.array_equal(raced, [NSICV(cv=5).fit(X, y).coef_ for X, y in problems])


@pytest.mark.parametrize("ridge", [0.3, 1e-13])
def test_a_wide_ridge_leaves_what_its_formula_does(ridge):
    draw, train = np.random.default_rng(0), np.arange(30) % 4 > 0
    block, vectors = draw.standard_normal((50, 30)), draw.standard_normal((3, 30))
    base = residual_projection(np.ones((1, 30)), train)
    block = base(block)
    whole = base.followed_by(kernel_residual_projection(block.T @ block, train, ridge))
    oracle = Ridge(train.sum() * ridge, solver="svd").fit(block.T[train], vectors.T[train])
    np.testing.assert_allclose(whole(vectors), vectors - oracle.predict(block.T).T, atol=1e-6)
    squares = np.linalg.svd(block[:, train], compute_uv=False) ** 2
    freedom = 1 + np.sum(squares / (squares + train.sum() * ridge))
    assert degrees_of_freedom(whole) == pytest.approx(freedom)


def test_ending_a_steep_curve_changes_no_model(monkeypatch):
    problems = [correlated(200, 300, seed, noise=3) for seed in range(4)]
    short = [baselines.Lasso(cv=5).fit(X, y) for X, y in problems]
    monkeypatch.setattr(curve, "STEEP_RISE_STOPPING_RULE", (np.inf, np.inf))
    long = [baselines.Lasso(cv=5).fit(X, y) for X, y in problems]
    assert sum(len(own.alphas_) for own in short) < sum(len(own.alphas_) for own in long)
    assert np.array_equal([own.coef_ for own in short], [own.coef_ for own in long])


@pytest.mark.parametrize("seed", range(5))
def test_a_trait_that_copies_a_gene_selects_nothing_for_the_rounding_that_is_left(seed):
    X, _ = correlated(60, 100, seed)
    X[:, 1:4] = X[:, :1]
    model = NSICV(cv=5).fit(X, X[:, 0])
    assert not model.coef_[~model.dense_].any()
    np.testing.assert_allclose(model.predict(X), X[:, 0], atol=1e-8)
