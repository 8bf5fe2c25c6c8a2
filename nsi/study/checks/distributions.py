"""Quality control of the samples: their distributions, principal components and outliers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg
from threadpoolctl import threadpool_limits

from nsi.data.cohort import Cohort
from nsi.study.dataset import Dataset

_FEATURES = 3000  # an even spread of this many features describes a sample well enough
_PERCENTILES = (5, 25, 50, 75, 95)
_OUTLYING = 5.0  # robust standard deviations


def _excerpt(cohort: Cohort) -> NDArray[np.float64]:
    return np.array(cohort.values[:: -(-len(cohort.values) // _FEATURES)])


def _percentiles(rows: NDArray[np.float64], levels: Sequence[int]) -> NDArray[np.float64]:
    """Levels × rows. Sorting first is quicker than numpy's selection of several ranks."""
    percentile = np.nanpercentile if np.isnan(rows).any() else np.percentile
    return percentile(np.sort(rows, axis=1), levels, axis=1)


def distribution_table(raw: Cohort, dataset: Dataset) -> pd.DataFrame:
    """Percentiles of each analysed sample, as deposited and after normalising."""
    ids = dataset.trait.index
    stages = {
        "before": _excerpt(raw)[:, raw.samples.index.get_indexer(ids)],
        "after": _excerpt(dataset.cohort),
    }
    columns = [f"p{level}" for level in _PERCENTILES]
    tables = {
        stage: pd.DataFrame(_percentiles(values.T, _PERCENTILES).T, ids, columns)
        for stage, values in stages.items()
    }
    return pd.concat(tables, names=["stage", "sample"]).reset_index()


def sample_table(dataset: Dataset) -> pd.DataFrame:
    """Each sample's trait, first two components, and distance from the median sample."""
    values = _excerpt(dataset.cohort)
    distance = np.sqrt(np.nanmean((values - _percentiles(values, [50]).T) ** 2, axis=0))
    excess = distance - np.nanmedian(distance)
    centred = np.nan_to_num(values - np.nanmean(values, axis=1)[:, None])
    with threadpool_limits(1):  # so that the last digits do not depend on --cores
        scores, shares = _components(centred)
    statuses = dataset.kind.observed(dataset.trait, dataset.event).drop(columns="observed")
    return pd.DataFrame(
        {
            "sample": dataset.trait.index,
            "trait": dataset.trait.to_numpy(),
            "group": "" if dataset.groups is None else dataset.groups.to_numpy(),
            "pc1": scores[0],
            "pc2": scores[1],
            "pc1_share": shares[0],
            "pc2_share": shares[1],
            "distance": distance,
            "outlier": excess > _OUTLYING * 1.4826 * np.nanmedian(np.abs(excess)),
            **{name: own.to_numpy() for name, own in statuses.items()},
            **({} if dataset.cohorts is None else {"cohort": dataset.cohorts.to_numpy()}),
        }
    )


def _components(centred: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The first two components of features × samples, and their shares of the variance."""
    padded = np.vstack([centred, np.zeros(centred.shape[1])])  # a lone feature has two as well
    tall = len(padded) > padded.shape[1]
    gram = padded.T @ padded if tall else padded @ padded.T
    values, vectors = linalg.eigh(gram, subset_by_index=[len(gram) - 2, len(gram) - 1])
    values, vectors = np.maximum(values[::-1], 0), vectors.T[::-1]
    scores = vectors * np.sqrt(values)[:, None] if tall else vectors @ padded
    scores *= np.where(np.sum(scores**3, axis=1) < 0, -1, 1)[:, None]
    return scores, values / (np.trace(gram) or 1.0)
