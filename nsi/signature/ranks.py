"""Scoring a sample by the ranks of its own values, which needs no other sample of its platform.

Ranks are taken as normal scores. Uniform ranks squeeze the highest and lowest genes of a one-colour
platform, so that their SDs do not carry over to ratios or to data centred gene by gene.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nsi.data.cohort import Cohort
from nsi.data.normalise.quantiles import some_to_reference
from nsi.errors import InputError
from nsi.wording import counted, listed

FEWEST_FEATURES = 10
_SAMPLES_AT_ONCE = 32


def with_ranks(
    terms: pd.DataFrame, cohorts: Sequence[Cohort], rows: pd.DataFrame | None = None
) -> pd.DataFrame:
    """`terms` with `rank_mean` and `rank_sd`, pooled within the normalised training cohorts.

    With `rows`, from `gene_rows`, each term's `feature` is a gene of its index.
    """
    is_gene = (terms["block"] != "covariate").to_numpy()
    features = pd.Index(terms["feature"][is_gene])
    count, means, squares = np.zeros((3, len(features)))
    for number, cohort in enumerate(cohorts if len(features) else ()):
        if rows is None:
            own = cohort.features.get_indexer(features)
        else:
            own = rows.iloc[:, number].reindex(features, fill_value=-1).to_numpy()
        seen, total, square = np.zeros((3, len(features)))
        for sample in _normal_scores(cohort.values, own):
            known = (own >= 0) & ~np.isnan(sample)
            score = np.where(known, sample, 0)
            seen, total, square = seen + known, total + score, square + score**2
        count, means = count + seen, means + total
        squares += square - total**2 / np.maximum(seen, 1)
    variance = np.maximum(squares, 0) / np.maximum(count, 1)
    # A gene whose rank hardly moved in training may move on the next platform: meet the median
    # half way. Chosen on the ovarian and breast cohorts of docs/evidence.md.
    usual = np.median(variance[variance > 0]) if (variance > 0).any() else 1.0
    columns = np.zeros((2, len(terms)))
    columns[:, is_gene] = means / np.maximum(count, 1), np.sqrt((variance + usual) / 2)
    return terms.assign(rank_mean=columns[0], rank_sd=columns[1])


def standard_ranks(features: pd.DataFrame, cohort: Cohort, rows: list[list[int]]) -> np.ndarray:
    """Samples × `features`, in training SDs. Of a feature's `rows`, a sample's highest counts."""
    sizes = (~np.isnan(cohort.values)).sum(axis=0)
    if (few := sizes < FEWEST_FEATURES).any():
        raise InputError(
            f"Ranks within a sample take {FEWEST_FEATURES} features, and {cohort.name} has only "
            f"{counted(int(sizes.min()), 'value')} for {listed(cohort.samples.index[few], 4)}. "
            "Give all genes that were measured, or score the samples with their whole series."
        )
    found = [position for position, own in enumerate(rows) if own]
    flat = np.array([row for own in rows for row in own], dtype=int)
    starts = np.cumsum([0, *(len(rows[position]) for position in found)])[:-1]
    scores = np.full((len(cohort.samples), len(rows)), np.nan)
    for number, sample in enumerate(_normal_scores(cohort.values, flat) if found else ()):
        scores[number, found] = np.fmax.reduceat(sample, starts)
    return (scores - features["rank_mean"].to_numpy()) / features["rank_sd"].to_numpy()


def _normal_scores(values: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Of the features `rows`, for each sample (column) in turn."""
    reference = ndtri((np.arange(len(values)) + 0.5) / len(values))
    for start in range(0, values.shape[1], _SAMPLES_AT_ONCE):
        for sample in values[:, start : start + _SAMPLES_AT_ONCE].T.copy():
            yield some_to_reference(sample, rows, reference)
