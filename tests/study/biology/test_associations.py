"""Single genes: their effects against R, and their p-values against permutations and nulls."""

import shutil
import subprocess
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from nsi.study.biology.associations import association_table, null_distributions
from nsi.study.simulation.outcomes import KINDS, simulate_outcome

R = """
suppressMessages(library(survival))
d <- read.csv("d.csv")
fit <- function(g) {
  d$x <- as.numeric(scale(d[[g]]))
  s <- summary(%s)$coefficients["x", ]
  c(s[1], s[length(s) - 2], s[length(s)])
}
write.csv(t(sapply(grep("^G", names(d), value = TRUE), fit)), "r.csv")
"""
MODELS = {
    "numeric": "lm(y ~ x + age, d)",
    "binary": "glm(y ~ x + age, binomial, d)",
    "survival": "coxph(Surv(y, event) ~ x + age, d)",
}


def with_genes(dataset, values):
    return replace(dataset, cohort=replace(dataset.cohort, values=values))


def p_values(dataset, rows):
    return next(iter(null_distributions(dataset).values())).test_associations(rows).p_value


def excess(p, level):
    """The share of p-values under `level`, over what it should be."""
    return np.mean(np.asarray(p) < level) / level


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("kind", MODELS)
def test_effects_are_rs_with_a_covariate_ties_and_gaps(kind, tmp_path):
    dataset = simulate_outcome(kind, 200, 40)
    dataset.trait[:] = dataset.trait.round()
    dataset.covariates["age"] = dataset.cohort.trait("age") + 9 * dataset.cohort.values[2]
    dataset.cohort.values[5, :9] = np.nan
    given = dataset.cohort.expression.assign(y=dataset.trait, event=dataset.event)
    given.join(dataset.covariates).to_csv(tmp_path / "d.csv", index=False)
    subprocess.run(["Rscript", "-"], input=R % MODELS[kind], text=True, cwd=tmp_path, check=True)
    theirs = pd.read_csv(tmp_path / "r.csv", index_col=0)
    ours = association_table(dataset).set_index("feature").loc[theirs.index]
    effect, error, p = theirs.to_numpy().T
    np.testing.assert_allclose(ours["effect"], effect, atol=2e-5)
    widths = (ours["high"] - ours["low"]) / (2 * 1.96 * error)
    assert widths.min() > 0.999 and widths.median() < 1.05
    np.testing.assert_allclose(ours["statistic"].abs(), stats.norm.isf(p / 2), rtol=0.15, atol=0.15)


def test_the_tail_of_a_skewed_gene_and_a_rare_class_is_that_of_permutations():
    dataset, draw = simulate_outcome("binary", 80, 5), np.random.default_rng(0)
    dataset.trait[:] = y = (np.arange(80) < 8).astype(float)
    gene = np.sort(draw.lognormal(0, 1.2, 80))[::-1]
    gene[3:] = draw.permutation(gene[3:])
    sums = gene[draw.random((200_000, 80)).argpartition(8, axis=1)[:, :8]].sum(axis=1)
    exact = 2 * np.mean(sums >= gene @ y)
    assert stats.pearsonr(gene, y).pvalue < exact / 5
    assert exact / 1.5 < p_values(dataset, gene[None])[0] < 6 * exact


@pytest.mark.parametrize("kind", ["numeric", "binary"])
def test_a_gene_that_is_on_or_off_gets_no_p_value_that_permutations_cannot_reach(kind):
    dataset, draw = simulate_outcome(kind, 20, 5), np.random.default_rng(0)
    dataset.trait[:] = 1.0 * (np.arange(20) < 6)
    gene = (np.arange(20) < 5) + draw.normal(0, 0.05, 20)
    sums = gene[np.array(list(combinations(range(20), 6)))].sum(axis=1)
    exact = np.mean(sums >= sums[0])
    assert stats.pearsonr(gene, dataset.trait).pvalue < exact / 100
    assert exact / 3 < p_values(dataset, gene[None])[0] < 3 * exact


@pytest.mark.parametrize("kind", KINDS)
def test_small_cohorts_and_skewed_genes_do_not_inflate_the_tail(kind):
    draw, found = np.random.default_rng(1), []
    for seed in range(4):
        dataset = simulate_outcome(kind, 30, 5, seed=seed)
        if kind == "numeric":
            dataset.trait[:] = np.exp(dataset.trait)
        found += [p_values(dataset, draw.lognormal(0, 1.5, (10_000, 30)))]
    assert excess(found, 1e-3) < 1.35 and 0.3 < excess(found, 0.05) < 1.1


@pytest.mark.parametrize("kind", ["numeric", "binary", "survival"])
def test_a_covariate_that_sets_the_level_and_the_spread_of_both_is_no_association(kind):
    dataset, draw = simulate_outcome(kind, 200, 5), np.random.default_rng(2)
    marked = (np.arange(200) < 50).astype(float)
    happens = (draw.random(200) < 0.05 + 0.5 * marked).astype(int)
    if kind == "numeric":
        dataset.trait[:] = 3 * marked + (1 + 2 * marked) * draw.standard_normal(200)
    else:
        (dataset.trait if kind == "binary" else dataset.event)[:] = happens
    genes = 2 * marked + (1 + 2 * marked) * draw.standard_normal((10_000, 200))
    assert excess(p_values(dataset, genes), 0.01) > 10
    dataset.covariates["marked"] = marked
    assert 0.4 < excess(p_values(dataset, genes), 0.01) < 1.3


@pytest.mark.parametrize("kind", KINDS)
def test_a_patients_samples_count_once(kind):
    dataset, draw = simulate_outcome(kind, 150, 400), np.random.default_rng(3)
    patient = np.sort(draw.integers(0, 50, 150))
    for column in (dataset.trait, dataset.event):
        if column is not None:
            column[:] = column.to_numpy()[patient]
    genes = draw.standard_normal((10_000, 50))[:, patient] + draw.normal(0, 0.4, (10_000, 150))
    assert excess(p_values(dataset, genes), 0.01) > 10
    dataset = replace(dataset, groups=pd.Series(patient, dataset.trait.index))
    assert 0.4 < excess(p_values(dataset, genes), 0.01) < 1.3
    table = association_table(with_genes(dataset, genes[:400]))
    assert kind == "multiclass" or np.mean(table["low"] * table["high"] > 0) < 0.075


def test_pairs_get_the_paired_t_test():
    dataset, draw = simulate_outcome("binary", 24, 5), np.random.default_rng(4)
    dataset.trait[:], patient = np.arange(24) % 2, np.arange(24) // 2
    genes = 5 * draw.standard_normal((20, 12))[:, patient] + draw.standard_normal((20, 24))
    genes += dataset.trait.to_numpy()
    found = p_values(replace(dataset, groups=pd.Series(patient, dataset.trait.index)), genes)
    paired = stats.ttest_rel(genes[:, 1::2], genes[:, ::2], axis=1).pvalue
    np.testing.assert_allclose(stats.norm.isf(found / 2), stats.norm.isf(paired / 2), rtol=0.2)


def test_genes_that_separate_the_classes_or_say_nothing_are_marked():
    dataset = simulate_outcome("binary", 60, 6)
    values = dataset.cohort.values
    dataset.covariates["same"] = values[3]
    values[4], values[5] = values[4] - 20 * dataset.trait, 7.0
    table = association_table(dataset).set_index("feature")
    assert table.index[0] == "G5" and table.index[table["separates"]].tolist() == ["G5"]
    assert -10 < table.at["G5", "effect"] < table.at["G5", "high"] < 0
    assert table.loc[["G4", "G6"], "effect"].isna().all()
    assert table.loc[["G4", "G6"], ["p_value", "q_value"]].isna().all(axis=None)


def test_each_of_several_classes_gets_its_own_genes():
    table = association_table(simulate_outcome("multiclass", 300, 30, 2.0)).set_index("gene")
    assert table.at["G3", "towards"] == "C" and table.at["G3", "low"] > 0
    assert table.at["G1", "towards"] == ("A" if table.at["G1", "effect"] > 0 else "not B")


@given(st.sampled_from(list(KINDS)), st.integers(0, 99), st.sampled_from([1e-6, -3.0, 1e6]))
@settings(max_examples=10)
def test_the_order_of_samples_and_the_units_of_genes_change_nothing(kind, seed, unit):
    dataset, order = (
        simulate_outcome(kind, 70, 8, seed=seed),
        np.random.default_rng(seed).permutation(70),
    )
    dataset.covariates["age"] = dataset.cohort.trait("age")
    moved = replace(
        with_genes(dataset, unit * (dataset.cohort.values[:, order] + 5)),
        trait=dataset.trait.iloc[order],
        event=None if dataset.event is None else dataset.event.iloc[order],
        covariates=dataset.covariates.iloc[order] * abs(unit),
    )
    before, after = (association_table(own).sort_index() for own in (dataset, moved))
    np.testing.assert_allclose(after["p_value"], before["p_value"], rtol=1e-4)
    np.testing.assert_allclose(after["effect"], np.sign(unit) * before["effect"], atol=1e-5)


def test_a_covariate_with_a_gap_is_still_allowed_for():
    dataset = simulate_outcome("numeric", 200, 8)
    dataset.trait += 3 * dataset.trait.std() * stats.zscore(dataset.cohort.values[0])
    before = association_table(dataset).set_index("gene").at["G1", "p_value"]
    copy = dataset.cohort.values[0] + np.random.default_rng(0).normal(0, 0.01, 200)
    copy[np.argmin(np.abs(copy - copy.mean()))] = np.nan
    dataset.covariates["copy"] = copy
    assert before < 1e-6 and association_table(dataset).set_index("gene").at["G1", "p_value"] > 0.01


def test_firths_odds_are_the_maximum_of_the_penalised_likelihood():
    dataset = simulate_outcome("binary", 40, 6)
    values, y = dataset.cohort.values, dataset.trait.to_numpy()
    values[4] += 6 * y
    table = association_table(dataset).set_index("feature")

    def loss(coef, X):
        p = special.expit(X @ coef)
        information = X.T @ (X * (p * (1 - p))[:, None])
        return (
            np.sum(np.logaddexp(0, X @ coef) - y * (X @ coef))
            - np.linalg.slogdet(information)[1] / 2
        )

    for name, gene in zip(dataset.genes.index, values, strict=True):
        X = np.column_stack([np.ones(40), stats.zscore(gene, ddof=1)])
        best = optimize.minimize(loss, [0.0, 0.0], (X,)).x[1]
        assert table.at[name, "effect"] == pytest.approx(best, abs=2e-3)
    assert table["firth"].all() and table.at["G5", "separates"] and table.at["G5", "low"] > 0


PAIRED = """
suppressMessages({library(survival); library(limma)})
d <- read.csv("d.csv")
genes <- grep("^G", names(d), value = TRUE)
odds <- sapply(genes, function(g) coef(clogit(d$y ~ scale(d[[g]]) + strata(d$pair))))
change <- lmFit(t(d[genes]), model.matrix(~ factor(pair) + y, d))$coefficients[, "y"]
write.csv(data.frame(odds, change, row.names = genes), "r.csv")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_pairs_get_clogits_odds_and_limmas_fold_changes(tmp_path):
    dataset, draw, pair = (
        simulate_outcome("binary", 60, 6),
        np.random.default_rng(1),
        np.arange(60) // 2,
    )
    dataset.trait[:] = np.arange(60) % 2
    dataset.cohort.values[:] += 3 * draw.standard_normal((6, 30))[:, pair] + 0.4 * (
        np.arange(60) % 2
    )
    given = dataset.cohort.expression.assign(y=dataset.trait, pair=pair)
    given.to_csv(tmp_path / "d.csv", index=False)
    subprocess.run(["Rscript", "-"], input=PAIRED, text=True, cwd=tmp_path, check=True)
    theirs = pd.read_csv(tmp_path / "r.csv", index_col=0)
    ours = association_table(replace(dataset, groups=pd.Series(pair, dataset.trait.index)))
    ours = ours.set_index("feature").loc[theirs.index]
    np.testing.assert_allclose(ours[["effect", "log2_fold_change"]], theirs, atol=1e-4)
