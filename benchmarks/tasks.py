"""The real tasks with classes or survival, as arrays, with their fixed splits."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedShuffleSplit

from nsi.data.normalise.plan import normalise
from nsi.data.sources import read_any

MOST_GENES = 5000  # the most variable, which keeps glmnet's share of the benchmark under an hour
SPLITS = 10


class Task(NamedTuple):
    cohort: str
    label: str
    kind: str  # survival, binary or multiclass
    tuning: bool  # whether constants were chosen on this cohort
    X: np.ndarray
    y: np.ndarray  # class numbers, or events
    time: np.ndarray

    def splits(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return StratifiedShuffleSplit(SPLITS, test_size=0.3, random_state=1).split(self.X, self.y)


@lru_cache(1)
def _expression(folder: Path) -> pd.DataFrame:
    values = normalise(read_any(folder / "expression.tsv.gz"))[0].expression
    values = values[values.var().nlargest(MOST_GENES).index.intersection(values.columns)]
    return values.fillna(values.mean())


def tasks(root: Path) -> Iterator[Task]:
    """Every other cohort, in alphabetical order, is one on which constants were chosen."""
    table = pd.read_csv(root / "tasks.tsv", sep="\t", dtype=str, keep_default_na=False)
    tuning = sorted(set(table["name"]))[::2]
    for row in table.itertuples():
        sheet = pd.read_csv(root / row.name / "samples.tsv", sep="\t", dtype=str, index_col=0)
        X = _expression(root / row.name)
        labels = sheet[row.column].reindex(X.index).dropna()
        if row.classes_used:
            labels = labels[labels.isin(row.classes_used.split("|"))]
        time = pd.Series(1.0, labels.index)
        if row.kind == "survival":
            time = sheet[row.time_column].reindex(labels.index).astype(float).dropna()
            labels = labels[time.index]
        if row.kind == "multiclass":
            y = np.unique(labels, return_inverse=True)[1]
        else:
            y = labels.isin(row.event_or_positive_value.split("|")).to_numpy(int)
        values = np.ascontiguousarray(X.loc[labels.index])
        yield Task(row.name, row.label, row.kind, row.name in tuning, values, y, time.to_numpy())


def simulated_tasks() -> Iterator[Task]:
    """400 samples and 1,000 genes in 20 modules. Three genes are strong, and all have an effect."""
    for seed, shared in enumerate((0.0, 0.3)):
        draw = np.random.default_rng(seed)
        modules = draw.standard_normal((400, 20))[:, np.arange(1000) % 20]
        X = (1 - shared) ** 0.5 * draw.standard_normal((400, 1000)) + shared**0.5 * modules
        dense = X @ draw.standard_normal(1000)
        eta = 1.2 * dense / dense.std() + 0.7 * X[:, :3].sum(axis=1)
        time, end = draw.exponential(np.exp(-eta)), draw.exponential(3, 400)
        labels = (1.5 * eta + draw.logistic(size=400) > 0).astype(int)
        for kind, y in (("binary", labels), ("survival", (time < end).astype(int))):
            yield Task("simulated", f"{kind} r={shared}", kind, False, X, y, np.minimum(time, end))
