"""Tuned Cox and logistic models beside their peers, and a whole survival run beside glmnet."""

import json
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import ONE_THREAD, fastest, has_r, measure
from benchmarks.pipeline import SNAKEMAKE
from benchmarks.solver import ADELIE, PEERS
from nsi.data.sources import read_any
from nsi.models.methods import METHODS
from nsi.study.dataset import Dataset
from nsi.study.fitting.splits import stored_training_mask
from nsi.study.tables import read_table

GLMNET = ["Rscript", PEERS / "tuned_likelihood.R"]
_PATIENCE = 2  # a peer is stopped at this many times the best peer's seconds
_TIMED_SPLITS = 2  # of the run's ten, side by side


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray  # the class, or the event
    time: np.ndarray  # 0 for classes

    def write(self, folder: Path, folds: int = 10) -> np.ndarray:
        """For the peers. Returns each sample's fold."""
        folder.mkdir(exist_ok=True)
        fold = np.random.default_rng(0).permutation(len(self.y)) % folds
        for name, array in {"X": self.X.T, "y": self.y, "time": self.time, "fold": fold}.items():
            np.ascontiguousarray(array, dtype=float).tofile(folder / name)
        return fold


def _problems(root: Path) -> Iterator[tuple[str, Problem]]:
    for name, y, time in (
        ("brca_nki295_anon", "event", "time"),
        ("brca_gse96058", "er_status", ""),
    ):
        cohort = read_any(root / name / "expression.tsv.gz", samples=root / name / "samples.tsv")
        X = np.ascontiguousarray(cohort.expression.fillna(cohort.expression.mean()))
        times = cohort.trait(time).to_numpy() if time else np.zeros(len(X))
        yield name, Problem(X, cohort.trait(y).to_numpy(int), times)
    draw = np.random.default_rng(0)
    X = draw.standard_normal((500, 20_000))
    X += 0.5 * draw.standard_normal((500, 50))[:, np.arange(20_000) % 50]
    death, end = draw.exponential(np.exp(-0.4 * X[:, :10].sum(axis=1))), draw.exponential(2, 500)
    yield "simulated", Problem(X, (death < end).astype(int), np.minimum(death, end))


def _compare(problem: Problem, scratch: Path) -> dict[str, Any]:
    (X, y, time), cv = problem, PredefinedSplit(problem.write(scratch))
    kind = "survival" if time.any() else "classes"
    outcome = pd.DataFrame({"time": time, "event": y}) if time.any() else y
    options: dict[str, Any] = {"lasso": {}, "nsi": {"dense": list(range(20))}, "adaptive_nsi": {}}
    models = {
        name: METHODS[name].build_estimator(own, kind, cv=cv) for name, own in options.items()
    }
    row: dict[str, Any] = {name: fastest(partial(m.fit, X, outcome)) for name, m in models.items()}
    whole_path = METHODS["lasso"].build_estimator({}, kind, cv=cv, early_stopping=False)
    row["whole_path"] = fastest(partial(whole_path.fit, X, outcome))
    script, peers = PEERS / "tuned_likelihood.py", {}
    if ADELIE.exists():
        peers["adelie"] = [ADELIE, script, scratch, "adelie"]
    if time.any():
        peers["sksurv"] = [sys.executable, script, scratch, "sksurv"]
    if has_r("glmnet"):
        peers["glmnet"] = [*GLMNET, scratch, "lasso"]
    best = 100.0
    for name, command in peers.items():
        limit = round(5 + _PATIENCE * best)
        try:
            printed = measure(["timeout", limit, *command], **ONE_THREAD).output.splitlines()[-1]
        except RuntimeError as error:
            row[name] = "failed" if str(error).partition("failed:")[2].strip() else f"> {limit}"
            continue
        row[name], *theirs = map(float, printed.split())
        row[f"r_{name}"] = np.corrcoef(theirs, models["lasso"].linear_predictor(X))[0, 1]
        best = min(best, row[name])
    return row | {f"{name}_gain": best / row[name] for name in (*models, "whole_path")}


def _whole_run(root: Path, scratch: Path) -> dict[str, float]:
    entry = {"name": "os", "trait": "overall_survival_days", "event": "overall_survival_event"}
    files = {"expression": "expression.tsv.gz", "samples": "samples.tsv"}
    entry |= {key: str(root / "brca_gse96058" / file) for key, file in files.items()}
    (scratch / "os.json").write_text(json.dumps({"datasets": [entry]}))
    ours = measure([*SNAKEMAKE, "-d", scratch / "os", "--configfile", scratch / "os.json"]).seconds
    dataset = Dataset.load(scratch / "os/work/os/normalised/values.npy")
    splits = read_table(scratch / "os/results/os/splits.tsv")

    def glmnet(repeat: int) -> float:
        train, folder = stored_training_mask(splits, "nested", repeat), scratch / f"split{repeat}"
        time, event = dataset.observed[train][["observed", "event"]].to_numpy().T
        Problem(dataset.cohort.values.T[train], event, time).write(folder)
        runs = (measure([*GLMNET, folder, model], **ONE_THREAD) for model in ("lasso", "ridge"))
        return sum(float(own.output.split()[0]) for own in runs)

    with ThreadPoolExecutor(2) as pool:
        theirs = 10 / 2 * np.mean(list(pool.map(glmnet, range(1, _TIMED_SPLITS + 1))))
    return {"nsi": ours, "glmnet_ten_splits": theirs, "gain": theirs / ours}


def run(inputs: Inputs) -> Tables:
    root, rows = inputs.cohorts.parent / "outcomes", []
    for name, problem in _problems(root):
        shape = f"{name}, {problem.X.shape[0]} × {problem.X.shape[1]:,}"
        rows.append({"problem": shape, **_compare(problem, inputs.scratch)})
    yield "Seconds to a tuned model on one thread; r is with our lasso's predictor", rows
    if has_r("glmnet"):
        yield "A default survival run on two cores, in seconds", [_whole_run(root, inputs.scratch)]
