"""What the audit does not plant: ordinary studies that once got a wrong sentence or no report."""

import numpy as np
import pytest
import yaml

import nsi
from benchmarks.audit.checks import run
from benchmarks.audit.studies import Recipe, make


def case(shared, name, monkeypatch, **keys):
    monkeypatch.chdir(shared / "cases" / "claims" / name)
    config = yaml.safe_load(next((shared / "cases" / "claims" / name).glob("c*.yaml")).read_text())
    entry = config.pop("datasets")[0]
    return nsi.run(entry, progress=False, threads=1, **config | {"gene_sets": []} | keys)


def test_classes_that_are_wholly_apart_get_no_slope_and_no_blame():
    study = run(make(Recipe("plain", "binary", "separating")))
    row = study.tables["calibration"].iloc[0]
    assert np.isnan(row["slope"]) and row["note"]
    assert "risks are off" not in str(study)


def test_a_visit_grid_is_no_late_entry():
    truth = make(Recipe("plain", "survival", "weak"))
    sheet = truth.sources[0]["samples"]
    sheet["months"] = 12 * np.ceil(sheet["months"] / 12)
    assert "late-start" not in set(run(truth).notes["code"])


def test_a_side_question_that_fails_does_not_cost_the_report(monkeypatch, tmp_path):
    def fail(*given):
        raise ZeroDivisionError

    monkeypatch.setattr("nsi.study.review.answers.subgroup_rows", fail)
    study = run(make(Recipe("harmless batch", "binary", "weak")))
    assert study.notes["text"].str.contains("fault in NSI").any()
    assert len(study.tables["calibration"]) and "prediction" in set(study.findings["topic"])


def test_the_paired_case_finds_limmas_22_genes(shared, monkeypatch):
    study = case(shared, "paired-blocked-finds-nothing", monkeypatch, repeats=2)
    assert len(study.tables["associations"].query("q_value <= 0.1")) == pytest.approx(22, abs=2)


def test_the_small_cohort_gets_its_review(shared, monkeypatch):
    study = case(shared, "review-small-cohort", monkeypatch)
    assert len(study.tables["calibration"]) and "fault in NSI" not in str(study)
