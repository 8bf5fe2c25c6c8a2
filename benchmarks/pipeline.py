"""Whole runs: the paper's tables beside plain R, and default runs beside an earlier release."""

import io
import json
import subprocess
import sys
import tarfile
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
    """The mirror of the stand-in must be served."""
    usages = {"snakemake paper": _snakemake(ROOT, inputs.scratch / "paper", "paper", "--cores", 8)}
    peer = float("nan")
    if has_r("GEOquery", "glmnet"):
        script = _PEERS / "plain_pipeline.R"
        usages["R: GEOquery and cv.glmnet"] = usage = measure(["Rscript", script, inputs.stand_in])
        peer = usage.seconds
    return [
        {
            "run": name,
            "seconds": usage.seconds,
            "speed_against_r": peer / usage.seconds,
            "cpu_seconds": usage.cpu_seconds,
            "peak_mb": usage.peak_mb,
        }
        for name, usage in usages.items()
    ]


def against_release(inputs: Inputs, name: str, entry: dict[str, str] | None) -> dict[str, Any]:
    """Without an `entry` for the dataset, the unedited config.yaml is run."""
    config, usages, splits, selections = ROOT / "config.yaml", [], [], []
    if entry:
        (config := inputs.scratch / f"{name}.json").write_text(json.dumps({"datasets": [entry]}))
    for label, checkout in (("then", _release(inputs)), ("now", ROOT)):
        folder = inputs.scratch / f"{name}-{label}"
        usages.append(_snakemake(checkout, folder, "--cores", 1, "--configfile", config))
        alone = [sys.executable, "-P", _PEERS / "one_split.py", folder, config]
        splits.append(float(measure(alone, PYTHONPATH=str(checkout)).output))
        selections.append(_selections(folder))
    (then, now), same = usages, selections[0].eq(selections[1])
    return {
        "run": name,
        RELEASE: then.cpu_seconds,
        "now": now.cpu_seconds,
        "ratio": now.cpu_seconds / then.cpu_seconds,
        "ratio_in_one_split": splits[1] / splits[0],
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
        rows = [against_release(inputs, name, entry) for name, entry in entries.items()]
    yield "CPU seconds of default runs; the peak is that of the largest process", rows
