"""Recognising the samples that two cohorts share, by their values."""

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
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
    """By id or by gene, whichever matches more."""
    options = []
    for by_gene in (False, True):
        rows = []
        for cohort in (first, second):
            ids = cohort.features.to_series()
            names = (
                cohort.symbols.where(cohort.symbols != "", ids) if by_gene else ids
            ).str.upper()
            rows.append(
                pd.Series(range(len(ids)), names.to_numpy())[~names.duplicated().to_numpy()]
            )
        common = rows[0].index.intersection(rows[1].index)
        options.append((rows[0][common].to_numpy(), rows[1][common].to_numpy()))
    return max(options, key=lambda pair: len(pair[0]))
