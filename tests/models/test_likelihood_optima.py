"""At a fixed penalty: certificates from formulas written out here, and R as the oracle."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_r import run_in_r
from problems import outcome
from scipy.special import softmax

from nsi import NSIClassifier, NSISurvival
from nsi.baselines import RidgeClassifier, RidgeSurvival
from nsi.models.targets import LikelihoodTarget
from nsi.solver.likelihood import free_part
from nsi.solver.likelihood.many_classes import has_separable_class
from nsi.solver.likelihood.outcome import CodedResponse

KINDS = ["binary", "multiclass", "survival"]


def score_residuals(model, X, y, strata=None):
    """The gradient of the log-likelihood in η, classes × samples, by the textbook's loops."""
    eta = (X @ model.coef_.T + model.intercept_).T
    if not isinstance(y, pd.DataFrame):
        if eta.ndim == 1:
            return (y - 1 / (1 + np.exp(-eta)))[None]
        return (y == np.arange(len(eta))[:, None]) - softmax(eta, axis=0)
    strata = np.zeros(len(y)) if strata is None else strata
    time, event = y["time"].to_numpy(), y["event"].to_numpy() == 1
    result = event.astype(float)
    for stratum, moment in set(zip(strata[event], time[event], strict=True)):
        at_risk = (strata == stratum) & (time >= moment)
        tied = at_risk & event & (time == moment)
        for done in range(tied.sum()):
            risk = np.exp(eta) * (at_risk - (model.ties == "efron") * tied * done / tied.sum())
            result -= risk / risk.sum()
    return result[None]


def gradient(model, X, y, strata=None):
    """And the coefficients, both for standardised columns."""
    residuals = score_residuals(model, X, y, strata)
    assert np.abs(residuals.mean(axis=1)).max() < 1e-7
    return residuals @ (X / X.std(axis=0)) / len(X), np.atleast_2d(model.coef_) * X.std(axis=0)


@settings(max_examples=60)
@given(
    st.sampled_from(KINDS),
    st.sampled_from([(60, 10), (50, 120)]),
    st.sampled_from([0.02, 0.06, 0.5]),
    st.sampled_from([(0, 0.0), (3, 0.0), (6, 0.3), (70, 0.5)]),
    st.booleans(),
    st.integers(0, 99),
)
def test_optimality_conditions(kind, shape, alpha, block, plain, seed):
    X, y = outcome(kind, *shape, seed, strength=0.6)
    dense, strata = np.arange(shape[1]) < block[0], None
    if kind == "survival":
        strata = None if plain else np.arange(len(X)) % 3
        model = NSISurvival(alpha, dense, dense_alpha=block[1], ties=["efron", "breslow"][seed % 2])
        model.fit(X, y, strata=strata)
    else:
        model = NSIClassifier(alpha, dense, dense_alpha=block[1]).fit(X, y)
    slope, coef = gradient(model, X, y, strata)
    assert np.abs(slope - block[1] * coef)[:, dense].max(initial=0) < 1e-7
    off = np.where(coef != 0, np.abs(slope - alpha * np.sign(coef)), np.abs(slope) - alpha)
    assert off[:, ~dense].max(initial=0) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [8, 150])
def test_ridge_is_at_its_optimum(kind, p):
    X, y = outcome(kind, 70, p)
    model = (RidgeSurvival if kind == "survival" else RidgeClassifier)().fit(X, y)
    slope, coef = gradient(model, X, y)
    np.testing.assert_allclose(slope, model.alpha_ * coef, atol=1e-6)


R = """
suppressMessages({library(glmnet); library(survival)})
d <- read.csv("data.csv"); x <- as.matrix(d[1:12]); free <- rep(0:1, c(3, 9))
penalised <- function(y, family) coef(glmnet(x, y, family, penalty.factor = free, thresh = 1e-16,
                                             lambda = 0.04 * 9 / 12, maxit = 1e7))
keep("binary", penalised(d$binary, "binomial")[-1])
keep("multiclass", sapply(penalised(d$multiclass, "multinomial"), function(b) b[-1]))
keep("breslow", penalised(Surv(d$time + 1, d$event), "cox"))
for (ties in c("efron", "breslow")) {
  fit <- coxph(Surv(time, event) ~ x + strata(stratum), d, ties = ties, eps = 1e-11)
  keep(paste0("coxph_", ties), coef(fit))
}
fit <- coxph(Surv(time, event) ~ ., d[c(1:12, 15, 16)], eps = 1e-11)
keep("curves", summary(survfit(fit, d[1:4, ]), times = c(0, 2.5, 7))$surv)
null <- coxph(Surv(time, event) ~ x[, 1], d, eps = 1e-11)
keep("cox_score", coxph(Surv(time, event) ~ x[, 1] + x[, 5], d, init = c(coef(null), 0))$score)
exact <- list(epsilon = 1e-14)
keep("rao", anova(glm(binary ~ x[, 1] + x[, 5], binomial, d, control = exact), test = "Rao")$Rao[3])
"""


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    X, survival = outcome("survival")
    labels = {kind: outcome(kind)[1] for kind in KINDS[:2]}
    table = pd.DataFrame(X).assign(**labels, **survival, stratum=np.arange(len(X)) % 2)
    return run_in_r(R, table, tmp_path_factory.mktemp("r"))


@pytest.mark.parametrize("kind", KINDS[:2])
def test_classifiers_agree_with_glmnet(oracle, kind):
    coef = NSIClassifier(0.04, [0, 1, 2]).fit(*outcome(kind)).coef_
    expected = oracle(kind).reshape(coef.shape)
    if kind == "multiclass":  # unpenalised coefficients are defined up to a shift of all classes
        expected[:, :3] -= expected[:, :3].mean(axis=0)
    assert coef[..., 3:].any()
    np.testing.assert_allclose(coef, expected, atol=1e-5)


def test_cox_agrees_with_glmnet_and_coxph(oracle):
    X, y = outcome("survival")
    coef = NSISurvival(0.04, [0, 1, 2], ties="breslow").fit(X, y).coef_
    np.testing.assert_allclose(coef, oracle("breslow"), atol=1e-5)
    for ties in ("efron", "breslow"):
        model = NSISurvival(0.0, ties=ties).fit(X, y, strata=np.arange(len(X)) % 2)
        np.testing.assert_allclose(model.coef_, oracle(f"coxph_{ties}"), atol=1e-7)
    curves = NSISurvival(0.0).fit(X, y).predict_survival(X[:4], [0, 2.5, 7])
    np.testing.assert_allclose(curves.ravel(), oracle("curves"), atol=1e-7)


def test_the_screen_is_the_score_test_beside_the_covariates(oracle):
    (X, y), labels = outcome("survival"), outcome("binary")[1]
    everyone = np.ones((1, len(X)), dtype=bool)
    cox = CodedResponse(y["event"].to_numpy(), 2, y["time"].to_numpy())
    for own, name in ((cox, "cox_score"), (CodedResponse(labels), "rao")):
        strength = LikelihoodTarget(own).make_screening_function(everyone, X[:, :1])(X.T)[0]
        assert len(X) * strength[4] ** 2 == pytest.approx(oracle(name), rel=1e-5)
        assert strength[0] == 0


def test_without_covariates_the_screen_is_a_correlation():
    (X, two), three = outcome("binary"), outcome("multiclass")[1]
    everyone = np.ones((1, len(X)), dtype=bool)
    found = LikelihoodTarget(CodedResponse(two)).make_screening_function(everyone, X[:, :0])(X.T)[0]
    np.testing.assert_allclose(found, np.corrcoef(X.T, two)[-1, :-1], atol=1e-8)
    found = LikelihoodTarget(CodedResponse(three, 3)).make_screening_function(everyone, X[:, :0])(
        X.T
    )[0]
    between = pd.DataFrame(X).groupby(three).transform("mean").std(ddof=0)
    np.testing.assert_allclose(found, between / X.std(axis=0), atol=1e-8)


@pytest.mark.parametrize(("samples", "is_separated"), [(40, True), (600, False)])
def test_the_short_cuts_for_many_classes_reach_the_same_fit(samples, is_separated, monkeypatch):
    draw = np.random.default_rng(0)
    columns = np.vstack([np.ones(samples), draw.standard_normal((9, samples))])
    likelihood = CodedResponse(np.arange(samples) % 8, 8).likelihood_of_samples(np.arange(samples))
    plain = free_part.fit_unpenalised_columns(likelihood, columns)
    monkeypatch.setattr(free_part, "MANY_COEFFICIENTS", 0)
    short = free_part.fit_unpenalised_columns(likelihood, columns)
    assert has_separable_class(likelihood.terms, columns) == is_separated
    assert short.separated == plain.separated == is_separated
    np.testing.assert_allclose(short.coef, plain.coef, atol=1e-7)
