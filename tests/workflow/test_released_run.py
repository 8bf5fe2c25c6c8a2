"""Folders that each release ran in, on simulated data, with the scores that it gave for them."""

import json
import tarfile

import pandas as pd
import pytest
from runs import snakemake

from nsi import Signature, Study, __version__, predict, predict_table
from nsi.bundle import ROOT
from nsi.report.page import write_report
from nsi.study.dataset import Dataset
from nsi.study.tables import read_table


def unpacked(release, folder):
    with tarfile.open(ROOT / f"tests/promises/simulated_run_{release}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_scores_as_before(signature, folder, name):
    scores = predict_table(signature, folder / "new.csv", samples=folder / "new_sheet.csv")
    before = pd.read_csv(folder / f"scores_{name}.csv", index_col=0)
    pd.testing.assert_frame_equal(scores[before.columns], before, check_dtype=False, rtol=1e-12)


@pytest.fixture
def folder(tmp_path):
    return unpacked("65437ad", tmp_path)


@pytest.mark.parametrize("name", ["numeric", "binary", "classes", "survival", "combined"])
@pytest.mark.parametrize("release", ["20eac0b", pytest.param("566f483", marks=pytest.mark.long)])
def test_format_2_opens_and_scores_as_it_did(release, name, tmp_path):
    results = unpacked(release, tmp_path) / "results" / name
    assert_scores_as_before(results / "signature.json", tmp_path, name)
    assert len(Dataset.load(tmp_path / f"work/{name}/normalised/values.npy").trait) >= 50
    study = Study.load(results)
    assert study.findings["topic"][0] == "prediction" and not (results / "findings.tsv").exists()
    assert study.provenance["versions"]["nsi"] != __version__
    assert name in study.save(tmp_path / "copy").read_text()
    for path in results.glob("*.*"):
        assert (tmp_path / "copy" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "name", ["numeric", "binary", "classes", "survival", "competing", "combined"]
)
def test_a_folder_of_f084357_opens_and_scores_as_it_did(name, tmp_path):
    results = unpacked("f084357", tmp_path) / "results" / name
    assert_scores_as_before(results / "signature.json", tmp_path, name)
    study = Study.load(results)
    assert study.provenance["versions"]["nsi"] != __version__
    assert name in study.save(tmp_path / "copy").read_text()
    for path in results.glob("*.*"):
        if path.stem not in ("findings", "notes", "methods"):  # which saving words afresh
            assert (tmp_path / "copy" / path.name).read_bytes() == path.read_bytes(), path.name
    saved = Study.load(tmp_path / "copy")
    assert study.findings.equals(read_table(results / "findings.tsv"))
    assert set(study.findings["topic"]) <= set(saved.findings["topic"])
    assert set(study.notes["code"]) == set(saved.notes["code"])


def test_a_calibrated_signature_of_format_3_scores_as_it_did(tmp_path):
    path = unpacked("f084357", tmp_path) / "local.json"
    assert json.loads(path.read_bytes())["version"] == 3
    assert_scores_as_before(path, tmp_path, "local")
    assert json.loads(Signature.load(path).to_json()) == json.loads(path.read_text())


def test_its_files_open_and_its_signature_scores_as_it_did(folder):
    results = folder / "results/simulated"
    scores = predict(
        results / "signature.json", folder / "simulated.csv", samples=folder / "sheet.csv"
    )
    assert scores.tolist() == pytest.approx(
        pd.read_csv(folder / "scores.csv").iloc[:, 1], rel=1e-12
    )
    assert len(Dataset.load(folder / "work/simulated/normalised/values.npy").trait) == 40
    assert Study.load(results).panel is None and "R²" in repr(Study.load(results))
    write_report(results)
    assert "R²" in (results / "report.html").read_text()


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("65437ad", "simulated"),
        pytest.param("20eac0b", "combined", marks=pytest.mark.long),
        pytest.param("566f483", "survival", marks=pytest.mark.long),
        pytest.param("f084357", "competing", marks=pytest.mark.long),
    ],
)
def test_it_runs_again_with_the_same_first_split_and_columns(release, name, tmp_path):
    folder = unpacked(release, tmp_path)
    before = {path: read_table(path) for path in folder.glob(f"results/{name}/*.tsv")}
    options = ["--configfile", folder / "config.yaml", "--rerun-incomplete"]
    snakemake(folder, None, f"results/{name}/report.html", *options)
    for path, table in before.items():
        assert set(table) <= set(read_table(path)), path.name
    splits = folder / f"results/{name}/splits.tsv"
    pd.testing.assert_frame_equal(
        read_table(splits).query("repeat == 1"), before[splits].query("repeat == 1")
    )
    assert (folder / f"results/{name}/performance.tsv").is_file()


def test_notes_that_a_release_stored_as_sentences_keep_their_meaning(tmp_path):
    study = Study.load(unpacked("566f483", tmp_path) / "results/survival")
    (known,) = study.findings.query("topic == 'known signatures'")["text"]
    assert '"reversed": it runs backwards here' in known
    assert set(study.provenance["warnings"]) <= set(study.notes["text"])
