"""Inputs that would give a false finding, or lose a true one, if the run did not notice."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from result_folders import analyse, edit_json

from nsi import AdaptiveNSI, InputError, predict
from nsi.config import read_config, resolve
from nsi.data.sources import read_any
from nsi.report.summary import summary_lines
from nsi.study.final import final_model
from nsi.study.fitting.screens import screening_table
from nsi.study.fitting.splits import draw_training_mask
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.results import Results
from nsi.study.settings import CohortSettings, FinalModelSettings, SplitSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort
from nsi.study.validating.validation import validate_signature

every_kind = pytest.mark.parametrize("kind", KINDS)


def final_signature(dataset, entry, recipe):
    settings = FinalModelSettings.of(entry)
    fitted = final_model.fit_final_model(dataset, Plan.of(dataset, settings))
    return final_model.build_signature(dataset, settings, fitted, recipe, None)


def said(dataset):
    return " ".join(dataset.cohort.info["warnings"])


def replicated(noise):
    cohort = outcome_cohort(40, 300, 0.0)
    values = np.tile(cohort.values, 3) + np.random.default_rng(0).normal(0, noise, (300, 120))
    samples = pd.concat([cohort.samples] * 3).rename_axis("patient").reset_index()
    return replace(cohort, values=values, samples=samples.rename(index="r{}".format))


@every_kind
def test_replicates_stay_on_one_side_unasked(kind, configure):
    cohort = replicated(0.1)
    patients = cohort.samples.pop("patient")
    cohort.samples.pop("age")
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(KINDS[kind]))
    train = draw_training_mask(dataset, SplitSettings.of(configure()), 1)
    assert "one side of every split" in said(dataset) and not set(patients[train]) & set(
        patients[~train]
    )


def test_repeated_patients_are_said_beside_the_headline(tmp_path):
    folder = analyse(tmp_path, replicated(1.5), trait="value", protocols=["nested"], group=False)
    edit_json(
        folder / "signature.json", "about", "expected_error", r2_low=0.1, mse_low=0.2, mse_high=0.5
    )
    assert "Remove `group: false`" in summary_lines(folder)[1]
    assert "people" not in said(
        prepare_dataset(replicated(1.5), CohortSettings.of({"trait": "value", "group": "patient"}))[
            0
        ]
    )


@every_kind
def test_a_trait_that_follows_the_batch(kind):
    cohort = outcome_cohort(120, 30)
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(KINDS[kind]))
    signal = dataset.observed_outcome.as_numeric_matrix[:, 0]
    for batch, expected in ((signal > signal.mean(), True), (np.arange(120) % 2, False)):
        cohort.samples["plate"] = np.where(batch, "p1", "p2")
        assert (
            'confounded with "plate"'
            in said(prepare_dataset(cohort, CohortSettings.of(KINDS[kind]))[0])
        ) == expected


@every_kind
def test_genes_are_ranked_by_what_they_add_to_the_covariates(kind):
    cohort = outcome_cohort(300, 30, 3.0)
    cohort.samples["marker"] = (cohort.values[0] + np.arange(300) % 2 * 0.05).astype(str)
    alone, beside = (
        screening_table(prepare_dataset(cohort, CohortSettings.of(KINDS[kind] | keys))[0])[
            "correlation"
        ].abs()
        for keys in ({}, {"covariates": ["marker"]})
    )
    assert beside[0] < 0.15 < alone[0]


def test_whole_numbers_may_be_labels():
    cohort = outcome_cohort(60, 20)
    cohort.samples["batch"] = list("123" * 20)
    spec = {"trait": "value", "covariates": ["batch"]}
    assert "`categorical: [batch]`" in said(prepare_dataset(cohort, CohortSettings.of(spec))[0])
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(spec | {"categorical": ["batch"]}))
    assert list(dataset.covariates) == ["batch=2", "batch=3"] and not said(dataset)


def test_the_order_of_a_table_changes_nothing():
    cohort, order = outcome_cohort(60, 20), np.random.default_rng(0).permutation(60)
    mixed = replace(cohort, values=cohort.values[::-1], symbols=cohort.symbols[::-1])
    first, second = (
        prepare_dataset(own, CohortSettings.of({"trait": "value", "expression": "x.csv"}))[
            0
        ].cohort.expression
        for own in (cohort, mixed.subset(cohort.samples.index[order]))
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_weak_signal_is_found_with_no_settings(tmp_path):
    cohort = outcome_cohort(200, 1500)
    modules = cohort.values[::5].mean(axis=0)
    noise = np.random.default_rng(0).standard_normal(200)
    cohort.samples["value"] = (modules / modules.std() + 1.5 * noise).astype(str)
    results = Results(analyse(tmp_path, cohort, thresholds=None, methods=["lasso", "adaptive_nsi"]))
    assert (
        results.signature_metadata["expected_error"]["r2"] > 0.15
        and not results.provenance["warnings"]
    )
    assert results.where("mse", threshold="0")["mse"].notna().all()


def test_in_noise_the_model_names_no_gene_and_costs_little():
    ratios = []
    for seed in range(10):
        draw = np.random.default_rng(seed)
        X, y = draw.standard_normal((1100, 200)), draw.standard_normal(1100)
        model = AdaptiveNSI().fit(X[:100], y[:100])
        assert not model.sparse_.any()
        errors = [np.mean((y[100:] - own) ** 2) for own in (model.predict(X[100:]), y[:100].mean())]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 1.02


def validated(training, spec, others):
    dataset, recipe = prepare_dataset(training, CohortSettings.of(spec))
    signature = final_signature(dataset, spec, recipe)
    others = [(CohortSettings.of(entry), cohort) for entry, cohort in others]
    result = validate_signature(signature, dataset.trait.index, others, 0.33, dataset)
    return result.table.set_index("cohort")


def test_a_validation_cohort_loses_only_its_odd_samples_and_names_them(configure):
    training, other = (outcome_cohort(60, 100, 2.0, seed) for seed in (1, 2))
    training.samples["site"], other.samples["site"] = list("AB" * 30), list("A" * 59 + "D")
    other.values[:, :10] = training.values[:, :10]
    other.samples.loc["S2-20":"S2-22", "value"] = "-99"
    other.samples.loc["S2-30", "value"] = ">6"
    spec = configure(trait="value", covariates=["site"], thresholds=[0], methods=["ridge"], folds=3)
    row = validated(training, spec, [({"name": "b", "trait": "value"}, other)]).loc["b"]
    assert row["samples"] == 48 and np.isnan(row["random_p"])
    for words in ("10 samples of the training data", "S2-60", "-99", ">6"):
        assert words in row["note"]


def fault(shared, name):
    folder = shared / "faults" / name
    specs = resolve(read_config(folder / "config.yaml"), [folder])["datasets"]
    return [(own, read_any(own["expression"], samples=own["samples"])) for own in specs]


@pytest.mark.long
def test_real_expression_with_those_faults(shared):
    ((spec, cohort),) = fault(shared, "replicates-no-warning")
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(spec))
    assert "`group: patient`" in said(dataset) and dataset.groups.nunique() == 40
    first, second = (
        prepare_dataset(own, CohortSettings.of(spec))[0]
        for spec, own in fault(shared, "sample-order")
    )
    pd.testing.assert_frame_equal(first.cohort.expression, second.cohort.expression)
    tables = []
    for name in ("overlap-own-ids", "minus99-silent", "one-new-level"):
        (spec, training), *others = fault(shared, f"validation-{name}")
        tables.append(validated(training, spec | {"methods": ["lasso"]}, others))
    table = pd.concat(tables)
    assert (
        table.loc["overlap", "note"].startswith("refused") and table.loc["other", "samples"] == 60
    )
    assert "-99" in table.loc["coded", "note"] and ">60" in table.loc["bounded", "note"]
    assert table.loc["valrare", "samples"] == 59


def test_patients_show_in_their_time_and_event_alone():
    cohort = replicated(1.5)
    patients = cohort.samples.pop("patient")
    cohort.samples = cohort.samples[["months", "status"]]
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(KINDS["survival"]))
    assert 'the same "time and event"' in said(dataset)
    assert dataset.groups.nunique() < 60 and patients.groupby(dataset.groups).nunique().max() == 1
    assert (
        prepare_dataset(outcome_cohort(120, 300), CohortSettings.of(KINDS["survival"]))[0].groups
        is None
    )


def test_only_a_claim_is_called_misleading(tmp_path):
    cohort = outcome_cohort(60, 30)
    cohort.samples = cohort.samples.rename(columns={"months": "pfs months"})
    cohort.samples["plate"] = cohort.samples["status"]
    cohort.samples["pfs event"] = np.resize(["1", "1", "0"], 60)
    keys = {"trait": "pfs months", "event": "status", "methods": ["lasso"], "protocols": ["nested"]}
    folder = analyse(tmp_path, cohort, **keys)
    for low, is_claim in ((0.4, False), (0.6, True)):
        edit_json(folder / "signature.json", "about", "expected_error", c_index_low=low)
        first, *others = summary_lines(folder)[1:]
        assert "different endpoints" in first and "different endpoints" not in str(others)
        assert ("misleading" in first) == ("confounded" in first) == is_claim
        assert ("confounded" in str(others)) != is_claim


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda age: age, None),
        (lambda age: age / 12, "may be shifted|mean nothing"),
        (lambda age: age * 365, "mean nothing"),
        (lambda age: age.mask(age.index == "S2-3", 999), "out of its training range.*S2-3"),
        (lambda age: age.mask(age.index == "S2-3"), "is missing in 1 sample"),
    ],
)
def test_covariates_are_checked_in_new_samples(change, words, configure):
    settings = configure(**KINDS["survival"], covariates=["age"], methods=["lasso"], top_k=[5])
    dataset, recipe = prepare_dataset(outcome_cohort(60, 30), CohortSettings.of(settings))
    signature = final_signature(dataset, settings, recipe)
    new = outcome_cohort(30, 30, seed=2)
    new.samples["age"] = change(new.samples["age"].astype(float))
    try:
        told = " ".join(predict(signature, new).attrs["warnings"])
    except InputError as error:
        told = str(error)
    assert re.search(words, told) if words else "covariate" not in told
