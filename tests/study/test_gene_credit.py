"""Beside covariates, the genes get only their own credit: in tables, files, scores and figures."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.metrics import roc_auc_score

import nsi
from benchmarks.audit.checks import run
from benchmarks.audit.studies import Recipe, make
from nsi.commands.cli import main
from nsi.data.sources import read_objects
from nsi.errors import InputError
from nsi.outcomes.registry import kind_of
from nsi.signature.evidence import Evidence
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings


def study_of(design, kind, strength, **keys):
    truth = make(Recipe(design, kind, strength))
    truth.keys |= keys
    return run(truth), truth


def verdicts(study):
    return study.findings.set_index("topic")["verdict"]


@pytest.fixture(scope="module")
def useless():
    """The genes only follow the covariate."""
    return study_of("covariate explains all, validated", "binary", "weak")


@pytest.fixture(scope="module")
def useful():
    """The genes add, and the validation cohort lacks the covariate."""
    return study_of("covariate and genes, validated without it", "survival", "separating")


def test_the_three_models_figures_are_those_of_their_scores(useless):
    study, _ = useless
    error, splits = study.signature.about["expected_error"], study.tables["signature_predictions"]
    columns = {
        "genes_alone": "gene_score",
        "covariates_alone": "covariate_score",
        "auc": "predicted",
    }
    for name, column in columns.items():
        areas = [
            roc_auc_score(x["observed"] == "case", x[column]) for _, x in splits.groupby("repeat")
        ]
        assert error[name] == pytest.approx(np.mean(areas))
        elsewhere = study.tables["validation_predictions"]
        area = roc_auc_score(elsewhere["observed"] == "case", elsewhere[column])
        assert study.tables["validation"].at[0, name] == pytest.approx(area)


def test_a_panel_that_adds_nothing_is_not_recommended_anywhere(useless, tmp_path):
    study, truth = useless
    assert study.panel.about["expected_error"]["auc_low"] > 0.5
    assert set(verdicts(study)[["prediction", "panel", "validation"]]) == {"not shown"}
    assert "No panel is recommended" in study.findings.set_index("topic").at["panel", "text"]
    assert study.panel.about["verdict"] == "not shown"

    values, sheet = truth.sources[0]["expression"], truth.sources[0]["samples"]
    lines = []
    local = nsi.calibrate(
        study.panel, values, tmp_path / "local.json", samples=sheet, say=lines.append
    )
    said = [" ".join(lines), (tmp_path / "local.html").read_text()]
    for signature in (study.panel, local):
        said += nsi.predict_table(signature, values, samples=sheet).attrs["warnings"][:1]
    assert all("does not recommend" in text for text in said)
    assert "In other it had AUC" in said[1] and "from its genes alone" in said[1]


@pytest.mark.parametrize(
    "name",
    [
        "roc",
        "confusion",
        "calibration",
        "validation",
        "panel",
        "subgroups",
        "mse",
        "decision_curve",
    ],
)
def test_each_figure_says_which_model_it_shows(useless, name):
    figure = useless[0].figure(name)
    text = " ".join(x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text")))
    assert "Gene score alone" in text or "Genes and covariates" in text


def test_a_cohort_without_the_covariate_tests_the_gene_score(useful):
    study, _ = useful
    row = study.tables["validation"].iloc[0]
    assert row["genes_only"] and row["genes_alone_low"] > 0.5 and row["hazard_ratio_low"] > 1
    assert row[["c_index", "gain", "adjusted_hazard_ratio", "brier"]].isna().all()
    assert verdicts(study)[["validation", "validated gain"]].tolist() == ["shown", "untested"]
    groups = study.tables["risk_groups"].set_index("cohort").loc["other"]
    assert groups["gene_hazard_ratio_low"] > 1 and np.isnan(groups["hazard_ratio"])
    assert study.figure("validation").axes[0].get_legend().get_title().get_text().startswith("HR")


@pytest.mark.parametrize("kind", ["numeric", "binary", "multiclass", "survival"])
def test_genes_only_scores_are_the_gene_score_at_the_cohorts_own_level(kind):
    study, truth = study_of("covariate and genes", kind, "weak")
    values, sheet = truth.sources[0]["expression"], truth.sources[0]["samples"]
    with pytest.raises(InputError, match="--genes-only"):
        nsi.predict(study.panel, values)
    alone = nsi.predict_table(study.panel, values, genes_only=True)
    at_mean = nsi.predict_table(study.panel, values, samples=sheet.assign(marker=0.0))
    scores = [study.panel.kind.predictions_from_table(x).linear_predictor for x in (alone, at_mean)]
    assert np.ptp(scores[0] - scores[1], axis=0) == pytest.approx(0, abs=1e-8)
    assert "genes-only" in [note.code for note in alone.attrs["warnings"]]
    if kind in ("binary", "survival"):
        observed = study._results.outcome.observed_risk()[0]
        horizon = study.panel.kind.outcome.get("horizon")
        risks = 1 - alone[f"survival_{horizon:g}"] if horizon else alone["predicted"]
        assert risks.mean() == pytest.approx(observed, abs=0.05)

    local = nsi.calibrate(study.panel, values, genes_only=True, say=print)
    assert local.covariates.empty
    again = nsi.predict_table(local, values[:1])
    pd.testing.assert_series_equal(again["predicted"], alone["predicted"][:1], atol=1e-6)


def test_the_commands_take_genes_only(useful, tmp_path, monkeypatch):
    study, truth = useful
    monkeypatch.chdir(tmp_path)
    study.panel.save("panel.json")
    truth.keys["validate_on"]["expression"].T.to_csv("new.csv")
    for command in (
        "predict panel.json new.csv --genes-only -o scores.tsv",
        "calibrate panel.json new.csv --genes-only",
        "predict local.json new.csv --genes-only",
    ):
        assert CliRunner().invoke(main, command).exit_code == 0, command
    scores = pd.read_csv("scores.tsv", sep="\t")
    assert scores["gene_score"].corr(study.tables["validation_predictions"]["gene_score"]) > 0.9


@pytest.mark.parametrize(
    ("limits", "verdict"),
    [
        ([], "shown"),
        ([(0.6, 0.9), (0.4, 0.9)], "shown"),  # the second is too small to tell
        ([(0.4, 0.9)], "not shown"),  # and confirms nothing
        ([(0.6, 0.9), (0.4, 0.6)], "not shown"),  # the second contradicts
    ],
)
def test_a_validation_must_confirm_a_panel_and_none_may_contradict_it(limits, verdict):
    kind = kind_of({"kind": "classes", "classes": ["no", "yes"]})
    rows = [{"cohort": "x", "auc": (a + b) / 2, "auc_low": a, "auc_high": b} for a, b in limits]
    training = {"auc": 0.86, "auc_low": 0.8, "auc_high": 0.9}
    assert Evidence.of(kind, training, rows).verdict == verdict


def test_a_cohort_without_the_covariates_cannot_outvote_one_that_has_them():
    kind = kind_of({"kind": "classes", "classes": ["no", "yes"]})
    whole = {"auc": 0.8, "auc_low": 0.7, "auc_high": 0.9}
    genes = {"genes_alone": 0.7, "genes_alone_low": 0.6, "genes_alone_high": 0.8}
    training = whole | genes | {"vs_covariates": 0.05, "vs_covariates_low": 0.02}
    training["vs_covariates_high"] = 0.08
    unsure = whole | genes | {"cohort": "a", "gain": 0, "gain_low": -0.06, "gain_high": 0.06}
    proxy = genes | {"cohort": "b", "genes_only": True}
    assert Evidence.of(kind, training, [proxy]).verdict == "shown"
    assert Evidence.of(kind, training, [unsure, proxy]).verdict == "not shown"


def test_one_split_recommends_nothing_but_a_validation_can_still_fail():
    kind = kind_of({"kind": "classes", "classes": ["no", "yes"]})
    failed = {"cohort": "a", "auc": 0.5, "auc_low": 0.4, "auc_high": 0.6}
    assert Evidence.of(kind, {"auc": 0.86}, []).verdict == "untested"
    assert Evidence.of(kind, {"auc": 0.86}, [failed]).verdict == "not shown"


def test_follow_up_that_ends_at_the_horizon_gives_no_brier_score():
    kind = kind_of({"kind": "survival", "horizon": 5.0})
    table = pd.DataFrame({"observed": [1, 2, 3, 4, 4.5] + [5] * 10, "event": [1] * 5 + [0] * 10})
    table = table.assign(sample=table.index, predicted=0.0, **{kind.horizon_column: 0.6})
    measures = kind.predictions_from_table(table).accuracy_measures(table.set_index("sample"))
    assert np.isnan(measures["brier"].value)


def test_a_horizon_that_few_outlast_has_no_auc():
    truth = make(Recipe("plain", "survival", "weak"))
    horizon = np.sort(truth.sources[0]["samples"]["months"])[-2]
    truth.keys["horizon"] = float(horizon)
    study = run(truth)
    assert study.signature.about["expected_error"]["time_auc"] is None
    assert np.isnan(study.tables["time_auc"]["time_auc"].iloc[-1])
    assert "horizon-out-of-reach" in set(study.notes["code"])


@pytest.mark.parametrize("form", ["counts", "logged", "equal depths", "adjusted"])
def test_a_depth_that_goes_with_the_outcome_is_a_doubt(form):
    draw, is_case = np.random.default_rng(0), np.arange(40) % 2
    cells = draw.integers(150, 600, 40) // (1 if form == "equal depths" else 1 + 7 * is_case)
    counts = draw.poisson(2 ** draw.normal(-3, 2.2, 800) * cells[:, None])
    values = pd.DataFrame(counts).rename(index="s{}".format, columns="GENE{}".format)
    if form == "logged":
        values = np.log2(1 + 1e6 * values.div(values.sum(axis=1), axis=0))
    sheet = pd.DataFrame(
        {"ill": np.where(is_case, "yes", "no"), "depth": np.log(cells)}, values.index
    )
    spec = {"trait": "ill", "covariates": ["depth"] if form == "adjusted" else []}
    cohort, _ = read_objects({"name": "cells", "expression": "values"}, values, sheet)
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(spec))
    is_doubted = "depth-confounded" in [note.code for note in dataset.cohort.info["warnings"]]
    assert is_doubted == (form in ("counts", "logged"))
