"""Recognising the samples that two cohorts share, by their GEO ids or their expression."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, gene_rows, positions_by_spelling
from nsi.measures.censoring import Array
from nsi.study.checks import twins


def shared_samples(new: Cohort, known: Cohort) -> dict[str, str]:
    """Map each sample of the cohort `new` that is also in the cohort `known` to its id there.

    Both cohorts must be normalised.
    """
    return next(shared_samples_of_each_pair([known, new]))


def shared_samples_of_each_pair(cohorts: Sequence[Cohort]) -> Iterator[dict[str, str]]:
    """Yield the samples that each pair of cohorts share, in the order of `itertools.combinations`.

    Each result maps ids in the later cohort to ids in the earlier one. Genes are matched once for
    all pairs, and no feature is standardised twice.
    """
    rows_by_id = _rows_by_feature_id(cohorts)
    rows_by_gene = gene_rows(cohorts)[0].to_numpy()
    features = [_CachedFeatures(cohort.values) for cohort in cohorts]
    for earlier, later in combinations(range(len(cohorts)), 2):
        earlier_ids = cohorts[earlier].samples.index
        later_ids = cohorts[later].samples.index
        # GEO reuses samples across series, under the same GSM. Other ids may just coincide.
        shared = {
            sample: sample
            for sample in later_ids.tolist()
            if str(sample).startswith("GSM") and sample in earlier_ids
        }
        later_rows, earlier_rows = _rows_of_common_features(
            rows_by_id[:, [later, earlier]], rows_by_gene[:, [later, earlier]]
        )
        has_enough_features = len(later_rows) >= twins.FEWEST_FEATURES
        if has_enough_features and len(later_ids) >= twins.FEWEST_COMPARED_SAMPLES:
            candidates = twins.evenly_spaced_rows(len(later_rows))
            used = twins.most_variable_rows(candidates, features[later].sds(later_rows[candidates]))
            distances = twins.profile_distances(
                features[later].profiles(later_rows[used]),
                features[earlier].profiles(earlier_rows[used]),
            )
            has_match = twins.mark_near_identical(distances, len(used)).any(axis=1)
            for position in np.flatnonzero(has_match):
                shared[later_ids[position]] = earlier_ids[distances[position].argmin()]
        yield shared


class _CachedFeatures:
    """A cohort's features, whose SDs and z-scores are computed when first needed and then kept."""

    def __init__(self, values: Array) -> None:
        """Start with a features × samples matrix, of which nothing has been computed."""
        self._values = values
        self._sds = np.empty(len(values))
        self._has_sd = np.zeros(len(values), dtype=bool)
        self._z_scores = np.empty(values.shape)
        self._has_z_scores = np.zeros(len(values), dtype=bool)

    def sds(self, rows: Array) -> Array:
        """The standard deviation of each of the features in these rows."""
        new_rows = rows[~self._has_sd[rows]]
        if len(new_rows):
            self._sds[new_rows] = np.nanstd(self._values[new_rows], axis=1)
            self._has_sd[new_rows] = True
        return self._sds[rows]

    def profiles(self, rows: Array) -> Array:
        """Samples × features: the z-scores of the features in these rows."""
        new_rows = rows[~self._has_z_scores[rows]]
        if len(new_rows):
            self._z_scores[new_rows] = twins.standardised_profiles(self._values[new_rows]).T
            self._has_z_scores[new_rows] = True
        return self._z_scores[rows].T


def _rows_by_feature_id(cohorts: Sequence[Cohort]) -> Array:
    """Feature ids × cohorts: the id's row in each cohort, or −1 if it has none or several."""
    row_of_id = []
    for cohort in cohorts:
        rows_of_id = positions_by_spelling([key] for key in Names.of(cohort).keys)
        row_of_id.append({key: rows[0] for key, rows in rows_of_id.items() if len(rows) == 1})
    all_ids = sorted(set().union(*row_of_id))
    table = pd.DataFrame(dict(enumerate(row_of_id)), all_ids, dtype=float)
    return table.fillna(-1).to_numpy(int)


def _rows_of_common_features(by_id: Array, by_gene: Array) -> tuple[Array, Array]:
    """The rows, in each of two cohorts, of the features that both have.

    Features are matched by id or by gene, whichever finds more. Each argument has a column of row
    numbers for each cohort, with −1 where the cohort lacks the id or the gene.
    """
    by_id = by_id[(by_id >= 0).all(axis=1)]
    by_gene = by_gene[(by_gene >= 0).all(axis=1)]
    if len(by_gene) > len(by_id):
        # A probe of several genes counts once. Each pair of rows is coded as one number.
        base = by_gene.max() + 1
        distinct_pairs = np.unique(by_gene[:, 0] * base + by_gene[:, 1])
        if len(distinct_pairs) > len(by_id):
            return np.divmod(distinct_pairs, base)
    return by_id[:, 0], by_id[:, 1]
