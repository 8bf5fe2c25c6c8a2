"""The CPU time of a default run on a tiny cohort, beside one import of the libraries it needs."""

import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import measure

_IMPORT = "import snakemake.cli, sklearn.linear_model, pandas, numba, matplotlib.pyplot"
_NSI = [sys.executable, "-c", "from nsi.commands.cli import main; main()"]
_ROUNDS = 3


def write_cohort(folder: Path, samples: int = 40, genes: int = 60) -> list[str | Path]:
    """A third of the genes follow the trait, so that every method is fitted at every threshold."""
    random = np.random.default_rng(0)
    values = random.normal(8, 1, (samples, genes))
    values[:, : genes // 3] += random.normal(size=(samples, 1))
    ids = pd.Index([f"S{number}" for number in range(samples)], name="sample")
    table = pd.DataFrame(values, ids, [f"G{number}" for number in range(genes)])
    table.T.rename_axis("gene").to_csv(folder / "tiny.csv")
    score = table.iloc[:, :5].mean(axis=1) + random.normal(0, 0.3, samples)
    score.rename("score").to_csv(folder / "tiny_sheet.csv")
    return [folder / "tiny.csv", "--samples", folder / "tiny_sheet.csv", "--trait", "score"]


def run(inputs: Inputs) -> Tables:
    command = [*_NSI, "run", *write_cohort(inputs.scratch)]
    # A user's Python keeps its bytecode. The first round also compiles what is missing.
    kept = {"PYTHONDONTWRITEBYTECODE": ""}
    commands = {"one import": [sys.executable, "-c", _IMPORT], "nsi run": command, "again": command}
    rounds = []
    for number in range(_ROUNDS + 1):
        (folder := inputs.scratch / f"start_up{number}").mkdir()
        with chdir(folder):
            rounds.append(
                {name: measure(line, **kept).cpu_seconds for name, line in commands.items()}
            )
    median = pd.DataFrame(rounds[1:]).median()
    yield (
        f"CPU time on 40 samples × 60 genes, median of {_ROUNDS}; the import is `{_IMPORT}`",
        [
            {"work": name, "cpu_seconds": seconds, "imports": seconds / median["one import"]}
            for name, seconds in median.items()
        ],
    )
