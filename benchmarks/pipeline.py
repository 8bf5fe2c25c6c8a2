"""Whole runs: the paper's tables beside plain R, and default runs beside an earlier release."""

import io
import json
import shutil
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.inputs import Inputs, Tables
from benchmarks.large_cohort import Population
from benchmarks.measuring import Usage, has_r, measure
from nsi.bundle import ROOT
from nsi.models.methods import PAPER_METHODS
from tests.mirror import serve

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", 8]
RELEASE = "566f483"
_R = "R: GEOquery and cv.glmnet"
_ROUNDS = {"survival_400_of_GSE96058": 3}  # a short run varies the most, so it gets a median
_PEERS = Path(__file__).parent / "peers"


def _snakemake(checkout: Path, folder: Path, *options: Any) -> Usage:
    command = [sys.executable, "-P", "-m", "snakemake", "-s", checkout / "Snakefile", "-d", folder]
    return measure([*command, *options], PYTHONPATH=str(checkout))


def _compile(checkout: Path, folder: Path) -> None:
    """Short runs, after which every kernel is in the cache."""
    for name in ("simulated", "simulated_survival"):
        config = ["--configfile", checkout / f"examples/{name}.yaml", "--config", "repeats=2"]
        _snakemake(checkout, folder, "--cores", 2, *config)


def _release(inputs: Inputs) -> Path:
    if not (folder := inputs.kept / RELEASE).is_dir():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder.resolve()


def paper_tables(inputs: Inputs) -> list[dict[str, Any]]:
    """Each run's median of three, taken in turns. The mirror of the stand-in must be served."""
    folder = inputs.scratch / "paper"
    runs = {"snakemake paper": partial(_snakemake, ROOT, folder, "paper", "--cores", 8)}
    if has_r("GEOquery", "glmnet"):
        runs[_R] = partial(measure, ["Rscript", _PEERS / "plain_pipeline.R", inputs.stand_in])
    rows = []
    for name in [*runs] * 3:
        rows.append({"run": name, **runs[name]()._asdict()})
        shutil.rmtree(folder, ignore_errors=True)
    table = pd.DataFrame(rows).drop(columns="output").groupby("run", sort=False).median()
    table["speed_against_r"] = table["seconds"].get(_R, float("nan")) / table["seconds"]
    return table.reset_index().to_dict("records")


def against_release(
    inputs: Inputs, name: str, entry: dict[str, str] | None, cores: int
) -> dict[str, Any]:
    """Without an `entry` for the dataset, the unedited config.yaml is run."""
    config, folder, usages, selections = ROOT / "config.yaml", inputs.scratch / "run", [], []
    if entry:
        (config := inputs.scratch / f"{name}.json").write_text(json.dumps({"datasets": [entry]}))
    for checkout in [_release(inputs), ROOT] * _ROUNDS.get(name, 1):
        usages.append(_snakemake(checkout, folder, "--cores", cores, "--configfile", config))
        selections.append(_selections(folder))
        shutil.rmtree(folder)
    then, now = (pd.DataFrame(usages[i::2]).median(numeric_only=True) for i in (0, 1))
    same = selections[0].eq(selections[1])
    return {
        "run": name,
        "cores": cores,
        RELEASE: then.cpu_seconds,
        "now": now.cpu_seconds,
        "ratio": now.cpu_seconds / then.cpu_seconds,
        "seconds": now.seconds,
        "peak_mb": now.peak_mb,
        "same_genes": f"{same.sum()} of {len(same)} fits",
    }


def _selections(folder: Path) -> pd.Series:
    """The features of each fit of the paper's methods that has any."""
    table = pd.read_csv(next(folder.glob("results/*/selected_genes.tsv")), sep="\t", dtype=str)
    fits = table[table["method"].isin(PAPER_METHODS)]
    return fits.groupby(["protocol", "repeat", "threshold", "method"])["feature"].agg(frozenset)


def survival_entries(inputs: Inputs) -> dict[str, dict[str, str]]:
    if not inputs.cohorts.is_dir():
        return {}
    cut = {"matrix": str(inputs.cohorts / "GSE96058_400_series_matrix.txt.gz")}
    cut |= {"trait": "overall survival days", "event": "overall survival event"}
    files = Population(inputs.real("GSE96058")).write(inputs.scratch / "cohort700", 700)
    return {
        "survival_400_of_GSE96058": cut,
        "survival_700_simulated": files | {"trait": "time", "event": "event"},
    }


def run(inputs: Inputs) -> Tables:
    for number, checkout in enumerate((ROOT, _release(inputs))):
        _compile(checkout, inputs.scratch / f"compiling{number}")
    with serve(inputs.stand_in.parents[4]):
        yield (
            "The paper's tables on the simulated stand-in, download included",
            paper_tables(inputs),
        )
        entries = {"unedited_config": None, **survival_entries(inputs)}
        rows = [against_release(inputs, *own, cores) for cores in (2, 8) for own in entries.items()]
    yield "CPU seconds of default runs; the peak is that of the largest process", rows
