"""The economies of large cohorts, against formulas written out here and against the exact fits."""

import numpy as np
import pytest
from problems import outcome
from sklearn.linear_model import LogisticRegression

from nsi import AdaptiveNSI, AdaptiveNSIClassifier, AdaptiveNSISurvival, CorrelationScreen
from nsi.baselines import LassoClassifier, RidgeClassifier
from nsi.models.dense_block import BackgroundBlock, BackgroundPrior, DenseBlock
from nsi.models.folds import Folds, SharedSplits, cross_validation_masks
from nsi.models.likelihood import ridges


@pytest.mark.parametrize(
    ("samples", "classes", "cv", "expected"),
    [
        (999, 2, "auto", 10),
        (1000, 2, "auto", 5),
        (199, 5, "auto", 10),
        (200, 5, "auto", 5),
        (2000, 5, 7, 7),
    ],
)
def test_the_number_of_folds(samples, classes, cv, expected):
    assert (
        len(cross_validation_masks(cv, np.arange(samples) % classes, None, 0, stratify=True))
        == expected
    )


def screened_folds(X, y):
    covariates, passes = np.arange(X.shape[1]) == 0, CorrelationScreen(0.05).passing_features
    return Folds(
        X, y, cross_validation_masks(3, y, None, 0), covariates, covariates & False, passes
    )


@pytest.mark.parametrize("powers", [(0, 0), (1, 0), (1, 2), (0, 6)])
def test_a_folds_kernel_is_its_priors_and_knows_no_held_out_outcome(powers, monkeypatch):
    monkeypatch.setattr("nsi.models.dense_block._LEADING_GENE_COUNT", 20)
    X, y = outcome("binary", 60, 200)
    folds = screened_folds(X, y.astype(float))
    fold, background = folds.inner[0], BackgroundPrior(folds, 1, powers)
    genes = X[:, folds.expand_to_all_columns(fold.inverse_scale > 0)]
    Z, variances = (genes - genes.mean(axis=0)) / genes.std(axis=0), background.variances
    np.testing.assert_allclose(background.kernel(), Z * variances @ Z.T, atol=1e-5)
    exact = genes.var(axis=0) ** powers[0] * fold.correlation[fold.candidate_features] ** powers[1]
    assert np.isclose(variances, exact / exact.sum()).sum() >= 20

    free = np.column_stack([np.ones(60), X[:, 0]])
    left = Z - free @ np.linalg.lstsq(free[fold.train], Z[fold.train], rcond=None)[0]
    projected = BackgroundBlock(fold, background).kernel / len(variances)
    np.testing.assert_allclose(projected, left * variances @ left.T, atol=1e-5)

    flipped = screened_folds(X, np.where(fold.test, 1.0 - y, y))
    other = BackgroundPrior(flipped, 1, powers).kernel()
    np.testing.assert_allclose(other, background.kernel(), atol=1e-5)


@pytest.mark.parametrize("genes", [120, 500])
def test_the_lasso_and_ridge_of_many_classes_reach_their_optima(genes):
    X, y = outcome("multiclass", 340, genes, strength=2)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    ridge, lasso = RidgeClassifier().fit(Z, y), LassoClassifier().fit(Z, y)
    oracle = LogisticRegression(C=1 / (340 * ridge.alpha_), tol=1e-9, max_iter=1000).fit(Z, y)
    np.testing.assert_allclose(ridge.predict_proba(Z), oracle.predict_proba(Z), atol=2e-3)
    slope = (np.eye(3)[y] - lasso.predict_proba(Z)).T @ Z / 340
    assert np.abs(slope).max() < lasso.alpha_ + 1e-7
    assert np.abs(slope - lasso.alpha_ * np.sign(lasso.coef_))[lasso.coef_ != 0].max() < 1e-7


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("multiclass", AdaptiveNSIClassifier),
        ("multiclass", LassoClassifier),
        ("survival", AdaptiveNSISurvival),
        ("binary", AdaptiveNSI),
    ],
)
def test_the_economies_hardly_change_a_model_and_threads_do_not(kind, method, monkeypatch):
    X, y = outcome(kind, 250, 300)
    X[np.random.default_rng(0).random(X.shape) < 0.01] = np.nan

    def fit(**options):
        return method(cv=3, covariates=[1], impute=True, **options).fit(X[:150], y[:150])

    exact = fit()
    monkeypatch.setattr("nsi.models.folds.LARGE_COHORT_SIZE", 0)
    quick = fit()
    assert quick.cv_error_ == pytest.approx(exact.cv_error_, rel=0.01)
    ours, theirs = (model.linear_predictor(X[150:]) for model in (quick, exact))
    assert np.std(ours - theirs) < 0.1 * np.std(theirs)
    assert np.array_equal(fit(n_jobs=3).coef_, quick.coef_)


@pytest.mark.parametrize(
    ("kind", "method"), [("survival", AdaptiveNSISurvival), ("binary", RidgeClassifier)]
)
def test_sharing_kernels_among_many_genes_hardly_changes_a_model(kind, method, monkeypatch):
    X, y = outcome(kind, 200, 400, strength=2)
    exact = method(cv=3).fit(X[:100], y[:100])
    monkeypatch.setattr("nsi.models.likelihood.ridges._GENES_TO_SHARE_KERNELS", 400)
    monkeypatch.setattr("nsi.models.dense_block._LEADING_GENE_COUNT", 100)
    quick = method(cv=3).fit(X[:100], y[:100])
    assert 0 < abs(quick.cv_error_ / exact.cv_error_ - 1) < 0.01
    ours, theirs = (model.linear_predictor(X[100:]) for model in (quick, exact))
    assert np.std(ours - theirs) < 0.1 * np.std(theirs)


@pytest.mark.parametrize(
    ("kind", "method"), [("survival", AdaptiveNSISurvival), ("binary", RidgeClassifier)]
)
def test_giving_up_harmful_ridges_changes_no_model(kind, method, monkeypatch):
    X, y = outcome(kind, 100, 300, strength=1)
    steps, real = [], ridges.minimise_ridge_loss
    monkeypatch.setattr(ridges, "minimise_ridge_loss", lambda *given: steps.append(real(*given)))
    quick, taken = method(cv=3).fit(X, y), len(steps)
    monkeypatch.setattr(ridges, "_LOSS_RISE_TO_STOP", np.inf)
    np.testing.assert_allclose(method(cv=3).fit(X, y).coef_, quick.coef_, atol=1e-12)
    assert len(steps) > 2 * taken and quick.coef_.any()


def test_methods_that_share_their_folds_give_what_they_give_alone():
    X, y = outcome("multiclass", 340, 400)
    splits = cross_validation_masks(3, y, None, 0, stratify=True)
    shared = SharedSplits(splits)
    for method in (LassoClassifier, RidgeClassifier, AdaptiveNSIClassifier):
        together, alone = (method(cv=cv, n_jobs=2).fit(X, y) for cv in (shared, splits))
        assert np.array_equal(together.coef_, alone.coef_)


def test_a_weak_ridge_leaves_a_gene_that_follows_a_covariate_a_positive_variance():
    draw = np.random.default_rng(0)
    X = draw.normal(size=(90, 3)) @ draw.normal(size=(3, 3000)) + draw.normal(0, 0.05, (90, 3000))
    X[:, 0] = np.arange(90) % 2
    X[:, 1] = X[:, 0] + draw.normal(0, 0.02, 90)
    is_covariate = np.arange(3000) == 0
    masks = cross_validation_masks(3, X[:, 2], None, 0)
    for fold in Folds(X, X[:, 2], masks, is_covariate, is_covariate & False, None).inner:
        members = fold.candidate_features
        block = DenseBlock(fold, members, np.ones(len(members)))
        ridge = 3e-4 * len(members) / fold.training_size
        project = fold.lasso_problem(block.projection(ridge)).projection
        form = project(np.eye(90))[np.ix_(fold.train, fold.train)]
        assert np.linalg.eigvalsh(form + form.T).min() > -1e-8
