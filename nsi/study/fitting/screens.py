"""Correlating a dataset's features with its outcome, which is what a screen selects them by."""

import numpy as np
import pandas as pd

from nsi.solver.compiled import Floats, Mask
from nsi.solver.threads import chunk_slices, open_thread_pool
from nsi.study.dataset import Dataset
from nsi.study.job import Job

# A thread takes about this many expression values at a time, so the matrix is never copied whole.
_VALUES_AT_ONCE = 1_000_000


def screening_correlations(dataset: Dataset, samples: Mask, sets: Mask, threads: int = 1) -> Floats:
    """Each feature's correlation with the outcome, given the covariates, in each set of samples.

    Each row of `sets` is a mask over the selected `samples`, and no other sample is read. The
    result is sets × features. For classes and survival, a score statistic on the scale of a
    correlation is used. A feature that too few of the samples' cohorts measure gets 0.
    """
    values = dataset.cohort.values
    target = dataset.kind.outcome_from_table(dataset.observed[samples]).estimator_target
    chunks = chunk_slices(len(values), max(_VALUES_AT_ONCE // values.shape[1], 1))
    sample_positions = np.flatnonzero(samples)
    with open_thread_pool(threads) as map_on_threads:
        correlate = target.make_screening_function(sets, dataset.unpenalised_columns(samples))
        by_chunk = map_on_threads(
            lambda chunk: correlate(values[chunk].take(sample_positions, axis=1)), chunks
        )
    return np.where(dataset.eligible_features(samples), np.hstack(by_chunk), 0.0)


def screening_table(dataset: Dataset, threads: int = 1) -> pd.DataFrame:
    """screening.tsv: each feature's correlation on all samples, which the paper protocol uses."""
    all_samples = dataset.all_samples
    correlations = screening_correlations(dataset, all_samples, all_samples[None], threads)[0]
    genes = dataset.genes
    return pd.DataFrame(
        {"feature": genes.index, "gene": genes.to_numpy(), "correlation": correlations}
    )


def screen_step(job: Job) -> None:
    """Run the workflow's step that correlates each feature with the outcome, for screening.tsv."""
    dataset = Dataset.of(job)
    job.write_tables(dataset.simulated, screening=screening_table(dataset, job.threads))
