"""Quality control of the samples: their distributions, principal components and outliers."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg
from threadpoolctl import threadpool_limits

from nsi.data.cohort import Cohort
from nsi.study.dataset import Dataset

# This many evenly spaced features describe a sample well enough.
_MOST_FEATURES = 3000
# The percentiles of distributions.tsv: the median, the quartiles, and a point in each tail.
_PERCENTILES = (5, 25, 50, 75, 95)
# A sample is an outlier if its distance from the median sample exceeds the usual distance by this
# many robust standard deviations.
_OUTLIER_SDS = 5.0
# For normal data, the standard deviation is this multiple of the median absolute deviation.
_MAD_TO_SD = 1.4826


def evenly_spaced_features(cohort: Cohort) -> NDArray[np.float64]:
    """Copy a few thousand evenly spaced rows of a cohort's features × samples matrix."""
    stride = math.ceil(len(cohort.values) / _MOST_FEATURES)
    return np.array(cohort.values[::stride])


def _row_percentiles(rows: NDArray[np.float64], percents: Sequence[int]) -> NDArray[np.float64]:
    """The percentiles of each row, ignoring missing values, as percents × rows."""
    percentile = np.nanpercentile if np.isnan(rows).any() else np.percentile
    # Sorting first is quicker than numpy's selection of several ranks.
    return percentile(np.sort(rows, axis=1), percents, axis=1)


def distribution_table(raw: Cohort, dataset: Dataset) -> pd.DataFrame:
    """distributions.tsv: percentiles of each sample's expression, before and after normalising."""
    ids = dataset.trait.index
    values_by_stage = {
        "before": evenly_spaced_features(raw)[:, raw.samples.index.get_indexer(ids)],
        "after": evenly_spaced_features(dataset.cohort),
    }
    columns = [f"p{percent}" for percent in _PERCENTILES]
    tables = {
        stage: pd.DataFrame(_row_percentiles(values.T, _PERCENTILES).T, ids, columns)
        for stage, values in values_by_stage.items()
    }
    return pd.concat(tables, names=["stage", "sample"]).reset_index()


def sample_table(dataset: Dataset) -> pd.DataFrame:
    """samples.tsv: each sample's outcome, first two principal components and outlier status.

    An outlier is unusually far from the median sample, by the root mean square over the features.
    """
    values = evenly_spaced_features(dataset.cohort)
    median_sample = _row_percentiles(values, [50]).T
    distance = np.sqrt(np.nanmean((values - median_sample) ** 2, axis=0))
    excess = distance - np.nanmedian(distance)
    centred = np.nan_to_num(values - np.nanmean(values, axis=1)[:, None])
    with threadpool_limits(1):  # so that the last digits do not depend on --cores
        scores, variance_shares = _first_two_principal_components(centred)
    table = pd.DataFrame(
        {
            "sample": dataset.trait.index,
            "trait": dataset.trait.to_numpy(),
            "group": "" if dataset.groups is None else dataset.groups.to_numpy(),
            "pc1": scores[0],
            "pc2": scores[1],
            "pc1_share": variance_shares[0],
            "pc2_share": variance_shares[1],
            "distance": distance,
            "outlier": excess > _OUTLIER_SDS * _MAD_TO_SD * np.nanmedian(np.abs(excess)),
        }
    )
    event_columns = dataset.kind.outcome_columns(dataset.trait, dataset.event).drop(
        columns="observed"
    )
    for name, column in event_columns.items():
        table[name] = column.to_numpy()
    if dataset.cohorts is not None:
        table["cohort"] = dataset.cohorts.to_numpy()
    return table


def _first_two_principal_components(
    centred: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The samples' scores on the first two principal components, and their shares of the variance.

    `centred` is features × samples. Each component's sign is chosen so that it is skewed upwards.
    """
    padded = np.vstack([centred, np.zeros(centred.shape[1])])  # so a lone feature has two as well
    has_more_features = len(padded) > padded.shape[1]
    gram = padded.T @ padded if has_more_features else padded @ padded.T
    eigenvalues, eigenvectors = linalg.eigh(gram, subset_by_index=[len(gram) - 2, len(gram) - 1])
    eigenvalues = np.maximum(eigenvalues[::-1], 0)
    directions = eigenvectors.T[::-1]
    if has_more_features:
        scores = directions * np.sqrt(eigenvalues)[:, None]
    else:
        scores = directions @ padded
    scores *= np.where(np.sum(scores**3, axis=1) < 0, -1, 1)[:, None]
    return scores, eigenvalues / (np.trace(gram) or 1.0)
