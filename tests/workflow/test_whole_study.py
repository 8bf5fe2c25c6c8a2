"""`nsi.run` and its `Study`, on simulated cohorts."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from result_folders import assert_same_text
from runs import snakemake
from scipy import sparse

import nsi
from nsi import InputError, Study
from nsi.findings import Topic, Verdict
from nsi.notes import Note
from nsi.report.sections import registry as sections
from nsi.report.sections.base import ReportSection
from nsi.study.simulation.outcomes import KINDS, outcome_cohort

QUICK = {"methods": ["lasso"], "top_k": [20], "repeats": 2, "folds": 3, "gene_sets": []}
QUICK |= {"stability": {"pairs": 5}}
SURVIVAL = KINDS["survival"] | {"covariates": ["age"]}


def frames(seed=1, samples=60):
    cohort = outcome_cohort(samples, 40, 2.0, seed)
    sheet = cohort.samples.astype({"age": int, "months": float, "value": float})
    return cohort.expression.round(4), sheet


def run(source, **keys):
    return nsi.run(source, progress=False, **QUICK | keys)


@pytest.fixture(scope="module")
def study():
    X, sheet = frames()
    return run(X, samples=sheet, **SURVIVAL)


def results_in(folder):
    paths = [*folder.glob("*.tsv"), *folder.glob("signature*.json")]
    return {path.name: path.read_bytes() for path in paths}


@pytest.mark.long
def test_it_gives_the_tables_that_snakemake_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = []
    for seed, name in enumerate("abc"):
        for role, frame in zip(("expression", "samples"), frames(seed), strict=True):
            frame.to_csv(f"{name}_{role}.csv")
        files = {role: f"{name}_{role}.csv" for role in ("expression", "samples")}
        entries.append({"name": name} | files | KINDS["survival"])
    both = {"name": "both", "combine": ["a", "b"], "covariates": ["age"], "validate_on": ["c"]}
    alone = entries[0] | {"name": "alone", "covariates": ["age"], "validate_on": ["c"]}
    datasets = [*(own | {"analyse": False} for own in entries), both, alone]
    snakemake(tmp_path, {"datasets": datasets} | QUICK)
    run(entries[:2], name="both", covariates=["age"], validate_on=entries[2]).save("ours/both")
    run(alone | {"validate_on": None}, validate_on=entries[2], threads=2).save("ours/alone")
    for name in ("both", "alone"):
        ours, theirs = tmp_path / "ours" / name, tmp_path / "results" / name
        assert len(results_in(ours)) > 25
        for file, content in results_in(ours).items():
            assert_same_text(content.decode(), (theirs / file).read_text())
        assert {p.relative_to(ours) for p in ours.rglob("*")} == {
            p.relative_to(theirs) for p in theirs.rglob("[!.]*")
        }


def test_every_form_of_source_gives_the_same_study(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, sheet = frames()
    var = pd.DataFrame(index=X.columns)
    annotated = SimpleNamespace(X=sparse.csr_array(X.to_numpy()), obs=sheet, var=var, layers={})
    studies = [
        run(annotated, **SURVIVAL),
        run(X.T, samples=sheet, **SURVIVAL),
        run(X[::-1], samples=sheet.reset_index(), **SURVIVAL),
    ]
    assert not list(tmp_path.iterdir())
    X.to_csv("x.csv")
    sheet.to_csv("sheet.csv")
    studies.append(run(tmp_path / "x.csv", samples=sheet, **SURVIVAL))
    studies.append(run(X, samples=tmp_path / "sheet.csv", **SURVIVAL))
    for other in studies:
        pd.testing.assert_frame_equal(other.tables["performance"], study.tables["performance"])


def test_the_callers_data_stay_as_they_were():
    X, sheet = frames()
    X.iloc[0, 0] = np.inf
    before = X.copy(), sheet.copy()
    assert "infinite-values" in set(run(X, samples=sheet, trait="value").notes["code"])
    assert X.equals(before[0]) and sheet.equals(before[1])


def test_several_sources_may_name_the_outcome_differently(capsys):
    (first, one), (second, two) = frames(1), frames(2)
    two = two.rename(columns={"subtype": "group"})
    two["group"] = two["group"].map({"A": "G1", "B": "G2", "C": "G3"})
    one["subtype"] = one["subtype"].map({"A": "grade 1", "B": "grade 2", "C": "grade 3"})
    two = two.rename(columns={"group": "Subtype"})
    found = run([first, second], samples=[one, two], trait="subtype")
    assert found.tables["cohorts"]["samples"].tolist() == [60, 60]
    assert '"G1" is "grade 1"' in capsys.readouterr().err


def test_a_validation_cohort_spells_its_grades_otherwise():
    (first, one), (second, two) = frames(1), frames(2)
    one["subtype"] = one["subtype"].map({"A": "grade 1", "B": "grade 2", "C": "grade 3"})
    two["subtype"] = two["subtype"].map({"A": "G1", "B": "G2", "C": "G3"})
    found = run(first, samples=[one, two], trait="subtype", validate_on=second)
    assert found.tables["validation"]["samples"][0] == 60
    assert (found.notes["code"] == "classes-matched").sum() == 3


def test_it_shows_its_findings_and_figures(study):
    assert study.findings.iloc[0][["topic", "verdict"]].tolist() == ["prediction", "shown"]
    sentence = study.findings["text"][0]
    assert sentence in " ".join(repr(study).split()) and "C-index" in study._repr_html_()
    assert study.figure("volcano")._repr_png_().startswith(b"\x89PNG")
    assert len(study.panel.features) <= 20 and study.settings["repeats"] == 2
    with pytest.raises(InputError, match="kaplan_meier"):
        study.figure("confusion")
    del study.tables["performance"]["value"]
    assert "value" in study.tables["performance"] and "validation" not in study.tables
    assert pickle.loads(pickle.dumps(study)).findings.equals(study.findings)


def test_saving_replaces_a_study_and_nothing_else(study, tmp_path):
    (tmp_path / "samples.tsv").write_text("mine")
    with pytest.raises(InputError, match=r"samples\.tsv exists"):
        study.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match="holds no finished study"):
        Study.load(tmp_path)
    (folder := tmp_path / "earlier").mkdir()
    for name in ("provenance.json", "validation.tsv", "mine.tsv"):
        (folder / name).write_text("{}")
    study.save(folder)
    assert not (folder / "validation.tsv").exists() and (folder / "mine.tsv").exists()
    assert Study.load(folder).findings.equals(study.findings)


@pytest.mark.parametrize("key", ["covariate", "rescale", "datasets"])
def test_an_unknown_keyword_stops_a_run_before_any_download(key):
    with pytest.raises(InputError, match=f'unknown key "{key}"'):
        nsi.run("GSE1", trait="age", **{key: ["x"]})


def test_scoring_refuses_an_unknown_keyword_and_takes_a_sheet(study, tmp_path):
    X, sheet = frames(2, 20)
    with pytest.raises(InputError, match='Did you mean "rescale"'):
        nsi.predict(study.signature, X, samples=sheet, rescal="cohort")
    X.to_csv(tmp_path / "x.csv")
    sheet.to_csv(tmp_path / "sheet.csv")
    expected = nsi.predict(study.signature, tmp_path / "x.csv", samples=tmp_path / "sheet.csv")
    for data in (X, tmp_path / "x.csv"):
        for samples in (sheet[::-1], tmp_path / "sheet.csv"):
            assert nsi.predict(study.signature, data, samples=samples).equals(expected)
    older = nsi.predict(study.signature, X, samples=sheet.assign(age=sheet["age"] + 5))
    assert np.allclose(older - expected, 5 * study.signature.covariates["weight"]["age"])
    counted = [own.reset_index(drop=True) for own in (X, sheet)]
    by_position = nsi.predict(study.signature, counted[0], samples=counted[1])
    assert by_position.tolist() == expected.tolist() and by_position.index[1] == 1


def test_a_new_section_reaches_the_page_the_terminal_and_the_tables(study, tmp_path, monkeypatch):
    size = Topic("size", "Size", "There are over {limit} samples.", "There are {limit} at most.")

    class SizeSection(ReportSection):
        anchor = link = title = "size"

        def findings(self):
            yield size.finding(Verdict.of(self.results.provenance["samples"] > 99), limit=99)

        def notes(self):
            yield Note("counted", "<b>Samples were counted.", "assumption")

        def tables(self):
            return {"own": sections.DataSection(self.results).tables()["dropped"]}

        def methods_paragraphs(self):
            yield "We counted."

    monkeypatch.setattr(sections, "SECTIONS", [*sections.SECTIONS, SizeSection])
    page = study.save(tmp_path).read_text()
    assert all(part in page for part in ("99 at most", "&lt;b&gt;Samples", "We counted", '"#size"'))
    loaded = Study.load(tmp_path)
    assert "were counted" in repr(loaded) and loaded.notes["code"].iloc[-1] == "counted"
    assert loaded.findings.iloc[-1][["topic", "verdict"]].tolist() == ["size", "not shown"]
    assert json.loads((tmp_path / "provenance.json").read_text()) == study.provenance
