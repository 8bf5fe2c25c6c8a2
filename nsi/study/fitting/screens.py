"""Correlating a dataset's features with its trait."""

import numpy as np
import pandas as pd

from nsi.solver.compiled import Floats, Mask
from nsi.solver.threads import chunk_slices, open_thread_pool
from nsi.study.dataset import Dataset
from nsi.study.job import Job

_CELLS_AT_ONCE = 1_000_000


def correlations(dataset: Dataset, samples: Mask, sets: Mask, threads: int = 1) -> Floats:
    """Sets × features: what each adds to the covariates, on the scale of a correlation.

    `sets` are masks over `samples`; no other sample is read.
    """
    values, target = (
        dataset.cohort.values,
        dataset.kind.outcome_in(dataset.observed[samples]).target,
    )
    parts = chunk_slices(len(values), max(_CELLS_AT_ONCE // values.shape[1], 1))
    inside = np.flatnonzero(samples)
    with open_thread_pool(threads) as each:
        screen = target.make_screening_function(sets, dataset.unpenalised(samples))
        found = np.hstack(each(lambda part: screen(values[part].take(inside, axis=1)), parts))
    return np.where(dataset.eligible(samples), found, 0.0)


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


def screen_step(job: Job) -> None:
    dataset = Dataset.of(job)
    job.write_tables(dataset.simulated, screening=screening_table(dataset, job.threads))
