"""glmnet's predictions for a task. They take long and never change, so they are kept."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import ONE_THREAD, measure
from benchmarks.tasks import SPLITS, Task

_FAMILIES = {"survival": "cox", "binary": "binomial", "multiclass": "multinomial"}
_SCRIPT = Path(__file__).parent / "peers/glmnet_outcomes.R"


def glmnet_predictions(task: Task, cache: Path) -> list[pd.DataFrame]:
    """For each split, the test samples' `lasso` and `ridge` predictions, in the task's order."""
    folder = cache / re.sub(r"\W+", "_", f"{task.cohort} {task.label}")
    files = [folder / f"train{number}.csv" for number in range(SPLITS)]
    if not files[-1].is_file():
        folder.mkdir(parents=True, exist_ok=True)
        table = pd.DataFrame({"y": task.y, "time": task.time})
        for file, (train, _) in zip(files, task.splits(), strict=True):
            table[file.stem] = np.isin(table.index, train).astype(int)
        table.to_csv(folder / "outcome.csv", index=False)
        task.X.tofile(folder / "x.bin")
        measure(["Rscript", _SCRIPT, folder, _FAMILIES[task.kind]], **ONE_THREAD)
        (folder / "x.bin").unlink()
    return [pd.read_csv(file) for file in files]
