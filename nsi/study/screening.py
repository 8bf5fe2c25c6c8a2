"""Correlating a dataset's features with its trait, and the screens that a config asks for."""

from typing import Any

import numpy as np
import pandas as pd

from nsi.solver.compiled import Floats, Mask
from nsi.solver.moments import moments
from nsi.solver.threads import chunks, workers
from nsi.study.dataset import Dataset, Settings

_CELLS_AT_ONCE = 1_000_000


def screen_levels(settings: Settings) -> dict[str, dict[str, Any]]:
    """By the label that the `threshold` column shows: the arguments of a `CorrelationScreen`."""
    if settings["top_k"]:
        return {f"top{count}": {"top_k": count} for count in sorted(settings["top_k"])}
    return {f"{level:.10g}": {"threshold": level} for level in sorted(settings["thresholds"])}


def correlations(dataset: Dataset, samples: Mask, sets: Mask, threads: int = 1) -> Floats:
    """Sets × features. `sets` are masks over `samples`; no other sample is read."""
    values, y = dataset.cohort.values, dataset.trait.to_numpy()[samples]
    parts = chunks(len(values), max(_CELLS_AT_ONCE // values.shape[1], 1))
    with workers(threads) as each:
        found = each(
            lambda part: moments(values[part].compress(samples, 1).T, y, sets).correlation, parts
        )
    return np.hstack(found)


def screening_table(dataset: Dataset, threads: int = 1) -> pd.DataFrame:
    """Every feature's correlation on all samples, as the paper protocol screens."""
    everyone = np.ones(len(dataset.trait), dtype=bool)
    return pd.DataFrame(
        {
            "feature": dataset.genes.index,
            "gene": dataset.genes.to_numpy(),
            "correlation": correlations(dataset, everyone, everyone[None], threads)[0],
        }
    )
