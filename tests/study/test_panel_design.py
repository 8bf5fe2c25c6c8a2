"""Which genes a panel holds, its reference genes, and its cut-off."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from laboratories import models, settings

from nsi import InputError
from nsi.data.cohort import symbol_series
from nsi.study.final import cutoffs
from nsi.study.final.final_model import fit_final_model
from nsi.study.final.reference_genes import suggest_reference_genes
from nsi.study.fitting.design import panel_design
from nsi.study.plan import Plan
from nsi.study.settings import FitSettings, SignatureRule
from nsi.study.simulation.outcomes import simulate_outcome
from nsi.study.steps import STEPS
from nsi.study.wiring import config_for_job

NAMES = [f"G{i + 1}" for i in range(40)]


@given(st.permutations(NAMES), st.integers(1, 12), st.integers(0, 3), st.booleans())
@examples(max_examples=12)
def test_a_design_always_holds(names, offered, required, is_sparse):
    rule = {"candidates": names[: offered + 1], "exclude": names[:1], "max_genes": 5}
    rule["require"] = names[40 - required :]
    keys = {"methods": ["lasso"], "thresholds": [0.3]} if is_sparse else {}
    dataset = simulate_outcome("numeric", 80, 40, 2.0)
    fitted = fit_final_model(
        dataset,
        Plan.of(
            dataset,
            FitSettings.of(settings(signature=rule, **keys)),
        ),
    )
    genes = [NAMES[own] for own in fitted.features]
    assert set(rule["require"]) <= set(genes) <= {*names[1 : offered + 1], *rule["require"]}
    assert len(set(genes)) == len(genes) == min(5, offered + required)


def test_the_design_holds_in_every_split_and_repeats_no_comparison():
    dataset = simulate_outcome("numeric", 120, 40, 2.0)
    dataset.cohort.values[30:] = np.random.default_rng(0).normal(size=(10, 120))
    free, noise = models(dataset), models(dataset, signature={"candidates": [*NAMES[30:], "X1"]})
    assert (
        noise.panel.about["expected_error"]["r2"]
        < 0.05
        < 0.3
        < free.panel.about["expected_error"]["r2"]
    )
    assert noise.signature.terms.equals(free.signature.terms)
    assert [note.code for note in noise.notes] == ["candidates-absent"]
    rule = {"candidates": NAMES, "require": ["G1"], "exclude": ["G2"], "sensitivity": 0.9}
    told = [
        config_for_job(STEPS["fit"], "a", {"a": own})
        for own in (settings(), settings(signature=rule))
    ]
    assert told[0] == told[1]


def test_a_gene_appears_once_and_one_that_can_be_ordered_is_preferred():
    dataset, draw = simulate_outcome("numeric", 120, 40, 2.0), np.random.default_rng(0)
    values = dataset.cohort.values
    values[36:] = values[[0, 1, 0, 1]] + draw.normal(0, 0.2, (4, 120))
    symbols = ["LOC100129", "", *NAMES[2:36], "ESR1", "PGR", "ESR1", "PGR"]
    dataset.cohort.symbols = symbol_series([f"{i}_at" for i in range(40)], symbols)
    for size in (4, 40):
        genes = [
            symbols[own]
            for own in fit_final_model(
                dataset, Plan.of(dataset, FitSettings.of(settings(signature={"max_genes": size})))
            ).features
        ]
        assert len(set(genes)) == len(genes) and set(genes[:2]) == {"ESR1", "PGR"}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"require": ["CD274"]}, "CD274, which .* does not measure"),
        ({"require": ["G1"], "exclude": ["g1"]}, "in both"),
        ({"require": NAMES[:3], "max_genes": 2}, "raise `max_genes`"),
        ({"candidates": ["CD274"]}, "leave no gene"),
        ({"sensitivity": 0.9}, "not two classes"),
        ({"sensitivity": 0.9, "specificity": 0.9}, "Give one"),
        ({"require": "CD274"}, "write genes as a list"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        models(simulate_outcome("numeric", 40, 40), signature=rule)


def test_reference_genes_are_high_steady_and_unrelated():
    dataset, draw = simulate_outcome("numeric", 200, 40), np.random.default_rng(1)
    trait = (dataset.trait - dataset.trait.mean()).to_numpy()
    noise = draw.normal(0, 0.1, (4, 200))
    noise -= np.outer(noise @ trait / (trait @ trait), trait)
    dataset.cohort.values[:4] = [[13], [2], [13], [13]] + noise * [[1], [1], [30], [1]]
    dataset.cohort.values[3] += 0.05 * trait
    design, nothing = panel_design(dataset), np.empty(0, int)
    genes = suggest_reference_genes(dataset, design, nothing)["gene"].tolist()
    assert genes[0] == "G1" and not {"G2", "G3", "G4"} & set(genes)
    assert "G1" not in suggest_reference_genes(dataset, design, np.array([0]))["gene"].tolist()
    dataset.cohort.values -= dataset.cohort.values.mean(axis=1, keepdims=True)
    assert suggest_reference_genes(dataset, design, nothing).empty


@pytest.mark.parametrize("name", ["sensitivity", "specificity"])
def test_a_cut_off_reaches_its_aim_on_average(name):
    draw, positive = np.random.default_rng(0), np.arange(60) < 30
    limits = [cutoffs.place_cutoff(draw.random(60), positive, {name: 0.9}) for _ in range(1000)]
    assert np.mean(limits) == pytest.approx(0.1 if name == "sensitivity" else 0.9, abs=0.006)


def test_a_cut_off_reads_no_test_sample():
    dataset, train = simulate_outcome("binary", 100, 20, 2.0), np.arange(100) < 70
    flipped = replace(dataset, trait=dataset.trait.where(train, 1 - dataset.trait))
    spec = settings(signature={"sensitivity": 0.9})
    first, second = (
        cutoffs.choose_cutoffs(own, Plan.of(own, FitSettings.of(spec)), train, 1, "0", 1)
        for own in (dataset, flipped)
    )
    assert first == second and first.keys() == {0, 20}
    assert (
        cutoffs.check_cutoff_aim(dataset, SignatureRule(sensitivity=0.999))[0].code
        == "cutoff-unsure"
    )


def test_the_cut_off_is_reported_as_reached_and_prevalence_changes_no_call():
    dataset, new = (simulate_outcome("binary", size, 20, 1.5, size) for size in (300, 2000))
    rule = {"sensitivity": 0.95}
    plain, rare = models(dataset, signature=rule), models(dataset, signature=rule, prevalence=0.06)
    calls = []
    for own in (plain.signature, rare.signature):
        scores = own.intercept + own.score(new.cohort.expression[own.features.index], own.features)
        calls.append(own.kind.wrap_scores(scores).prediction_columns()["predicted_class"] == "yes")
    assert (calls[0] == calls[1]).all() and 0.91 < calls[0][new.trait == 1].mean() < 0.99
    row, tests = rare.cutoffs.iloc[0], rare.predictions
    rates = (
        tests.assign(hit=tests["observed"] == tests["predicted_class"])
        .groupby("observed")["hit"]
        .mean()
    )
    assert [row["specificity"], row["sensitivity"]] == pytest.approx(rates.tolist(), abs=0.002)
    true, false = 0.06 * row["sensitivity"], 0.94 * (1 - row["specificity"])
    assert row["ppv_low"] < row["ppv"] == pytest.approx(true / (true + false))
    assert row["npv_high"] > row["npv"] == pytest.approx((0.94 - false) / (1 - true - false))
