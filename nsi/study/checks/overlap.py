"""Recognising the samples that two cohorts share, by their values."""

import numpy as np

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, gene_rows, rows_by
from nsi.study.checks import twins


def shared_samples(new: Cohort, known: Cohort) -> dict[str, str]:
    """For each sample of `new` that `known` has too, its id there. Both are normalised."""
    ids = known.samples.index
    # GEO reuses samples across series, under the same GSM. Other ids may just coincide.
    found = {s: s for s in new.samples.index if str(s).startswith("GSM") and s in ids}
    own, theirs = _common_rows(new, known)
    if len(own) < twins.FEWEST_FEATURES or len(new.samples) < 4:
        return found
    rows = twins.informative(new.values[own])
    distance = twins.distances(new.values[own[rows]], known.values[theirs[rows]])
    for row in np.flatnonzero(twins.twins(distance, len(rows)).any(axis=1)):
        found[new.samples.index[row]] = ids[distance[row].argmin()]
    return found


def _common_rows(first: Cohort, second: Cohort) -> tuple[np.ndarray, np.ndarray]:
    """The features that two cohorts share, matched by id or by gene, whichever finds more."""
    own, theirs = (rows_by(zip(Names.of(cohort).keys)) for cohort in (first, second))
    same = [key for key in sorted(own.keys() & theirs.keys()) if len(own[key] + theirs[key]) == 2]
    by_id = np.array([own[key] + theirs[key] for key in same], dtype=int).reshape(-1, 2)
    by_gene = gene_rows([first, second])[0].to_numpy()
    rows = max(by_id, np.unique(by_gene[(by_gene >= 0).all(axis=1)], axis=0), key=len)
    return rows[:, 0], rows[:, 1]
