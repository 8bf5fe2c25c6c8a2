"""The default dataset, as a small simulated stand-in served on loopback."""

import json
import os
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from mirror import serve
from runs import NSI, command, execute, snakemake, tables

from nsi import predict, read_geo
from nsi.bundle import ROOT
from nsi.signature.stored import Signature
from nsi.study.simulation.cohort import write_simulated_geo_mirror

CONFIG = {
    "thresholds": [0.4, 0.5],
    "repeats": 2,
    "stability": {"pairs": 10},
    "batch": {"repeats": 2},
    "download": {"retries": 0},  # the mirror has no gene table
}


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    folder = tmp_path_factory.mktemp("geo")
    write_simulated_geo_mirror(folder, 80, 400)
    with serve(folder) as server:
        yield server


@pytest.fixture(scope="module")
def run(mirror, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a run's $folder")
    for target in ("paper", "all"):
        (folder / f"{target}.txt").write_text(snakemake(folder, CONFIG, target))
    return folder


def table(run, name):
    return pd.read_csv(run / f"results/GSE102484/{name}.tsv", sep="\t")


def test_mse_follows_from_the_predictions(run, mirror):
    trait = read_geo(next(mirror.folder.rglob("*matrix.txt.gz"))).trait("18-gene score")
    splits, rows = table(run, "splits"), []
    keys = ["protocol", "repeat", "threshold", "method"]
    for key, own in table(run, "predictions").groupby(keys):
        split = splits[(splits["protocol"] == key[0]) & (splits["repeat"] == key[1])].set_index(
            "set"
        )
        assert list(own["sample"]) == list(split.loc["test", "sample"])
        assert len(own) == 24
        np.testing.assert_allclose(own["observed"], trait[own["sample"]])
        raw = np.mean((own["observed"] - own["predicted"]) ** 2)
        variance = trait[split.loc["train", "sample"]].var()
        rows.append((*key, raw / variance, raw, 1 - raw / np.var(own["observed"])))
    expected = pd.DataFrame(rows, columns=[*keys, "mse", "mse_raw", "r2"]).drop(columns="repeat")
    expected = expected.groupby(["protocol", "threshold", "method"]).mean()
    found = table(run, "mse").set_index(expected.index.names).sort_index()
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-6)
    assert len(found) == 2 * (5 + 6)


def test_the_gaps_between_the_protocols(run):
    keys = ["protocol", "threshold", "method"]
    mse, first = (
        t.set_index(keys).sort_index()
        for t in (table(run, "mse"), table(run, "fits").query("repeat == 1"))
    )
    for name, source in (("paper_minus_nested", mse), ("paper_minus_same_split", first)):
        gap = source.loc["paper", "mse"] - source.loc["nested", "mse"].drop("mean", level="method")
        assert (mse.loc["paper", name] - gap).abs().max(skipna=False) < 1e-8


def test_counts_follow_from_the_selected_genes(run):
    selected = table(run, "selected_genes").query("protocol == 'paper'")
    correlation = table(run, "screening")["correlation"].abs()
    for row in table(run, "gene_counts").query("protocol == 'paper'").itertuples():
        own = selected[selected["threshold"] == row.threshold].groupby("method")["feature"].agg(set)
        assert row.remaining == (correlation > row.threshold).sum()
        assert (row.nsi, row.lasso) == (len(own["nsi"]), len(own["lasso"]))
        assert row.common == len(set.intersection(*own[["nsi", "bradic", "fbs", "lasso"]]))
    assert selected["gene"].str.startswith("SIM").all()


def test_the_target_paper_makes_the_papers_tables_and_a_full_run_reuses_them(run):
    first, then = ((run / f"{target}.txt").read_text() for target in ("paper", "all"))
    assert "protocol=nested" not in first and "rule stability" not in first
    assert "protocol=paper" not in then and "rule paper_tables" not in then
    methods = ["nsi", "bradic", "fbs", "lasso"]
    table5, table6 = (table(run, f"paper/table{number}") for number in (5, 6))
    assert list(table5) == ["threshold", *methods, "data"]
    assert list(table6) == ["threshold", "remaining", "common", *methods, "data"]
    assert list(table5["threshold"]) == [0.5, 0.4]
    mse = table(run, "mse").query("protocol == 'paper'").set_index(["threshold", "method"])["mse"]
    assert all(table5[name].tolist() == [mse[0.5, name], mse[0.4, name]] for name in methods)
    for name, own in (("gene_counts", table6[::-1]), ("repeated_genes", None)):
        own = table(run, f"paper/{name}") if own is None else own
        full = table(run, name).query("protocol == 'paper'")
        assert own.to_numpy().tolist() == full[own.columns].to_numpy().tolist()
    assert (run / "results/GSE102484/paper/figure2.pdf").stat().st_size > 1000


def test_snakemake_ends_with_the_papers_results_then_the_answer(run):
    first, then = (
        (run / f"{target}.txt").read_text().rpartition("Elapsed time")[2].partition("\n")[2]
        for target in ("paper", "all")
    )
    assert "No verdict on the paper's results is possible: these data are simulated." in first
    assert f"0.5  {table(run, 'paper/table5')['nsi'][0]:.4f} (0.2830)" in first
    assert then.startswith(first) and "R²" in then
    assert then.endswith("\nReport: results/GSE102484/report.html\n")
    page = (run / "results/GSE102484/report.html").read_text()
    assert page.index('id="table5"') < page.index("FANCA") < page.index('id="summary"')


def test_a_stand_in_is_labelled_simulated(run):
    folder = run / "results/GSE102484"
    assert all(set(table(run, path.stem)["data"]) <= {"simulated"} for path in folder.glob("*.tsv"))
    assert json.loads((folder / "provenance.json").read_text())["simulated"]
    assert "simulated" in (folder / "report.html").read_text().lower()
    assert table(run, "published_comparison")["published"].notna().all()
    for name in ("mse", "selected_genes", "overlap"):
        assert {path.suffix for path in folder.glob(f"figures/{name}.*")} == {".png", ".pdf"}


def test_the_signature_scores_its_own_series(run):
    (matrix,) = (run / "resources").rglob("*matrix.txt.gz")
    scores = predict(run / "results/GSE102484/signature.json", matrix)
    assert np.corrcoef(scores, table(run, "samples")["trait"])[0, 1] > 0.8


def test_a_second_run_does_nothing_and_a_new_threshold_reads_nothing(run):
    assert re.search("(?s)Nothing to be done.*Report: results/", snakemake(run, CONFIG))
    plan = snakemake(run, CONFIG | {"thresholds": [0.4, 0.5, 0.6]}, "--dry-run")
    assert "rule fit:" in plan and "Report: " not in plan
    assert not any(f"rule {name}:" in plan for name in ("fetch", "read", "normalise"))


def test_every_run_has_a_panel_and_another_size_compares_no_methods_again(run):
    assert len(Signature.load(run / "results/GSE102484/signature_panel.json").features) <= 20
    plan = snakemake(run, CONFIG | {"signature": {"max_genes": 7}}, "--dry-run")
    assert "rule signature:" in plan and "rule fit" not in plan


def test_snakemakes_own_report(run):
    snakemake(run, CONFIG, "--report", run / "snakemake.html")
    assert "mse.tsv" in (run / "snakemake.html").read_text()


@pytest.mark.long
def test_killed_then_resumed_offline_on_other_cores_and_batches(run, mirror, tmp_path):
    config = CONFIG | {"batch": {"repeats": 1}}
    snakemake(tmp_path, config, "download")
    requests = len(mirror.requests)
    line = [*NSI, "run", "--config", "test.json", "--cores", "5"]
    with subprocess.Popen(line, cwd=tmp_path, start_new_session=True) as process:
        while not list(tmp_path.glob("logs/*/fit-*.log")) and process.poll() is None:
            time.sleep(0.05)
        assert "Another run" in execute(line, tmp_path, succeeds=False)
        os.killpg(process.pid, signal.SIGKILL)
    time.sleep(0.5)
    assert "R²" in execute(line, tmp_path)
    assert tables(tmp_path) == tables(run)
    assert len(mirror.requests) == requests


@pytest.mark.long
def test_as_a_module_with_a_prefix(mirror, tmp_path):
    """An example and a user's file are found, and a failure ends with its cause."""
    shutil.copy(next(mirror.folder.rglob("*matrix.txt.gz")), tmp_path / "own.gz")
    datasets = [{"example": "small", "trait": "stage"}, {"matrix": "own.gz", "trait": "height"}]
    (tmp_path / "Snakefile").write_text(
        f"module signatures:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    prefix: 'nsi runs'\n"
        f"    config: {{'datasets': {datasets}, 'download': {{'retries': 0}}}}\n\n"
        "use rule * from signatures as nsi_*\n"
    )
    targets = [f"nsi runs/results/{name}/samples.tsv" for name in ("example", "own")]
    line = [*command(tmp_path)[:3], *targets, "--cores", "2", "--keep-going"]
    shown = execute(line, tmp_path, succeeds=False)
    assert (tmp_path / targets[0]).is_file()
    assert re.match('NSI stopped: .* no characteristic "height"', shown.splitlines()[-1])


def test_the_snakefile_where_the_catalogue_looks(run):
    line = command(run, CONFIG, "--dry-run")
    line[line.index(ROOT / "Snakefile")] = ROOT / "workflow/Snakefile"
    assert "Nothing to be done" in execute(line)


@pytest.mark.long
def test_the_simulation_target(tmp_path):
    settings = [{"n": 100, "p": 50, "q": 50}, {"n": 40, "p": 12, "q": 5, "noise": 2}]
    simulation = {"repetitions": 2, "methods": ["lasso", "nsi"], "settings": settings}
    snakemake(tmp_path, {"simulation": simulation}, "simulation")
    summary = pd.read_csv(tmp_path / "results/simulation/summary.tsv", sep="\t")
    published = pd.read_csv(ROOT / "nsi/study/paper/published/simulation.tsv", sep="\t")
    assert list(summary.columns[:16]) == list(published.columns)
    assert summary.query("method == 'nsi'")["table"].tolist() == [0, 1, 3]
    assert (tmp_path / "results/simulation/figures/figure1.pdf").stat().st_size > 1000
