import shutil
import subprocess

import fastsparsegams
import numpy as np
import pytest
from problems import correlated
from sklearn import linear_model
from sklearn.covariance import graphical_lasso as reference_graphical_lasso
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from nsi import NSICV
from nsi.baselines import FBS, Bradic, ElasticNet, Lasso, Ridge
from nsi.solver.l0_path import L0Path
from nsi.solver.precision import graphical_lasso

TIGHT = {"tol": 1e-12, "max_iter": 10**6}


def scaled(model):
    return make_pipeline(StandardScaler(), model)


def assert_same_model_and_cv_error(ours, theirs, X, y):
    np.testing.assert_allclose(ours.predict(X), theirs.fit(X, y).predict(X), atol=1e-6)
    error = np.mean((cross_val_predict(theirs, X, y, cv=ours.cv) - y) ** 2)
    assert ours.cv_error_ == pytest.approx(error, rel=1e-6)


@pytest.mark.parametrize("shape", [(80, 20), (50, 150)])
def test_lasso_agrees_with_scikit_learn(shape):
    X, y = correlated(*shape, rho=0.5)
    ours = Lasso(cv=KFold(5)).fit(X, y)
    assert_same_model_and_cv_error(ours, scaled(linear_model.Lasso(ours.alpha_, **TIGHT)), X, y)


def test_elastic_net_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.standard_normal((60, 8)), 10, axis=1) + rng.standard_normal((60, 80))
    y = X[:, :30].sum(axis=1) + 6 * rng.standard_normal(60)
    ours = ElasticNet(cv=KFold(5)).fit(X, y)
    assert ours.ridge_ > 0
    total = ours.alpha_ + ours.ridge_
    theirs = scaled(linear_model.ElasticNet(total, l1_ratio=ours.alpha_ / total, **TIGHT))
    assert_same_model_and_cv_error(ours, theirs, X, y)


@pytest.mark.parametrize("p", [10, 150])
def test_ridge_agrees_with_scikit_learn(p):
    X, y = correlated(50, p, rho=0.5)
    ours = Ridge(cv=KFold(5)).fit(X, y)
    theirs = scaled(linear_model.Ridge(50 * ours.alpha_)).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    held_out = cross_val_predict(scaled(linear_model.Ridge(40 * ours.alpha_)), X, y, cv=ours.cv)
    assert ours.cv_error_ == pytest.approx(np.mean((held_out - y) ** 2), rel=1e-6)


@pytest.mark.parametrize("shape", [(100, 20), (60, 200), (60, 60)])
def test_lasso_is_tuned_as_cv_glmnet_tunes_it(shape, tmp_path):
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(glmnet)"]):
        pytest.skip("needs R and glmnet")
    X, y = correlated(*shape, rho=0.3)
    fold = np.arange(len(y)) % 10
    np.savetxt(tmp_path / "data", np.column_stack([y, fold + 1, X]))
    script = """d <- as.matrix(read.table("data"))
        fit <- glmnet::cv.glmnet(d[, -(1:2)], d[, 1], foldid = d[, 2], thresh = 1e-13)
        cat(fit$lambda.min, min(fit$cvm), length(fit$lambda))"""
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path)
    alpha, error, length = map(float, printed.split())
    ours = Lasso(cv=PredefinedSplit(fold), early_stopping=False).fit(X, y)
    assert len(ours.alphas_) == length
    assert ours.alpha_ == pytest.approx(alpha, rel=0.1)  # glmnet interpolates the folds' paths
    assert ours.cv_error_ == pytest.approx(error, rel=0.005)


def test_bradic_is_one_regression_then_a_lasso():
    X, y = correlated(90, 30, rho=0.3)
    model = Bradic([0, 1, 2]).fit(X, y)
    first = linear_model.LinearRegression().fit(X[:, :3], y)
    second = Lasso().fit(X[:, 3:], y - first.predict(X[:, :3]))
    np.testing.assert_allclose(model.coef_, np.r_[first.coef_, second.coef_], atol=1e-8)
    sparse_precision = Bradic([0, 1, 2], precision="graphical_lasso").fit(X, y)
    assert not np.allclose(sparse_precision.coef_[:3], first.coef_)


def test_bradic_takes_the_block_that_nsi_chooses():
    X, y = correlated(60, 40, rho=0.3)
    assert np.array_equal(Bradic().fit(X, y).dense_, NSICV().fit(X, y).dense_)


def test_graphical_lasso_agrees_with_scikit_learn():
    correlation = np.corrcoef(correlated(60, 12, rho=0.4)[0].T)
    expected = reference_graphical_lasso(correlation, 0.2, tol=1e-9, enet_tol=1e-10)[1]
    np.testing.assert_allclose(graphical_lasso(correlation, 0.2, 1e-9), expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:num_gamma")
@pytest.mark.parametrize("ridge", [0.0, 0.01])
def test_l0_objectives_are_as_good_as_l0learns(ridge):
    """Both stop at local minima, so either may win at one λ; the comparison is of means."""
    ratios = []
    for seed in range(12):
        X, y = correlated(100, 300, seed, rho=0.5 * (seed % 2))
        X, y = X - X.mean(axis=0), y - y.mean()
        X, y = X / np.linalg.norm(X, axis=0), y / np.linalg.norm(y)
        options = {"penalty": "L0L2", "num_gamma": 1, "gamma_max": ridge, "gamma_min": ridge}
        theirs = fastsparsegams.fit(
            X, y, max_support_size=25, intercept=False, **(options if ridge else {})
        )
        path = L0Path(np.ascontiguousarray(X.T), y, ridge)
        for alpha, coef in zip(theirs.lambda_0[0], theirs.coeffs[0].toarray().T, strict=True):
            path.solve(alpha)
            ours, reference = (
                np.sum((y - X @ b) ** 2) / 2 + alpha * np.count_nonzero(b) + ridge * b @ b
                for b in (path.coef, coef)
            )
            ratios.append(ours / reference)
            outside = (X.T @ (y - X @ path.coef))[path.coef == 0]
            assert np.max(outside**2) / (2 + 4 * ridge) <= alpha * (1 + 1e-6)
    assert np.mean(ratios) < 1.005


@pytest.mark.parametrize("penalty", ["L0", "L0L2"])
def test_fbs_recovers_a_clear_support(penalty):
    X, y = correlated(150, 200, rho=0.1, noise=0.3)
    model = FBS(penalty=penalty).fit(X, y)
    expected = linear_model.LinearRegression().fit(X[:, -5:], y).coef_
    np.testing.assert_allclose(model.coef_[-5:], expected, rtol=0.03)
    assert np.count_nonzero(model.coef_) <= 7
