"""What `nsi run` shows, on a terminal and off one."""

import io
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pandas as pd
import pytest
from rich.console import Console
from runs import NSI, execute, overwrite

from nsi import read_geo
from nsi.bundle import ROOT
from nsi.commands.engine.rule_job import iterate_batch_with_logging, job_logger
from nsi.commands.terminal.display import open_progress_display
from nsi.commands.terminal.failure import explain_failed_run
from nsi.commands.terminal.live import ProgressRenderer
from nsi.commands.terminal.progress import RunProgress
from nsi.study.simulation.cohort import simulate_cohort, write_series_matrix
from nsi.study.steps import STEPS

RUN = [*NSI, "run", "first.txt.gz", "--samples", "sheet.csv", "--trait", "18-gene score"]
RUN += ["--group", "donor", "--covariate", "age at diagnosis", "--keep", "site=a", "--top-k", "8"]
RUN += ["--validate-on", "second.txt.gz", "--cores", "2"]


def on_a_terminal(line, folder):
    ours, theirs = pty.openpty()
    shown, environment = b"", os.environ | {"TERM": "xterm", "COLUMNS": "90"}
    with subprocess.Popen(line, cwd=folder, stdout=theirs, stderr=theirs, env=environment) as run:
        os.close(theirs)
        with suppress(OSError):  # how Linux says that the other side has closed
            while block := os.read(ours, 1 << 16):
                shown += block
    os.close(ours)
    assert run.returncode == 0, shown.decode()[-3000:]
    return shown.decode()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    for seed, name in enumerate(("first", "second"), start=1):
        write_series_matrix(simulate_cohort(44, 300, seed), folder / f"{name}.txt.gz")
    ids = read_geo(folder / "first.txt.gz").samples.index
    sheet = {"id": ids, "donor": [n // 2 for n in range(44)], "site": [*"a" * 40, *"b" * 4]}
    pd.DataFrame(sheet).to_csv(folder / "sheet.csv", index=False)
    return SimpleNamespace(folder=folder, shown=on_a_terminal(RUN, folder))


@pytest.mark.long
def test_a_terminal_shows_progress_then_the_answer(run):
    live, _, answer = run.shown.rpartition("\x1b[?25h")  # the cursor comes back
    assert "Fitting nested splits " in live
    assert " left" in live
    assert live.index("Used: 40 samples") < live.rindex("Fitting nested splits ")
    assert 'Left out: 4 as site is "b"' in live
    assert "jobid" not in run.shown
    assert "jobid" in (run.folder / "logs/run.log").read_text()
    assert run.shown.count("With only 40 samples") == 1
    assert max(map(len, answer.splitlines()[1:])) <= 90
    assert answer.rstrip().endswith("Report: results/first/report.html")


@pytest.mark.long
def test_the_flags_reach_the_results(run):
    def table(name):
        return pd.read_csv(run.folder / f"results/first/{name}.tsv", sep="\t")

    donors = pd.read_csv(run.folder / "sheet.csv", index_col="id")["donor"]
    splits = table("splits").join(donors, "sample")
    assert set(splits["sample"]) == set(donors.index[:40])
    assert splits.groupby(["protocol", "repeat", "donor"])["set"].nunique().max() == 1
    assert set(table("gene_counts")["remaining"]) == {8}
    assert "covariates" in set(table("mse")["method"])
    assert table("validation")["samples"].tolist() == [44, 44]  # the signature, and its panel


@pytest.mark.long
def test_an_unchanged_run_does_nothing_and_verbose_adds_the_rest(run):
    shown = execute([*RUN, "--verbose"], run.folder)
    assert "the results are up to date" in shown
    assert "Building DAG" in shown
    assert "Against the Lasso" in shown
    assert "Against the Lasso" not in run.shown


@pytest.mark.long
def test_a_dry_run_sees_changed_gene_lists_and_touches_nothing(run):
    config = json.loads((run.folder / "work/config.json").read_text())
    lists = {key: run.folder / f"{key}.txt" for key in ("dense", "known_genes")}
    for key, path in lists.items():
        path.write_text("SIM1\n")
        config["datasets"][-1][key] = path.name  # the study comes after its validation cohort
    (run.folder / "lists.json").write_text(json.dumps(config))
    # A named block adds a step, and --touch only records files that exist and are out of date.
    study = next(run.folder.glob("results/*/report.html")).parent.name
    block_files = [run.folder / path.format(dataset=study) for path in STEPS["dense_block"].makes]
    for path in block_files:
        path.touch()
        os.utime(path, (1, 1))
    touch = ["--configfile", "lists.json", "--touch", "--cores", "1", "-s", ROOT / "Snakefile"]
    execute([sys.executable, "-m", "snakemake", *touch], run.folder)
    plan = [*NSI, "run", "--config", "lists.json", "--dry-run"]
    assert execute(plan, run.folder) == "Nothing to be done: the results are up to date.\n"
    for path in lists.values():
        overwrite(path, "SIM1", "SIM2")
    before = {path: path.stat().st_mtime_ns for path in run.folder.glob("[wlr]*/**/*")}
    shown = execute(plan, run.folder)
    assert "Fitting paper split 1" in shown
    assert "Finding the stable genes" in shown
    assert "Testing the dense block" in shown
    assert "Normalising" not in shown
    assert before == {path: path.stat().st_mtime_ns for path in run.folder.glob("[wlr]*/**/*")}
    for path in block_files:
        path.unlink()


def planned(*jobs, clock=lambda: 0.0):
    progress = RunProgress(clock)
    fields = [dict(zip(("rule", "wildcards", "logs"), job, strict=False)) for job in jobs]
    progress.apply_event(
        {"event": "planned", "jobs": [{"number": n, **f} for n, f in enumerate(fields)]}
    )
    return progress


def drawn(progress, output=""):
    console = Console(file=io.StringIO(), width=100)
    console.print(ProgressRenderer().draw_frame(progress, output, 100))
    return console.file.getvalue()


def test_the_time_left_follows_the_splits_and_ignores_the_download(tmp_path):
    now, log = [0.0], str(tmp_path / "fit.log")
    batch = {"protocol": "nested", "first": "1", "last": "10"}
    progress = planned(("fetch",), ("fit", batch, [log]), clock=lambda: now[0])
    progress.apply_event({"event": "started", "job": 0})
    bar = "\rGSE1:  45%|████▌     | 70.0M/154M [00:10<00:12, 7.00MB/s]"
    assert "70.0MB of 154MB, 00:12 left" in drawn(progress, bar)
    now[0] = 1000
    progress.apply_event({"event": "finished", "job": 0})
    progress.apply_event({"event": "started", "job": 1})
    assert progress.seconds_left is None
    with job_logger(log) as logger:
        parts = iterate_batch_with_logging(SimpleNamespace(**batch), logger)
        assert [next(parts) for _ in range(3)] == [1, 2, 3]
    now[0] = 1060
    progress.update_from_job_logs()
    assert progress.seconds_left == pytest.approx(8 * 30)
    assert "about 4 min left" in drawn(progress)
    assert "2 of 10 done" in drawn(progress)


def test_the_time_left_counts_jobs_side_by_side_and_then_the_final_model():
    now = [0.0]
    splits = [("fit", {"protocol": "nested", "first": n, "last": n}) for n in "123456"]
    progress = planned(*splits, ("signature",), clock=lambda: now[0])
    for job in range(4):
        progress.apply_event({"event": "started", "job": job})
    now[0] = 30
    progress.apply_event({"event": "finished", "job": 0})
    assert progress.seconds_left == pytest.approx(30 + 30)


def test_a_line_for_each_step_and_rules_that_are_not_known(capsys):
    progress = planned(("read", {"dataset": "a"}), ("pool_sites", {"dataset": "b", "by": "[red]"}))
    with open_progress_display(verbose=False) as show:
        for job in (1, 0):
            progress.apply_event({"event": "started", "job": job})
            show(progress, "chatter")
    assert capsys.readouterr().err == "[1/2] b: Pool sites (by [red])\n[2/2] a: Reading the data\n"
    assert "b: Pool sites (by [red])" in drawn(progress)


@pytest.mark.parametrize(
    ("log", "output", "ending"),
    [
        (
            "NSI stopped: No \x1b[2J trait.\nName one.\n",
            "",
            "NSI stopped: No  [2J trait.\nName one.",
        ),
        ("", "sh: 1: qsub: not found\nWorkflowError: x\n", "run: sh: 1: qsub: not found\nSee it."),
        ("", "CalledProcessError: died\n", "`set-resources` in the profile. See it."),
    ],
)
def test_a_failure_ends_with_its_cause(log, output, ending, tmp_path):
    (tmp_path / "log").write_text(f"Warning: Few samples.\n{log}")
    progress = planned(*[("read", {}, [str(tmp_path / "log")])] * 2)
    for job in (0, 1):
        progress.apply_event({"event": "started", "job": job})
        progress.apply_event({"event": "failed", "job": job, "message": None})
    words = explain_failed_run(progress, output, "See it.")
    assert words.endswith(ending)
    assert words.count("NSI stopped") == words.count("Few samples") == 1
