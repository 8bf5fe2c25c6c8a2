"""Scoring a sample by the ranks of its own values, which needs no other sample of its platform.

Ranks are taken as normal scores. Uniform ranks squeeze the highest and lowest genes of a one-colour
platform, so that their SDs do not carry over to ratios or to data centred gene by gene.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nsi.data.cohort import Cohort
from nsi.data.normalise.quantiles import map_rows_to_reference
from nsi.errors import InputError
from nsi.wording import counted, listed

# A sample needs values for this many features, or a rank among them says too little.
FEWEST_FEATURES = 10
# So many samples are transposed at a time, which spares a copy of the whole matrix.
_SAMPLES_AT_ONCE = 32


def add_rank_statistics(
    terms: pd.DataFrame, cohorts: Sequence[Cohort], rows: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Add to a signature's terms the mean and SD of each gene's rank within the training samples.

    The columns are `rank_mean` and `rank_sd`, and covariates get 0. `cohorts` are normalised.
    `rows`, from `gene_rows`, has each gene's row in each cohort; each term's `feature` is then a
    gene of its index. Without it, features are found by id.
    """
    is_gene = (terms["block"] != "covariate").to_numpy()
    rank_means = np.zeros(len(terms))
    rank_sds = np.zeros(len(terms))
    if is_gene.any():
        features = pd.Index(terms["feature"][is_gene])
        means, variances = _pooled_rank_moments(features, cohorts, rows)
        # A gene whose rank hardly moved in training may move on the next platform: meet the median
        # half way. Chosen on the ovarian and breast cohorts of docs/evidence.md.
        is_varying = variances > 0
        median_variance = np.median(variances[is_varying]) if is_varying.any() else 1.0
        rank_means[is_gene] = means
        rank_sds[is_gene] = np.sqrt((variances + median_variance) / 2)
    return terms.assign(rank_mean=rank_means, rank_sd=rank_sds)


def _pooled_rank_moments(
    features: pd.Index, cohorts: Sequence[Cohort], gene_rows: pd.DataFrame | None
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each feature's normal score over all samples, and its variance within cohorts."""
    counts = np.zeros(len(features))
    sums = np.zeros(len(features))
    squared_deviations = np.zeros(len(features))
    for number, cohort in enumerate(cohorts):
        if gene_rows is None:
            rows = cohort.features.get_indexer(features)
        else:
            rows = gene_rows.iloc[:, number].reindex(features, fill_value=-1).to_numpy()
        cohort_counts, cohort_sums, cohort_squares = _sum_normal_scores(cohort.values, rows)
        counts += cohort_counts
        sums += cohort_sums
        squared_deviations += cohort_squares - cohort_sums**2 / np.maximum(cohort_counts, 1)
    divisors = np.maximum(counts, 1)
    return sums / divisors, np.maximum(squared_deviations, 0) / divisors


def _sum_normal_scores(
    values: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, the sum and the sum of squares of each row's normal scores, over the samples.

    `values` are features × samples. A row of -1 and a missing value add nothing.
    """
    counts = np.zeros(len(rows))
    sums = np.zeros(len(rows))
    squares = np.zeros(len(rows))
    for normal_scores in _normal_scores_by_sample(values, rows):
        is_known = (rows >= 0) & ~np.isnan(normal_scores)
        known_scores = np.where(is_known, normal_scores, 0)
        counts += is_known
        sums += known_scores
        squares += known_scores**2
    return counts, sums, squares


def rank_z_scores(features: pd.DataFrame, cohort: Cohort, rows: list[list[int]]) -> np.ndarray:
    """Each feature's rank within each sample, as a z-score against its ranks in training.

    The result is samples × `features`. `rows` has the cohort's rows for each feature, of which the
    highest in a sample counts. A feature with none gets NaN.
    """
    value_counts = (~np.isnan(cohort.values)).sum(axis=0)
    has_too_few = value_counts < FEWEST_FEATURES
    if has_too_few.any():
        raise InputError(
            f"Ranks within a sample take {FEWEST_FEATURES} features, and {cohort.name} has only "
            f"{counted(int(value_counts.min()), 'value')} for "
            f"{listed(cohort.samples.index[has_too_few], 4)}. "
            "Give all genes that were measured, or score the samples with their whole series."
        )
    scores = np.full((len(cohort.samples), len(rows)), np.nan)
    present = [position for position, feature_rows in enumerate(rows) if feature_rows]
    if present:
        # All the rows in one list, in which each present feature has a run that begins at a start.
        all_rows = np.array([row for feature_rows in rows for row in feature_rows], dtype=int)
        run_lengths = [len(rows[position]) for position in present]
        starts = np.cumsum([0, *run_lengths])[:-1]
        for number, normal_scores in enumerate(_normal_scores_by_sample(cohort.values, all_rows)):
            scores[number, present] = np.fmax.reduceat(normal_scores, starts)
    return (scores - features["rank_mean"].to_numpy()) / features["rank_sd"].to_numpy()


def _normal_scores_by_sample(values: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    """For each sample in turn, the ranks of some rows among all its values, as normal quantiles.

    `values` are features × samples.
    """
    normal_quantiles = ndtri((np.arange(len(values)) + 0.5) / len(values))
    for start in range(0, values.shape[1], _SAMPLES_AT_ONCE):
        for sample in values[:, start : start + _SAMPLES_AT_ONCE].T.copy():
            yield map_rows_to_reference(sample, rows, normal_quantiles)
