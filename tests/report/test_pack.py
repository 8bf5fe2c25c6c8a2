"""The short summary, and what a paper needs: Table 1, ratios, curves' tests, and the pack."""

import contextlib
import hashlib
import re
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from result_folders import assert_same_text
from scipy import stats

import nsi
from benchmarks.audit.checks import run
from benchmarks.audit.studies import Recipe, make
from nsi.measures import ranking
from nsi.report.html_table import HtmlTable
from nsi.report.pack.checklist import checklist_table
from nsi.report.pack.methods import _escape_markdown
from nsi.report.pack.workbook import _sheet_tables, column_meaning
from nsi.report.summary import terminal_summary
from nsi.study.results import Results

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
FORMULA = "=HYPERLINK(1)"


def from_r(code, folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    reading = "".join(f'{name} <- read.csv("{name}.csv")\n' for name in tables)
    script = f"suppressMessages(library(survival))\n{reading}cat({code})"
    done = subprocess.run(
        ["Rscript", "-"], input=script, text=True, cwd=folder, capture_output=True, check=True
    )
    return np.array(done.stdout.split(), float)


def with_clinical(source):
    sheet, draw = source["samples"], np.random.default_rng(0)
    sheet["age"] = np.where(
        draw.random(len(sheet)) < 0.1, np.nan, draw.integers(30, 80, len(sheet))
    )
    sheet["stage"] = draw.choice(["I", "II", FORMULA], len(sheet))
    sheet["batch"] = draw.choice(["a", "b"], len(sheet))
    source["expression"] = source["expression"].rename(columns={"PLANTED1": "MARCH1"})
    return sheet


@pytest.fixture(scope="module")
def survival(tmp_path_factory):
    """Two cohorts and a validation, from files: the study, its folder, and the sheets."""
    folder, truth = tmp_path_factory.mktemp("pack"), make(Recipe("cohorts", "survival", "weak"))
    sheets = {own["name"]: with_clinical(own) for own in truth.sources}
    for own in truth.sources:
        for key in ("expression", "samples"):
            own[key].to_csv(path := folder / f"{own['name']}_{key}.csv")
            own[key] = str(path)
    truth.keys |= {"validate_on": truth.sources.pop(), "methods": ["lasso"]}
    with contextlib.chdir(folder):
        study = run(truth)
    return study, study.save(folder / "results").parent, sheets


@pytest.fixture(scope="module")
def classes():
    truth = make(Recipe("plain", "binary", "weak"))
    sheet = with_clinical(truth.sources[0])
    truth.keys |= {"covariates": ["stage"], "methods": ["lasso"]}
    return run(truth), sheet


def with_variance_times(factor, figures):
    """Of a ratio, its limits and its p-value."""
    ratio, low, high, p_value = figures
    limits = ratio * (np.array([low, high]) / ratio) ** factor**0.5
    return [ratio, *limits, stats.chi2.sf(stats.chi2.isf(p_value, 1) / factor, 1)]


def first(table):
    return table.sort_values("repeat", kind="stable").drop_duplicates("sample")


@needs_r
def test_table_one_is_rs(survival, tmp_path):
    study, _, sheets = survival
    table = (
        study.tables["patients"].query("cohort == 'c'").set_index(["outcome", "variable", "level"])
    )
    theirs = from_r(
        """with(d[d$died == 1, ], c(quantile(age, c(2, 1, 3) / 4, TRUE), mean(age, na.rm = TRUE),
        sd(age, TRUE), sum(is.na(age)), 100 * mean(stage == "II"))),
        quantile(survfit(Surv(months, 1 - died) ~ 1, d), 0.5)$quantile""",
        tmp_path,
        d=sheets["c"],
    )
    ours = table.loc[
        ("event", "age", ""),
        ["median", "lower_quartile", "upper_quartile", "mean", "sd", "missing"],
    ]
    others = [
        table.at[("event", "stage", "II"), "percent"],
        table.at[("all", "follow-up, months", ""), "median"],
    ]
    np.testing.assert_allclose([*ours, *others], theirs, rtol=1e-6)
    assert not {"batch", "months", "died"} & set(table.index.get_level_values("variable"))


@needs_r
@pytest.mark.parametrize("model", ["signature", "panel"])
def test_risk_groups_get_rs_hazard_ratio_and_log_rank_test(survival, model, tmp_path):
    tables, formula = (
        survival[0].tables,
        'Surv(observed, event) ~ I(risk_group == "high") + strata(cohort)',
    )
    theirs = from_r(
        f"summary(coxph({formula}, d))$conf.int[-2], 1 - pchisq(survdiff({formula}, d)$chisq, 1)",
        tmp_path,
        d=first(tables[f"{model}_predictions"]),
    )
    ours = tables["risk_groups"].query("cohort == 'combined' and model == @model").iloc[0]
    ours = ours[["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high", "log_rank_p"]]
    # Each cohort trained the other's model, which doubles the variance.
    np.testing.assert_allclose(ours.astype(float), with_variance_times(2, theirs), rtol=1e-4)


@needs_r
def test_odds_ratios_are_rs(classes, tmp_path):
    study, sheet = classes
    rows = study.tables["signature_predictions"]
    rows["score"] = rows.groupby("repeat")["gene_score"].transform(
        lambda x: (x - x.mean()) / x.std()
    )
    theirs = from_r(
        """sapply(c("score", "score + stage"), function(terms) {
        fit <- glm(paste('observed == "case" ~', terms), binomial, d)
        c(exp(c(coef(fit)[2], confint.default(fit)[2, ])), coef(summary(fit))[2, 4]) })""",
        tmp_path,
        d=first(rows).join(sheet["stage"], on="sample"),
    )
    ours = study.tables["odds_ratios"].filter(regex="^(alone|adjusted)").iloc[0]
    factor = (np.log(ours["alone_high"] / ours["alone"]) / np.log(theirs[2] / theirs[0])) ** 2
    assert 1 < factor < 2.001
    widened = [with_variance_times(factor, figures) for figures in theirs.reshape(2, 4)]
    np.testing.assert_allclose(ours, np.ravel(widened), rtol=2e-3)


def test_the_auc_at_the_horizon_is_the_signatures_own(survival):
    study = survival[0]
    row = (
        study.tables["time_auc"]
        .set_index(["cohort", "horizon"])
        .loc["combined", study.signature.kind.horizon]
        .filter(like="time_auc")
    )
    error = study.signature.about["expected_error"]
    assert row.tolist() == pytest.approx([error[name] for name in row.index])


@given(st.integers(0, 999))
def test_the_mean_roc_curve_has_the_mean_auc(seed):
    draw = np.random.default_rng(seed)
    sets = [(np.arange(size) % 2.0, draw.integers(0, 9, size)) for size in draw.integers(4, 40, 3)]
    false, true = ranking.mean_roc_curve(ranking.roc_curve(y, score) for y, score in sets)
    mean = np.mean([ranking.auc(y, 1 - y, score).value for y, score in sets])
    assert np.trapezoid(true, false) == pytest.approx(mean, abs=0.002)


@pytest.mark.long
def test_the_saved_config_gives_the_same_tables(survival, tmp_path, monkeypatch):
    study, folder, _ = survival
    monkeypatch.chdir(tmp_path)
    *cohorts, keys = yaml.safe_load((folder / "config.yaml").read_text())["datasets"]
    del keys["combine"], keys["validate_on"]
    again = nsi.run(cohorts[:2], validate_on=cohorts[2], progress=False, threads=1, **keys)
    for name, table in again.tables.items():
        # What was decided is now given, so its basis differs.
        columns = table.columns.drop(["basis", "evidence"] if name == "decisions" else [])
        pd.testing.assert_frame_equal(table[columns], study.tables[name][columns])


@pytest.mark.long
def test_the_saved_configs_command_runs_in_an_empty_folder(survival, tmp_path):
    folder = survival[1]
    shutil.copy(folder / "config.yaml", tmp_path)
    (command,) = re.findall(r"^# +nsi (run .*)", (folder / "config.yaml").read_text(), re.M)
    program = [sys.executable, "-c", "from nsi.commands.cli import main; main()"]
    subprocess.run([*program, *command.split()], cwd=tmp_path, check=True)
    for path in set(folder.glob("*.tsv")) - {folder / "decisions.tsv"}:
        assert_same_text((tmp_path / "results/combined" / path.name).read_text(), path.read_text())


def test_the_workbook_explains_every_column_and_keeps_text_escape_markdown(survival, classes):
    book = openpyxl.load_workbook(survival[1] / "supplement.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    kept = [cell for cell in cells if cell.value in ("MARCH1", FORMULA)]
    assert {cell.value for cell in kept} == {"MARCH1", FORMULA}
    assert all((cell.data_type, cell.number_format) == ("s", "@") for cell in kept)
    for study in (survival[0], classes[0]):
        tables = _sheet_tables(study._results).items()
        assert not [
            (name, own) for name, table in tables for own in table if not column_meaning(name, own)
        ]


def test_the_methods_have_the_validation_cohort_with_its_checksums(survival):
    text = (survival[1] / "methods.md").read_text()
    digest = hashlib.sha256((survival[1].parent / "c_samples.csv").read_bytes()).hexdigest()
    assert "c had 50 samples" in text and digest in text and "calibration slope is" in text
    assert _escape_markdown("<b>_a_ [x](y) ov_gse1") == r"\<b>\_a\_ \[x\](y) ov_gse1"


def test_the_checklist_ticks_only_what_the_run_did(survival, classes):
    lists = [
        checklist_table(study._results).set_index("item") for study in (survival[0], classes[0])
    ]
    for item, statuses in {
        "Accuracy in independent cohorts": ["answered", "not done"],
        "The score in one model with the usual variables": ["not done", "answered"],
        "A check of proportional hazards": ["answered", "not done"],
        "Why this many samples": ["authors", "authors"],
    }.items():
        assert [own.at[item, "status"] for own in lists] == statuses
    named = re.findall(r"[\w/]+\.\w{2,4}\b", " ".join(lists[0]["where"]))
    assert named and all((survival[1] / name).is_file() for name in named)


def test_the_summary_has_six_rows_and_tells_the_coding_once(survival):
    found, page = terminal_summary(Results(survival[1])), (survival[1] / "report.html").read_text()
    assert len(found["answers"]) == 6 < len(found["findings"])
    assert page.partition('id="methods"')[0].count("was taken as the event") == 1
    assert "<h1>2 cohorts: months to " in page and "fault in NSI" not in page


def test_a_column_of_text_that_repeats_its_neighbour_is_dropped():
    table = HtmlTable("t", ["Gene", "Feature", "#a", "#b"], [["TP53", "TP53", "1", "1"]])
    assert [heading for heading, _ in table.columns] == ["Gene", "a", "b"]
