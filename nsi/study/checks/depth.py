"""The check for an outcome that goes with how deeply the samples were measured.

Normalising corrects the level of a shallow sample, but not its noise or its undetected genes. A
model can learn those, and so predict the outcome where no gene's expression differs.
"""

import numpy as np
from scipy import linalg, special, stats

from nsi.data.cohort import Cohort
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import checks as check_notes
from nsi.study.checks.confounding import DESIGN_CHECK_LEVEL
from nsi.study.checks.distributions import evenly_spaced_features
from nsi.study.dataset import Dataset, subtract_pair_means

# These three are round numbers. Depth is reported if the outcome explains this share of its ranks'
# variance, which for two equal classes is an AUC of about 0.75,
_LEAST_EXPLAINED_SHARE = 0.2
# and if its upper quartile is this many times its lower, for library sizes,
_LEAST_SIZE_RATIO = 1.5
# or lies this far above it, for the share of undetected features.
_LEAST_UNDETECTED_SPREAD = 0.05
# The covariates account for the depth if they leave no more than this share of that variance.
_LEAST_UNADJUSTED_SHARE = 0.2
# With fewer features, the undetected ones are more likely to be markers than a sign of depth.
_FEWEST_FEATURES = 500


def depth_notes(raw: Cohort, dataset: Dataset) -> list[Note]:
    """A doubt if the library size, or else the share of undetected features, follows the outcome.

    `raw` holds the dataset's samples as they were deposited.
    """
    trait = dataset.trait.name
    if dataset.is_from_counts:
        sizes = np.nansum(raw.values, axis=0)
        low, high = np.quantile(sizes, [0.25, 0.75])
        share = _share_explained_by_outcome(sizes, dataset)
        if share >= _LEAST_EXPLAINED_SHARE and high >= _LEAST_SIZE_RATIO * low:
            return [check_notes.LIBRARY_SIZE(trait=trait, share=share, low=low, high=high)]
    if len(raw.features) < _FEWEST_FEATURES:
        return []
    values = evenly_spaced_features(raw)
    # Not detected is missing, or the lowest value of a sample, as 0 is for counts and their logs.
    lowest = np.min(np.nan_to_num(values, nan=np.inf), axis=0)
    undetected = np.mean(np.isnan(values) | (values == lowest), axis=0)
    low, high = np.quantile(undetected, [0.25, 0.75])
    if high - low >= _LEAST_UNDETECTED_SPREAD:
        share = _share_explained_by_outcome(undetected, dataset)
        if share >= _LEAST_EXPLAINED_SHARE:
            return [check_notes.UNDETECTED_SHARE(trait=trait, share=share, low=low, high=high)]
    return []


def _share_explained_by_outcome(depth: Array, dataset: Dataset) -> float:
    """The share of the variance of a depth's ranks that the outcome explains beyond the covariates.

    It is 0 unless it is clearly more than chance gives.
    """
    covariates = dataset.with_imputed_covariates.covariates.to_numpy(float)
    columns = np.column_stack(
        [stats.rankdata(depth), covariates, dataset.observed_outcome.as_numeric_matrix]
    )
    pairs = dataset.pair_numbers
    blocks = np.zeros(len(depth), dtype=int) if pairs is None else pairs
    columns = subtract_pair_means((columns / columns.std(axis=0).clip(1e-12)).T, blocks).T.round(9)
    ranks = columns[:, 0]
    smaller, larger = (
        linalg.orth(columns[:, 1 : 1 + covariates.shape[1]], 1e-6),
        linalg.orth(columns[:, 1:], 1e-6),
    )
    before, after = (ranks @ ranks - np.sum((ranks @ basis) ** 2) for basis in (smaller, larger))
    tested_count = larger.shape[1] - smaller.shape[1]
    # One person's samples count once, unless they are compared with one another.
    sample_count = dataset.observed["unit"].nunique() if pairs is None else len(depth)
    freedom = sample_count - len(set(blocks)) - larger.shape[1]
    if not tested_count or freedom < 1 or before <= _LEAST_UNADJUSTED_SHARE * (ranks @ ranks):
        return 0.0
    share = 1 - max(after, 0.0) / before
    p_value = special.betainc(freedom / 2, tested_count / 2, 1 - share)
    return float(share) if p_value < DESIGN_CHECK_LEVEL else 0.0
