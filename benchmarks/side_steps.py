"""How review, combine and biology grow with classes, levels, cohorts and gene sets."""

import json
import sys
import time
from collections import Counter
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import ONE_THREAD, measure
from nsi.api.running import datasets_by_name, run_step
from nsi.config import resolve
from nsi.data.store import Folder
from nsi.study.simulation.outcomes import outcome_cohort
from nsi.study.wiring import schedule_jobs

_SETTINGS = {"methods": ["lasso"], "top_k": [50], "protocols": ["nested"], "repeats": 2}
_SURVIVAL = {"trait": "months", "event": "status"}
_BEFORE = ["fetch", "read", "check_review", "normalise", "screen", "split", "fit", "signature"]


def _cohort(folder: Path, samples: int, genes: int, levels: int = 2, seed: int = 1) -> Any:
    """Its `grade` follows a module of genes, and its `centre` nothing. Both have `levels`."""
    cohort, draw = outcome_cohort(samples, genes, seed=seed), np.random.default_rng(seed)
    module = cohort.values[:100:5].mean(axis=0) + 0.15 * draw.standard_normal(samples)
    labels = {"grade": pd.qcut(module, levels, False), "centre": draw.integers(0, levels, samples)}
    sheet = cohort.samples.assign(**{key: [f"L{n}" for n in own] for key, own in labels.items()})
    folder.mkdir(parents=True, exist_ok=True)
    paths = {role: str(folder / f"{role}{seed}.csv") for role in ("expression", "samples")}
    cohort.expression.T.round(3).to_csv(paths["expression"], index_label="gene")
    sheet.to_csv(paths["samples"], index_label="sample")
    return {"name": f"c{seed}", **paths}


def _study(work: str, size: int, folder: Path) -> list[dict[str, Any]]:
    known = {"known_signatures": ["known.csv"]}
    folder.mkdir()
    (folder / "known.csv").write_text("gene,coef\n" + "".join(f"G{n},0.3\n" for n in (1, 6, 11)))
    if work == "classes":
        return [_cohort(folder, 500, 500, size) | known | {"trait": "grade", "covariates": ["age"]}]
    if work == "levels":
        clinical = {"covariates": ["age", "centre"]}
        return [_cohort(folder, 2000, 200, size) | known | _SURVIVAL | clinical]
    if work == "cohorts":
        members = [_cohort(folder, 100, 2000, seed=seed) | _SURVIVAL for seed in range(size)]
        return [*members, {"name": "all", "combine": [own["name"] for own in members]}]
    draw = np.random.default_rng(0)
    with (folder / "sets.gmt").open("w") as file:
        for number in range(size):
            genes = 1 + draw.choice(500, draw.integers(15, 100), replace=False)
            print(f"S{number}", "", *(f"G{gene}" for gene in genes), sep="\t", file=file)
    return [_cohort(folder, 5000, 500) | _SURVIVAL | {"gene_sets": ["sets.gmt"]}]


def _seconds(folder: Path, steps: list[str]) -> Counter[str]:
    """Do these steps of the study in `folder`."""
    spent: Any = Counter()
    with chdir(folder):
        datasets = datasets_by_name(resolve(json.loads(Path("study.json").read_text())))
        for step, wildcards in schedule_jobs(list(datasets)[-1], datasets):
            if step.name in steps:
                start = time.process_time()
                run_step(step, wildcards, datasets, Folder(Path()), 1)
                spent[step.name] += time.process_time() - start
    return spent


def _row(work: str, step: str, size: int, scratch: Path) -> dict[str, Any]:
    folder = scratch / f"{work}{size}"
    config = _SETTINGS | {"gene_sets": [], "datasets": _study(work, size, folder)}
    (folder / "study.json").write_text(json.dumps(config))
    _seconds(folder, _BEFORE[:2] if step == "combine" else _BEFORE)
    fits = np.nan if step == "combine" else _seconds(folder, ["fit", "signature"]).total()
    usage = measure([sys.executable, "-m", __name__, folder, step], **ONE_THREAD)
    row = {"step": step, "of": work, "size": size, "cpu_seconds": float(usage.output)}
    return row | {"fits": fits, "peak_mb": usage.peak_mb}


def run(inputs: Inputs) -> Tables:
    rows = []
    for work, step, sizes in (
        ("classes", "review", (5, 30)),
        ("levels", "review", (10, 100)),
        ("cohorts", "combine", (3, 30)),
        ("sets", "biology", (1000, 10_000)),
    ):
        usual, larger = (_row(work, step, size, inputs.scratch) for size in sizes)
        rows += [usual, larger | {"growth": larger["cpu_seconds"] / usual["cpu_seconds"]}]
    yield "Growth of the side steps, simulated; `fits` is the CPU time of the study's fits", rows


if __name__ == "__main__":  # the first of two runs loads the libraries and the kernels
    print(min(_seconds(Path(sys.argv[1]), [sys.argv[2]]).total() for _ in range(2)))
