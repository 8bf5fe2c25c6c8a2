"""`nsi.infer`: against R with few features, against the truth with many, and its refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_r import run_in_r
from problems import correlated, outcome
from sklearn.pipeline import make_pipeline

import nsi
from nsi import NSI, NSICV, AdaptiveNSI, CorrelationScreen, InputError, NSIClassifier, NSISurvival
from nsi.baselines import Lasso

KINDS = ["numeric", "binary", "survival"]
TUNED = {"numeric": NSICV, "binary": NSIClassifier, "survival": NSISurvival}
PLAIN = {"numeric": NSI, "binary": NSIClassifier, "survival": NSISurvival}
COLUMNS = ["coefficient", "standard_error", "low", "high", "p_value"]
R = """
library(survival)
d <- read.csv("data.csv"); block <- as.matrix(d[1:3]); rest <- as.matrix(d[4:6])
exact <- list(epsilon = 1e-14)
wald <- function(fit, rows, p, limits = confint.default(fit))
  cbind(coef(fit), sqrt(diag(vcov(fit))), limits, p)[rows, ]
full <- lm(numeric ~ block + rest, d)
keep("numeric", t(wald(full, 2:4, coef(summary(full))[, 4], confint(full))))
keep("numeric_block", anova(lm(numeric ~ rest, d), full)$`Pr(>F)`[2])
full <- glm(binary ~ block + rest, binomial, d, control = exact)
keep("binary", t(wald(full, 2:4, coef(summary(full))[, 4])))
null <- glm(binary ~ rest, binomial, d, control = exact)
keep("binary_block", anova(null, full, test = "Rao")$`Pr(>Chi)`[2])
model <- Surv(time, event) ~ block + rest + strata(stratum)
full <- coxph(model, d, eps = 1e-11)
keep("survival", t(wald(full, 1:3, coef(summary(full))[, 5])))
null <- coxph(Surv(time, event) ~ rest + strata(stratum), d, eps = 1e-11)
score <- coxph(model, d, init = c(0, 0, 0, coef(null)), iter.max = 0)$score
keep("survival_block", pchisq(score, 3, lower.tail = FALSE))
keep("robust", sqrt(diag(vcov(coxph(model, d, cluster = patient, eps = 1e-11))))[1:3])
"""


def small_study():
    X, survival = outcome("survival", 240, 6, strength=0.25)
    rng = np.random.default_rng(1)
    outcomes = {
        "numeric": 0.2 * X[:, 0] + X[:, 4] + rng.normal(size=240),
        "binary": outcome("binary", 240, 6, strength=0.25)[1],
        "survival": survival,
    }
    return X, outcomes, np.arange(240) % 3, np.arange(240) // 2


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    X, outcomes, strata, patients = small_study()
    survival = outcomes.pop("survival")
    table = pd.DataFrame(X).assign(**outcomes, **survival, stratum=strata, patient=patients)
    return run_in_r(R, table, tmp_path_factory.mktemp("r"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_tuned", [False, True])
def test_few_features_give_the_results_of_lm_glm_and_coxph(oracle, kind, is_tuned):
    X, outcomes, strata, _ = small_study()
    model = TUNED[kind](dense=[0, 1, 2]) if is_tuned else PLAIN[kind](0, [0, 1, 2])
    model.fit(X, outcomes[kind], **({"strata": strata} if kind == "survival" else {}))
    found = nsi.infer(model, X, outcomes[kind])
    assert found.table.columns.tolist() == COLUMNS
    np.testing.assert_allclose(found.table, oracle(kind).reshape(3, 5), rtol=1e-5)
    assert found.block_p_value == pytest.approx(oracle(f"{kind}_block"), rel=1e-5)


def test_groups_give_the_robust_errors_of_coxph_with_a_small_sample_factor(oracle):
    X, outcomes, strata, patients = small_study()
    y = outcomes["survival"]
    found = nsi.infer(NSISurvival(0, [0, 1, 2]), X, y, strata=strata, groups=patients)
    ratios = found.table["standard_error"] / oracle("robust")
    assert ((ratios > 1) & (ratios < 1.05)).all()


def test_with_groups_a_gene_that_few_samples_express_is_not_found_more_often():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.arange(120) >= 116, rng.normal(size=(120, 2))])
    groups, model = np.arange(120).clip(min=1), NSI(0, [0]).fit(X, X[:, 1])
    tables = [nsi.infer(model, X, rng.normal(size=120), groups=groups).table for _ in range(150)]
    assert np.mean(pd.concat(tables)["p_value"] < 0.05) < 0.09


def wide_study(kind, seed, effect=0.0, samples=120, genes=150):
    """A block of five in a module, whose next three genes drive the outcome."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(samples, genes))
    X[:, :20] = 0.65 * X[:, :20] + 0.75 * rng.normal(size=(samples, 1))
    eta = 0.5 * X[:, 5:8].sum(axis=1) + effect * (X[:, 0] - X[:, 1])
    if kind == "numeric":
        return X, eta + rng.normal(size=samples)
    if kind == "binary":
        return X, eta > rng.logistic(size=samples)
    death = rng.exponential(np.exp(-eta))
    return X, pd.DataFrame({"time": np.minimum(death, 2), "event": death < 2})


@pytest.mark.parametrize("kind", KINDS)
def test_neighbours_of_the_true_genes_get_no_credit_and_true_ones_are_found(kind):
    model = PLAIN[kind](0.1, range(5))
    nulls = [nsi.infer(model, *wide_study(kind, seed)) for seed in range(30)]
    assert sum(found.block_p_value < 0.05 for found in nulls) <= 4
    covered = pd.concat(found.table for found in nulls).eval("low < 0 < high")
    assert 0.9 <= covered.mean() < 1
    found = nsi.infer(model, *wide_study(kind, 0, effect=1.2, samples=250, genes=300))
    assert found.block_p_value < 0.001
    assert found.table.loc[0, "low"] > 0 > found.table.loc[1, "high"]


def test_every_feature_can_be_tested_at_once():
    X, y = wide_study("numeric", 0, effect=1.5)
    found = nsi.infer(Lasso().fit(X, y), X, y, features=range(150))
    assert found.table["p_value"].nsmallest(2).index.sort_values().tolist() == [0, 1]
    assert 0.01 < np.mean(found.table["p_value"][20:] < 0.1) < 0.2
    assert found.block_p_value < 0.001
    assert nsi.infer(Lasso(), X, y, features=range(30, 150)).block_p_value > 0.05


def test_repeated_samples_add_no_certainty_and_their_groups_are_remembered():
    X, y = wide_study("numeric", 0, genes=10)
    once = nsi.infer(NSI(0.1, [0, 1]), X, y).table
    rows = np.repeat(np.arange(120), 3)
    model = NSICV(dense=[0, 1]).fit(X[rows], y[rows], groups=[f"patient {row}" for row in rows])
    thrice = nsi.infer(model, X[rows], y[rows]).table
    np.testing.assert_allclose(thrice["standard_error"], once["standard_error"], rtol=0.25)
    assert b"patient" not in pickle.dumps(model)
    with pytest.raises(InputError, match=r"fitted with `groups`, to another X or another order"):
        nsi.infer(model, X[rows[::-1]], y[rows])


def test_what_the_genes_of_a_block_share_is_found_among_many_others():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 2000))
    X[:, :15] += 1.2 * rng.normal(size=(100, 1))
    y = X[:, :15].mean(axis=1) + rng.normal(size=100)
    assert nsi.infer(NSI(0.1, range(15)), X, y).block_p_value < 0.001


def test_one_strong_gene_is_noticed_in_a_block_of_half_the_samples():
    X, y = wide_study("numeric", 0, genes=300)
    assert nsi.infer(NSI(0.1, range(200, 270)), X, y + 2 * X[:, 200]).block_p_value < 0.001


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(KINDS))
def test_results_are_in_the_units_of_the_columns_and_by_their_names(seed, kind):
    X, y = wide_study(kind, seed, effect=0.5, genes=70)
    units = 10.0 ** np.random.default_rng(seed).uniform(-3, 3, 70)
    named = pd.DataFrame((X + 50) * units).add_prefix("g")
    plain = nsi.infer(PLAIN[kind](0.1, [0, 1]), X, y, features=[1, 30])
    other = nsi.infer(PLAIN[kind](0.1, ["g0", "g1"]), named, y, features=["g30", "g1"])
    assert other.table.index.tolist() == ["g1", "g30"]
    rescaled = other.table[COLUMNS[:4]] * units[[1, 30], None]
    np.testing.assert_allclose(rescaled, plain.table[COLUMNS[:4]], atol=1e-4)
    assert other.block_p_value == pytest.approx(plain.block_p_value, rel=1e-3)


def test_missing_values_covariates_and_an_adaptive_model_are_served():
    X, y = wide_study("numeric", 0, effect=1.0)
    X[::11, [0, 40]] = np.nan
    X[:, 60] = 3.0
    model = AdaptiveNSI(dense=[0, 2], covariates=[1], impute=True).fit(X, y)
    assert nsi.infer(model, X, y).table.index.tolist() == [0, 2]
    assert nsi.infer(model, X, y, features=1).table.loc[1, "high"] < 0


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (NSICV(), "chosen on these outcomes"),
        (NSICV(dense=3), "chosen on these outcomes"),
        (NSICV(dense=[0], screen=CorrelationScreen(0.1)), "screen chose"),
        (NSICV(dense=None), "nothing to test"),
        (NSICV(dense=range(100)), "too large.*120 samples allow 96"),
        (NSI(0), "too large"),
        (make_pipeline(CorrelationScreen(), NSI()), "not a Pipeline"),
    ],
)
def test_a_model_whose_results_could_not_be_trusted_is_refused(model, cause):
    with pytest.raises(InputError, match=cause):
        nsi.infer(model, *wide_study("numeric", 0))


def test_data_that_cannot_bear_the_test_are_refused():
    X, y = wide_study("survival", 0)
    with pytest.raises(InputError, match=r"too large.*\d+ events allow"):
        nsi.infer(NSISurvival(0.1, range(50)), X, y)
    with pytest.raises(InputError, match=r"With 12 events, .* cannot be allowed for"):
        nsi.infer(NSISurvival(0.1, [0]), X, y.assign(event=np.arange(120) < 12))
    with pytest.raises(InputError, match=r"With 25 samples, .* takes 36"):
        nsi.infer(NSI(0.1, [0]), X[:25], X[:25, 9] ** 2)
    with pytest.raises(InputError, match="3 classes"):
        nsi.infer(NSIClassifier(0.1, [0]), X, np.arange(120) % 3)
    with pytest.raises(InputError, match="separate the outcome"), pytest.warns(UserWarning):
        nsi.infer(NSIClassifier(0.1, [0]), X, X[:, 0] > 0)
    with pytest.raises(InputError, match="`y` has the rows of X in another order"):
        nsi.infer(NSISurvival(0.1, [0]), pd.DataFrame(X), y[::-1])
    weighted = NSISurvival(0.1, [0]).fit(X, y, sample_weight=1 + np.arange(120) % 2)
    with pytest.raises(InputError, match="sample_weight"):
        nsi.infer(weighted, X, y)


@pytest.mark.parametrize("width", [10, 200])
@pytest.mark.parametrize("sources", [[1], [1, 2], [7], [6, 7, 8], []])
def test_a_gene_that_others_determine_is_refused_by_name(width, sources):
    X, y = correlated(80, width, rho=0.3)
    X[:, 0] = X[:, sources].sum(axis=1)
    with pytest.raises(InputError, match=r"collinear.*: g0"):
        nsi.infer(NSI(0.1, [0, 1, 2]), pd.DataFrame(X).add_prefix("g"), y)
