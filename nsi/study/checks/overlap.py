"""Recognising the samples that two cohorts share, by their values."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, gene_rows, rows_by
from nsi.measures.censoring import Array
from nsi.study.checks import twins

OfRows = Callable[[Array], Array]


def shared_samples(new: Cohort, known: Cohort) -> dict[str, str]:
    """For each sample of `new` that `known` has too, its id there. Both are normalised."""
    return next(shared_by_pairs([known, new]))


def shared_by_pairs(cohorts: Sequence[Cohort]) -> Iterator[dict[str, str]]:
    """The same for each pair in the order of `combinations`, where the later cohort is the new one.

    Genes are matched once for all, and no feature is standardised twice.
    """
    by_id, by_gene = _rows_by_id(cohorts), gene_rows(cohorts)[0].to_numpy()
    spread = [_once(lambda rows: np.nanstd(rows, axis=1), own.values, ()) for own in cohorts]
    standard = [
        _once(lambda rows: twins.profiles(rows).T, own.values, own.values.shape[1:])
        for own in cohorts
    ]
    for first, later in combinations(range(len(cohorts)), 2):
        ids, new = cohorts[first].samples.index, cohorts[later].samples.index
        # GEO reuses samples across series, under the same GSM. Other ids may just coincide.
        found = {s: s for s in new.tolist() if str(s).startswith("GSM") and s in ids}
        own, theirs = _common_rows(by_id[:, [later, first]], by_gene[:, [later, first]])
        if len(own) >= twins.FEWEST_FEATURES and len(new) >= 4:
            rows = twins.evenly(len(own))
            rows = twins.most_varied(rows, spread[later](own[rows]))
            distance = twins.between(standard[later](own[rows]).T, standard[first](theirs[rows]).T)
            for row in np.flatnonzero(twins.twins(distance, len(rows)).any(axis=1)):
                found[new[row]] = ids[distance[row].argmin()]
        yield found


def _once(function: OfRows, values: Array, shape: tuple[int, ...]) -> OfRows:
    """From positions to `function` of those rows, each of which gives a result of `shape`."""
    results, is_known = np.empty((len(values), *shape)), np.zeros(len(values), dtype=bool)

    def at(rows: Array) -> Array:
        if len(new := rows[~is_known[rows]]):
            results[new], is_known[new] = function(values[new]), True
        return results[rows]

    return at


def _rows_by_id(cohorts: Sequence[Cohort]) -> Array:
    """Ids × cohorts: the row of that id, or -1 where there is none or more than one."""
    found = (rows_by(zip(Names.of(cohort).keys)) for cohort in cohorts)
    single = [{key: rows[0] for key, rows in own.items() if len(rows) == 1} for own in found]
    table = pd.DataFrame(dict(enumerate(single)), sorted(set().union(*single)), dtype=float)
    return table.fillna(-1).to_numpy(int)


def _common_rows(by_id: Array, by_gene: Array) -> tuple[Array, Array]:
    """The features that two cohorts share, matched by id or by gene, whichever finds more."""
    by_id, by_gene = (own[(own[:, 0] >= 0) & (own[:, 1] >= 0)] for own in (by_id, by_gene))
    if len(by_gene) > len(by_id):  # a probe of several genes counts once
        width = by_gene.max() + 1
        pairs = np.unique(by_gene[:, 0] * width + by_gene[:, 1])
        if len(pairs) > len(by_id):
            return np.divmod(pairs, width)
    return by_id[:, 0], by_id[:, 1]
