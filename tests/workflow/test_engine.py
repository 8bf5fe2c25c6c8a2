"""Stopping Snakemake, and doing without the parts of it that are not promised."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from geo_files import matrix_text, platform_text, publish
from mirror import Stall, serve
from runs import NSI, execute, snakemake

from nsi.bundle import ROOT
from nsi.commands.engine.events import EVENTS_FILE_VARIABLE, SnakemakeLogHandler
from nsi.commands.terminal.progress import RunProgress

# Makes these attributes vanish for the project's code, and leaves them to Snakemake's own.
WITHOUT_INTERNALS = f"""
import sys
if "--snakefile" in sys.orig_argv:
    import snakemake.api
    from snakemake.workflow import Workflow

    GONE = "dag dryrun touch local_exec current_basedir overwrite_configfiles".split()
    OURS = {tuple(str(ROOT / name) for name in ("nsi", "workflow", "Snakefile"))}

    def look_up(self, name):
        if name in GONE and sys._getframe(1).f_code.co_filename.startswith(OURS):
            print("Hidden:", name)
            raise AttributeError(name)
        return object.__getattribute__(self, name)

    Workflow.__getattribute__ = look_up
"""
# Stands in for Snakemake, whose Slurm plugin cancels and then sleeps until its next status check.
SLOW_TO_CANCEL = """
import subprocess, time
if __name__ == "__main__":
    try:
        print("ready", flush=True)
        time.sleep(600)
    except KeyboardInterrupt:
        subprocess.run("sleep 10; echo cancelled", shell=True)
        time.sleep(600)
"""


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def stop_a_download(mirror, folder, number):
    """Signal `nsi run` alone while its job waits. Left alone, the job would try again, and end."""
    mirror.fail("series_matrix", Stall())
    line = [*NSI, "run", "GSE7", "--target", "download"]
    with subprocess.Popen(line, cwd=folder, stderr=subprocess.PIPE, text=True) as run:
        while mirror.faults["series_matrix"]:
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.02)
        started = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(number)
        shown = run.stderr.read()
    survivors = list(filter(is_alive, started))
    while any(map(is_alive, started)):
        time.sleep(0.02)
    assert not (folder / "work/GSE7/source.json").exists()
    if number != signal.SIGKILL:
        assert (run.returncode, survivors) == (128 + number, [])
        assert shown.endswith("The same command goes on from here.\n")


@pytest.mark.long
def test_a_signal_stops_every_process_and_leaves_the_folder_free(tmp_path):
    with serve(tmp_path / "geo") as mirror:
        publish(mirror.folder, "GSE7_series_matrix.txt.gz", matrix_text())
        publish(mirror.folder, "GPL9.annot.gz", platform_text("ID\tGene symbol", "p1\tESR1"))
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGKILL):
            (tmp_path / "work/run.lock").unlink(missing_ok=True)  # so nothing unlocks the folder
            stop_a_download(mirror, tmp_path, number)
        snakemake(tmp_path, {"accession": "GSE7", "trait": "age"}, "download")


@pytest.mark.long
def test_a_stop_lets_a_slow_cancel_command_finish(tmp_path):
    (tmp_path / "snakemake.py").write_text(SLOW_TO_CANCEL)
    line = [sys.executable, "-P", ROOT / "nsi/commands/engine/tether.py", "--profile", "slurm"]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(line, env={"PYTHONPATH": str(tmp_path)}, text=True, **pipes) as run:
        assert run.stdout.readline() == "ready\n"
        assert run.communicate()[0] == "cancelled\n"
    assert run.returncode == -signal.SIGKILL


def test_records_with_only_their_documented_fields(tmp_path, monkeypatch):
    monkeypatch.setenv(EVENTS_FILE_VARIABLE, str(tmp_path / "events"))
    follower, progress = SnakemakeLogHandler(object()), RunProgress()
    for fields in (
        {"event": "job_info", "jobid": 1, "rule_name": "read", "threads": 1},
        {"event": "job_info", "jobid": 2, "rule_name": "split", "log": None, "wildcards": None},
        {"event": "run_info", "per_rule_job_counts": {}, "total_job_count": 2},
        {"event": "job_finished"},
        {"event": "job_finished", "job_id": 1},
        {"event": "job_error", "jobid": 2},
    ):
        follower.emit(logging.makeLogRecord(fields))
    for line in (tmp_path / "events").read_text().splitlines():
        progress.apply_event(json.loads(line))
    assert [progress.describe_job(number) for number in progress.finished] == ["Reading the data"]
    assert list(progress.failed) == [2]


def test_a_run_and_its_steps_without_snakemakes_internals(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_INTERNALS)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(ROOT)]))
    (tmp_path / "x.csv").write_text("gene,a,b\nAR,1,2\n")
    line = [*NSI, "run", "x.csv", "--gene-table", "x.csv", "--target", "download"]
    shown = execute(line, tmp_path)
    assert re.search(r"^\[[12]/[12]\] Fetching the data$", shown, re.M)
    assert "[2/2]" in shown and "Some files are missing" in shown  # Hallmark cannot be reached
    assert (tmp_path / "work/x/source.json").is_file()
    assert "Hidden: dag" in (tmp_path / "logs/run.log").read_text()
