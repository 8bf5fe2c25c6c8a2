"""A folder that 65437ad ran in, on simulated data. `scores.csv` is what it predicted for them."""

import tarfile

import pandas as pd
import pytest
from runs import snakemake

from nsi import predict
from nsi.bundle import ROOT
from nsi.report.page import write_report
from nsi.study.dataset import Dataset
from nsi.study.tables import read_table


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(ROOT / "tests/promises/simulated_run_65437ad.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_its_files_open_and_its_signature_scores_as_it_did(folder):
    results = folder / "results/simulated"
    scores = predict(
        results / "signature.json", folder / "simulated.csv", samples=folder / "sheet.csv"
    )
    assert scores.tolist() == pytest.approx(
        pd.read_csv(folder / "scores.csv").iloc[:, 1], rel=1e-12
    )
    assert len(Dataset.load(folder / "work/simulated/normalised/values.npy").trait) == 40
    write_report(results)
    assert "R²" in (results / "report.html").read_text()


def test_it_runs_again_with_the_same_splits_and_columns(folder):
    before = {path: read_table(path) for path in folder.glob("results/*/*.tsv")}
    snakemake(folder, None, "--configfile", folder / "config.yaml", "--rerun-incomplete")
    for path, table in before.items():
        assert set(table) <= set(read_table(path)), path.name
    splits = folder / "results/simulated/splits.tsv"
    pd.testing.assert_frame_equal(read_table(splits), before[splits])
    assert (folder / "results/simulated/performance.tsv").is_file()
