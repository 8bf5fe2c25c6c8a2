"""What holds for every tuned estimator of classes or survival."""

import numpy as np
import pandas as pd
import pytest
from problems import outcome
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator
from sksurv.util import Surv

from nsi import AdaptiveNSIClassifier, CorrelationScreen, InputError, NSIClassifier, NSISurvival
from nsi.models.folds import cross_validation_masks
from nsi.models.methods import METHODS

NAMES = [name for name, method in METHODS.items() if method.applies_to("classes")]
every_method = pytest.mark.parametrize("name", NAMES)
every_kind = pytest.mark.parametrize("kind", ["binary", "multiclass", "survival"])


def build(name, kind, **options):
    family = "survival" if kind == "survival" else "classes"
    return METHODS[name].build_estimator({}, family, **{"cv": 5} | options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [*(build(name, "binary", cv=3) for name in NAMES), NSIClassifier(0.02)], ids=repr
)
def test_scikit_learns_checks(estimator):
    assert sum(result["status"] == "passed" for result in check_estimator(estimator)) > 40


@every_method
@every_kind
def test_a_signal_is_found_with_gaps_covariates_and_a_screen_on_any_threads(name, kind):
    X, y = outcome(kind, 400, 60, strength=1.5)
    X[::17, 4] = np.nan
    options = {"covariates": [0], "screen": CorrelationScreen(top_k=20), "impute": True}
    one, three = (build(name, kind, n_jobs=j, **options).fit(X[:120], y[:120]) for j in (1, 3))
    assert np.array_equal(one.coef_, three.coef_)
    assert np.atleast_2d(one.coef_).any(axis=0).sum() <= 21
    assert one.score(X[120:], y[120:]) > (0.52 if kind == "multiclass" else 0.68)


@every_method
@every_kind
def test_an_empty_screen_leaves_the_covariates(name, kind):
    X, y = outcome(kind)
    model = build(name, kind, covariates=[0], screen=CorrelationScreen(0.999)).fit(X, y)
    assert not model.coef_[..., 1:].any()
    if kind != "survival":
        plain = LogisticRegression(C=1e12, tol=1e-10).fit(X[:, :1], y)
        np.testing.assert_allclose(model.predict_proba(X), plain.predict_proba(X[:, :1]), atol=1e-4)


@every_method
@pytest.mark.filterwarnings("error", "ignore::nsi.models.likelihood.base.SeparationWarning")
def test_hard_outcomes_give_finite_fits(name):
    X, y = outcome("survival", 40, 30)
    order = X[:, 0].argsort().argsort()
    X = np.column_stack([X, np.ones(40), X[:, 0]])
    for labels in (order < 20, order < 2, np.digitize(order, [2, 20])):
        for covariates in (None, [0]):
            model = build(name, "binary", covariates=covariates).fit(X, labels)
            np.testing.assert_allclose(model.predict_proba(1e3 * X).sum(axis=1), 1)
    for hard in ({"time": order, "event": 1}, {"time": 0.0}, {"event": order == 7}):
        for covariates in (None, [0]):
            model = build(name, "survival", covariates=covariates).fit(X, y.assign(**hard))
            curves = model.predict_survival(np.vstack([X, 1e3 * X]), [0, 5, 1e9])
            assert ((curves >= 0) & (curves <= 1)).all()
            assert (np.diff(curves) <= 0).all()


def test_separation_is_said():
    X, _ = outcome("binary")
    with pytest.warns(UserWarning, match="separate the outcome perfectly"):
        model = NSIClassifier(0.1, [0]).fit(X, X[:, 0] > X[:, 0].mean())
    assert model.separated_
    assert 0 < model.coef_[0] * X[:, 0].std() < 10


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"event": 0}, "no events"), ({"event": 2}, "must be 1"), ({"time": -1.0}, "0 or more")],
)
def test_bad_survival_is_refused(change, cause):
    X, y = outcome("survival")
    with pytest.raises(InputError, match=cause):
        NSISurvival(0.1).fit(X, y.assign(**change))


def test_other_refusals():
    X, y = outcome("survival", 20, 30)
    with pytest.raises(InputError, match="only one class"):
        NSIClassifier().fit(X, ["a"] * 20)
    with pytest.raises(InputError, match="columns `time` and `event`"):
        NSISurvival().fit(X, y["time"])
    with pytest.raises(InputError, match="fits the 20 training samples exactly"):
        NSISurvival(0.1, list(range(25))).fit(X, y)
    with pytest.raises(InputError, match="`strata` must give"):
        NSISurvival(0.1).fit(X, y, strata=list("ab") * 10).predict_survival(X, [1])


def test_survival_fits_into_scikit_learn_and_scikit_survival():
    X, y = outcome("survival")
    X = pd.DataFrame(X).add_prefix("g")
    model, structured = NSISurvival(0.05, ["g0"]), Surv.from_arrays(y["event"] == 1, y["time"])
    assert np.array_equal(clone(model).fit(X, structured).coef_, model.fit(X, y).coef_)
    assert cross_val_score(model, X, structured, cv=3).mean() > 0.7


def test_adaptive_learns_sparsity_and_is_calibrated():
    X, y = outcome("binary", 3200, 300, strength=1.5)
    model = AdaptiveNSIClassifier().fit(X[:200], y[:200])
    assert model.sparse_[[0, 4]].all()
    assert model.sparse_.sum() < 25
    eta = model.decision_function(X[200:])[:, None]
    assert LogisticRegression(C=1e9).fit(eta, y[200:]).coef_[0, 0] == pytest.approx(1, abs=0.25)


@every_kind
@pytest.mark.parametrize("dense", ["auto", [0, 1, 2]])
def test_adaptive_names_no_genes_in_noise_but_still_ranks(kind, dense):
    for seed in range(4):
        model = build("adaptive_nsi", kind, dense=dense).fit(*outcome(kind, 80, 200, seed, 0.0))
        assert not model.sparse_.any()
        assert model.coef_.any()


def test_folds_are_stratified_and_keep_groups_whole():
    labels = np.repeat([0, 1, 2], [50, 13, 7])
    held = np.array(
        [
            np.bincount(labels[t], minlength=3)
            for _, t in cross_validation_masks(5, labels, None, 0, True)
        ]
    )
    assert np.ptp(held, axis=0).max() <= 1
    groups = np.arange(70) // 3
    for train, test in cross_validation_masks(5, labels, groups, 0, True):
        assert set(groups[train]).isdisjoint(groups[test])
        assert len(set(labels[train])) == 3
