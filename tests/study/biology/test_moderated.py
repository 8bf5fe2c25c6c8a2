"""The moderated tests of single genes: against limma, and under nulls that would mislead it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.measuring import has_r
from benchmarks.small_studies import limma_p_values
from nsi.study.biology import moderated
from nsi.study.biology.associations import gene_test_table, null_distributions
from nsi.study.simulation.outcomes import simulate_outcome


def study(kind, trait, genes, groups=None):
    dataset = simulate_outcome(kind, 60, len(genes))
    rows = slice(len(trait))
    cohort = replace(dataset.cohort, values=genes, samples=dataset.cohort.samples.iloc[rows])
    ids = cohort.samples.index
    return replace(
        dataset,
        cohort=cohort,
        trait=pd.Series(trait, ids, float),
        covariates=pd.DataFrame(index=ids),
        groups=None if groups is None else pd.Series(groups, ids),
    )


def p_values(dataset):
    return gene_test_table(dataset, null_distributions(dataset))["p_value"].to_numpy()


def noise(draw, genes, samples):
    return draw.standard_normal((genes, samples)) / np.sqrt(draw.chisquare(5, (genes, 1)) / 5)


@pytest.mark.skipif(not has_r("limma"), reason="needs R with limma")
@pytest.mark.parametrize("design", ["two", "three", "number", "pairs", "counts"])
def test_the_p_values_are_limmas_but_for_the_guard(design, tmp_path, monkeypatch):
    draw, samples = np.random.default_rng(0), np.arange(12)
    kind = {"three": "multiclass", "number": "numeric"}.get(design, "binary")
    trait = {"three": samples % 3, "number": draw.normal(size=12)}.get(design, samples % 2)
    levels = draw.uniform(2, 10, (300, 1))
    genes = levels + noise(draw, 300, 12) * 3 / levels
    genes[:30] += trait
    if design != "three":  # with missing values, limma's F is approximate
        genes[40, :2] = np.nan
    dataset = study(kind, trait, genes, samples // 2 if design == "pairs" else None)
    dataset.covariates["age"] = draw.normal(size=12)
    dataset.cohort.info["decisions"] = [{"step": "counts", "value": design == "counts"}]
    (theirs,) = limma_p_values([dataset], tmp_path, trend=design == "counts").T
    guarded = p_values(dataset)
    assert (guarded >= theirs * (1 - 1e-6)).all() and np.isclose(guarded, theirs).mean() > 0.95
    monkeypatch.setattr(moderated, "_TOLERATED_STANDARD_ERRORS", 1e9)
    np.testing.assert_allclose(p_values(dataset), theirs, rtol=1e-6)


def test_outliers_in_a_small_class_make_no_discovery(monkeypatch):
    genes = np.random.default_rng(1).lognormal(0, 1.0, (5000, 60))
    dataset = study("binary", np.arange(60) < 6, genes)
    assert np.mean(p_values(dataset) < 0.001) < 0.003
    monkeypatch.setattr(moderated, "_TOLERATED_STANDARD_ERRORS", 1e9)
    assert np.mean(p_values(dataset) < 0.001) > 0.005


@pytest.mark.parametrize("paired_people", [0, 8])
def test_people_with_several_samples_hold_the_level_and_pairs_add_power(paired_people):
    draw = np.random.default_rng(2)
    person = np.append(np.arange(32) // 2, np.arange(16, 28))
    trait = np.where(person < paired_people, np.arange(44), person) % 2
    genes = 3 * noise(draw, 4000, 28)[:, person] + noise(draw, 4000, 44)
    genes[:400] += 2 * trait
    p = p_values(study("binary", trait, genes, person))
    assert 0.035 < np.mean(p[400:] < 0.05) < 0.065
    assert (np.mean(p[:400] < 0.05) > 0.8) == bool(paired_people)
