"""Nothing is assumed between simulated cohorts without being said, and no validation crashes."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from result_folders import analyse
from test_combining import cohorts, combined, warnings_of

from nsi import InputError, Signature, predict_table
from nsi.measures.censoring import kaplan_meier
from nsi.notes import doubts_among
from nsi.outcomes.survival.kind import Survival
from nsi.report.page import write_report
from nsi.report.summary import summary_lines
from nsi.study.final.building import build_signature
from nsi.study.final.final_model import fit_final_model
from nsi.study.judging.metrics import measure_each_split, summarise_metrics, with_effect_sizes
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.results import Results
from nsi.study.settings import CohortSettings, FinalModelSettings, FitSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort
from nsi.study.tables import write_table
from nsi.study.validating.validation import validate_signature

QUICK = {"methods": ["lasso"], "top_k": [10], "repeats": 2, "protocols": ["nested"]}


def test_covariates_under_other_names_and_labels_are_the_same_covariates():
    members = cohorts(2)
    for cohort in members:
        cohort.samples["sex"] = np.resize(["M", "F"], 70)
        cohort.samples["nodes"] = np.resize(["N0", "N1", "N2"], 70)
    keys = {"covariates": ["sex", "nodes"]}
    plain = combined(members, **keys)[0]
    sheet = members[1].samples
    sheet["Gender"] = sheet.pop("sex").map({"M": "Male", "F": "Female"})
    sheet["nodes"] = sheet["nodes"].str[1]
    dataset = combined(members, **keys)[0]
    pd.testing.assert_frame_equal(dataset.covariates, plain.covariates)
    assert '"Male" as "M"' in warnings_of(dataset) and "slope" not in warnings_of(dataset)
    sheet["pN"] = sheet.pop("nodes").map({"0": "none", "1": "few", "2": "many"})
    with pytest.raises(InputError, match=r"covariate_map: .nodes: COLUMN"):
        combined(members, **keys)
    with pytest.raises(InputError, match="cannot be matched"):
        combined(members, own=[{}, {"covariate_map": {"nodes": "pN"}}], **keys)
    mapped = {"nodes": {"column": "pN", "labels": {"none": "N0", "few": "N1", "many": "N2"}}}
    dataset = combined(members, own=[{}, {"covariate_map": mapped}], **keys)[0]
    pd.testing.assert_frame_equal(dataset.covariates, plain.covariates)


@pytest.mark.parametrize("kind", ["binary", "numeric"])
def test_a_cohort_that_runs_against_the_others_is_named_and_not_flipped(kind):
    members = cohorts(samples=120)
    assert not doubts_among(combined(members, kind)[0].cohort.info["warnings"])
    sheet = members[1].samples
    sheet["response"] = sheet["response"].map({"yes": "no", "no": "yes"})
    sheet["value"] = (-sheet["value"].astype(float)).astype(str)
    dataset = combined(members, kind)[0]
    (doubt,) = doubts_among(dataset.cohort.info["warnings"], flattering=False)
    assert "The outcome of b is probably reversed" in doubt
    if kind == "binary":
        assert dataset.observed["observed"][sheet.index].tolist() == sheet["response"].tolist()


def test_noise_runs_against_nothing():
    for count in (2, 4):
        assert not doubts_among(
            combined(cohorts(count, strength=0.0), "binary")[0].cohort.info["warnings"]
        )


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    @cache
    def run(kind):
        folder, cohort = tmp_path_factory.mktemp(kind), outcome_cohort(90, 30, 2.5)
        cohort.samples["t"] = cohort.samples["months"]
        keys = KINDS[kind] | QUICK | ({"trait": "t"} if kind == "survival" else {})
        keys |= {"covariates": ["age"]} if kind in ("survival", "multiclass") else {}
        analyse(folder, cohort, **keys)
        return (
            folder,
            Signature.load(folder / "signature.json"),
            prepare_dataset(cohort, CohortSettings.of(keys))[0],
        )

    return run


def validated(signature, new, keys):
    return validate_signature(
        signature, pd.Index([]), [(CohortSettings.of({"name": "new"} | keys), new)], 0.33
    ).table.iloc[0]


def test_a_pairing_of_classes_is_stated_and_a_reversal_is_called(trained):
    new = outcome_cohort(80, 30, 2.5, seed=2)
    new.samples["course"] = new.samples["response"].map(
        {"no": "progression", "yes": "no progression"}
    )
    row = validated(trained("binary")[1], new, {"trait": "course"})
    assert row["auc"] < 0.3 and "probably reversed" in row["note"]
    assert '"progression" of new was taken to be "yes"' in row["note"]
    assert "reversed" not in validated(trained("binary")[1], new, KINDS["binary"])["note"]


def test_an_unknown_unit_is_said_to_be_assumed_or_nothing_is_timed(trained):
    new, keys = outcome_cohort(80, 30, 2.5, seed=2), {"trait": "t", "event": "status"}
    new.samples["t"] = new.samples["months"]
    row = validated(trained("survival")[1], new, keys)
    assert "was assumed" in row["note"] and row["brier"] > 0
    time = 12 * new.trait("months")
    new.samples["t"] = time.clip(upper=150).astype(str)
    new.samples["status"] = new.samples["status"].where(time < 150, "alive")
    row = validated(trained("survival")[1], new, keys)
    assert "nothing is measured" in row["note"] and np.isnan(row["brier"]) and row["c_index"] > 0.6


def test_a_cohort_of_one_class_gets_its_sensitivity(trained):
    new = outcome_cohort(80, 30, 2.5, seed=2)
    keys = KINDS["binary"] | {"keep": {"response": "yes"}}
    row, signature = validated(trained("binary")[1], new, keys), trained("binary")[1]
    cases = predict_table(signature, new).loc[new.samples["response"] == "yes", "predicted_class"]
    assert np.isnan(row["auc"]) and row["sensitivity"] == pytest.approx((cases == "yes").mean())


SIGNATURES = {
    "whole": lambda terms: terms,
    "empty": lambda terms: terms[:0],
    "no genes": lambda terms: terms[terms["block"] == "covariate"],
    "one gene": lambda terms: terms[terms["block"] != "covariate"][:1],
}


def spoilt(cohort, fault):
    sheet, outcome = cohort.samples, ["value", "response", "subtype", "status"]
    match fault:
        case "one outcome":
            sheet[outcome] = ["1.5", "yes", "A", "dead"]
        case "the other outcome":
            sheet[outcome] = ["0", "no", "B", "alive"]
        case "one odd sample":
            sheet.loc[sheet.index[1:], outcome] = ["0", "no", "B", "alive"]
        case "no outcome":
            sheet[[*outcome, "t"]] = np.nan
        case "no columns":
            return replace(cohort, samples=sheet[[]])
        case "tied":
            sheet[["t", "age"]] = ["5", np.nan]
        case "flat":
            cohort.values[:] = cohort.values[:, :1]
        case "gaps":
            cohort.values[::2] = np.nan
        case "other platform":
            cohort.values[:] = 3 * cohort.values + 20
    return cohort


FAULTS = ["one outcome", "the other outcome", "one odd sample", "no outcome", "no columns", "tied"]
FAULTS += ["flat", "gaps", "other platform", "none"]


@pytest.mark.long
@settings(max_examples=40)
@given(
    kind=st.sampled_from(list(KINDS)),
    terms=st.sampled_from(list(SIGNATURES)),
    faults=st.lists(st.sampled_from(FAULTS), min_size=1, max_size=2),
    size=st.sampled_from([1, 4, 12, 30]),
    draws=st.just(False),
)
@example(kind="numeric", terms="empty", faults=["none"], size=30, draws=True)
@example(kind="binary", terms="whole", faults=["one outcome"], size=30, draws=True)
@example(kind="survival", terms="no genes", faults=["tied"], size=12, draws=True)
def test_degenerate_signatures_and_cohorts(trained, tmp_path, kind, terms, faults, size, draws):
    """Figures are slow, so only some examples draw the page; all word its findings."""
    source, signature, dataset = trained(kind)
    signature = replace(signature, terms=SIGNATURES[terms](signature.terms))
    new = outcome_cohort(size, 30, 2.5, seed=2)
    new.samples["t"] = new.samples["months"]
    for fault in faults:
        new = spoilt(new, fault)
    try:
        scores = predict_table(signature, new)
        assert scores["predicted"].notna().all()
    except InputError:
        assert faults != ["none"]
    keys = {"name": "new"} | KINDS[kind] | ({"trait": "t"} if kind == "survival" else {})
    result = validate_signature(
        signature, dataset.trait.index, [(CohortSettings.of(keys), new)], 0.33
    )
    tables = result.table, result.predictions
    assert "fault in NSI" not in result.table["note"].iloc[0]
    folder = shutil.copytree(source, tmp_path / "run", dirs_exist_ok=True)
    signature.save(folder / "signature.json")
    for name, table in zip(("validation", "validation_predictions"), tables, strict=True):
        write_table(table, folder / f"{name}.tsv")
    assert any(" new" in line or "new " in line for line in summary_lines(folder))
    assert " nan" not in " ".join(summary_lines(folder)) and len(Results(folder)["validation"]) == 1
    if draws:
        write_report(folder)


def test_a_batch_of_one_subtype_is_noticed():
    members = [outcome_cohort(100, 60, 0.0, seed) for seed in range(3)]
    for cohort in members:
        cohort.values[:25] += 2.5 * (cohort.samples["response"] == "yes").to_numpy()
    *training, new = members
    dataset, _, spec = combined(training, "binary")
    signature = build_signature(
        dataset,
        FinalModelSettings.of(spec),
        fit_final_model(dataset, Plan.of(dataset, FitSettings.of(spec))),
        {},
        None,
    )
    cases = new.subset(new.samples.index[new.samples["response"] == "yes"])
    assert "one subtype" in str(predict_table(signature, cases).attrs["warnings"])
    assert "one subtype" not in str(predict_table(signature, new).attrs["warnings"])


R_CODE = """
library(survival); d <- read.csv("d.csv")
fits <- sapply(split(d, d$cohort), function(own) {
  fit <- coxph(Surv(observed, event) ~ scale(predicted) %s, own); c(coef(fit)[1], vcov(fit)[1, 1])
})
y <- fits[1, ]; w <- 1 / fits[2, ]
q <- sum(w * (y - weighted.mean(y, w))^2)
between <- max(0, (q - length(y) + 1) / (sum(w) - sum(w^2) / sum(w)))
cat(exp(weighted.mean(y, 1 / (fits[2, ] + between))))
"""


def in_r(code, folder):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    done = subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True)
    return list(map(float, done.stdout.replace("NA", "nan").split()))


def test_the_pooled_hazard_ratio_is_dersimonian_and_lairds_of_coxph(tmp_path):
    draw, parts = np.random.default_rng(1), []
    for repeat, (count, effect) in enumerate([(200, 0.3), (40, 1.2), (90, 1.0), (60, 0.4)], 1):
        x, age = draw.normal(size=(2, count))
        death, seen = (
            draw.exponential(np.exp(-effect * x - age / 2)),
            draw.exponential(repeat, count),
        )
        own = {"observed": np.minimum(death, seen).round(2), "event": (death < seen).astype(int)}
        own |= {"predicted": x, "age": age, "repeat": repeat, "cohort": f"c{repeat}"}
        parts.append(pd.DataFrame(own))
    tests = pd.concat(parts, ignore_index=True).assign(protocol="", threshold="", method="")
    tests["sample"], kind = tests.index, Survival({"horizon": None})
    found = summarise_metrics(
        with_effect_sizes(measure_each_split(tests, kind, tests), tests, kind, tests[["age"]])
    )
    tests.to_csv(tmp_path / "d.csv")
    expected = in_r(R_CODE % "" + 'cat(" ")' + R_CODE % "+ age", tmp_path)
    assert [found["hazard_ratio"], found["adjusted_hazard_ratio"]] == pytest.approx(expected, 1e-3)


def test_the_median_follow_up_is_rs(tmp_path):
    draw, rows, found = np.random.default_rng(2), [], []
    for number in range(40):
        time, event = draw.integers(1, 9, 8).astype(float), (draw.random(8) < 0.2).astype(int)
        rows.append(pd.DataFrame({"set": number, "time": time, "event": event}))
        found.append(kaplan_meier(time, 1 - event).median)
    pd.concat(rows).to_csv(tmp_path / "d.csv")
    code = 'library(survival); d <- read.csv("d.csv"); '
    code += 'cat(summary(survfit(Surv(time, 1 - event) ~ set, d))$table[, "median"])'
    assert found == pytest.approx(in_r(code, tmp_path), nan_ok=True)
    assert any(median % 1 for median in found)
