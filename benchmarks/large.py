"""Thousands of samples and many classes: single fits beside their peers, then whole runs.

Times are CPU seconds on one core, so a shared machine will do.
"""

import json
import re
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score
from threadpoolctl import threadpool_limits

from benchmarks.inputs import Inputs, Tables
from benchmarks.large_cohort import SAMPLES, TRAINED, Population
from benchmarks.likelihoods import GLMNET, Problem
from benchmarks.measuring import ONE_THREAD, has_r, measure
from benchmarks.solver import ADELIE, PEERS
from nsi.bundle import ROOT
from nsi.models.methods import METHODS, default_fold_count

_SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]
_COLUMNS: dict[str, Any] = {
    "survival": ["time", "event"],
    "classes": "subtype",
    "numeric": "number",
}
_PATIENCE = 5  # a peer is stopped at this many times our seconds,
_LOADING = 15  # and these for reading the problem
_NEW_SAMPLES = 6000


def _seconds(call: Callable[[], Any]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _peers(problem: Problem, folder: Path, ours: float) -> Iterator[tuple[str, Any]]:
    problem.write(folder, default_fold_count(len(problem.y)))
    commands = {"glmnet_ridge": [*GLMNET, folder, "ridge"]} if has_r("glmnet") else {}
    if ADELIE.exists():
        commands["adelie_lasso"] = [ADELIE, PEERS / "tuned_likelihood.py", folder, "adelie"]
    limit = round(_PATIENCE * ours)
    limited = ["sh", "-c", f'ulimit -t {limit + _LOADING}; exec "$@"', "sh"]
    for name, command in commands.items():
        try:
            yield name, measure([*limited, *command], **ONE_THREAD).cpu_seconds
        except RuntimeError as error:
            yield name, "failed" if "Error" in str(error) else f"> {limit}"


def fits(population: Population, scratch: Path) -> Iterator[dict[str, Any]]:
    (X, outcomes), (new, truth) = population.draw(TRAINED, 1), population.draw(_NEW_SAMPLES, 2)
    single = X.astype(np.float32)
    for kind, columns in _COLUMNS.items():
        model, y = METHODS["adaptive_nsi"].build_estimator({}, kind), outcomes[columns]
        model.fit(X[:1000, :1100], y[:1000])  # compiles
        with threadpool_limits(1):
            gram = _seconds(lambda: single @ single.T)
        seconds = _seconds(partial(model.fit, X, y))
        if kind == "classes":
            accuracy = balanced_accuracy_score(truth[columns], model.predict(new))
            problem = Problem(X, pd.factorize(y)[0], np.zeros(len(X)))
        else:
            accuracy = model.score(new, truth[columns])
            problem = Problem(X, outcomes["event"].to_numpy(), outcomes["time"].to_numpy())
        row = {"kind": kind, "seconds": seconds, "gram_products": seconds / gram}
        peers = {} if kind == "numeric" else dict(_peers(problem, scratch / "peers", seconds))
        yield row | {"accuracy": accuracy} | peers


def _command(folder: Path, entry: dict[str, str], cores: int) -> list[Any]:
    folder.mkdir(exist_ok=True)
    (folder / "run.json").write_text(json.dumps({"datasets": [entry | {"name": "large"}]}))
    return [*_SNAKEMAKE, "-d", folder, "--configfile", folder / "run.json", "--cores", cores]


def whole_run(folder: Path, entry: dict[str, str]) -> dict[str, float]:
    planned = measure([*_command(folder, entry, 8), "--dry-run"]).output
    jobs = re.findall(r"^rule fit:\n(?:    .*\n)+", planned, re.MULTILINE)
    threads = sum(int((re.findall(r"threads: (\d+)", job) or [1])[0]) for job in jobs)
    usage = measure(_command(folder, entry, 1))
    return {"seconds": usage.cpu_seconds, "peak_mb": usage.peak_mb, "of_8_cores": min(threads, 8)}


def run(inputs: Inputs) -> Tables:
    population = Population(inputs.real("GSE96058"))
    yield (
        "AdaptiveNSI on 2,290 × 30,865, simulated; C, balanced accuracy or R² in new samples",
        list(fits(population, inputs.scratch)),
    )
    cut = str(inputs.cohorts / "GSE96058_400_series_matrix.txt.gz")
    runs = {"pam50 subtype, 400 × 10,000": {"matrix": cut, "trait": "pam50 subtype"}}
    for samples in (100, 700, SAMPLES):
        files = population.write(inputs.scratch / f"cohort{samples}", samples)
        runs[f"simulated survival, {samples} × 30,865"] = files | {
            "trait": "time",
            "event": "event",
        }
    rows = [
        {"run": name, **whole_run(inputs.scratch / f"large{number}", entry)}
        for number, (name, entry) in enumerate(runs.items())
    ]
    yield "Default runs; the peak is the largest process's; the cores are those kept fitting", rows
