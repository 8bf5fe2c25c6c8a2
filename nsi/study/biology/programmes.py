"""Modules of co-expressed genes, found without the outcome."""

import numpy as np
import pandas as pd
from scipy import special

from nsi.solver.compiled import Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology.null import filled, standardised
from nsi.study.dataset import Dataset, first_symbol

# From a prototype on 26 real survival cohorts, among them the 18 that the benchmark has.
CANDIDATES = 3000  # the most variable genes; only their correlations are ever held
NEIGHBOURS_ABOVE = 0.5
SMALLEST, MOST_PROGRAMMES = 8, 40
_NAMED_BY = 3


def find_programmes(dataset: Dataset, genes: Indices) -> dict[str, Indices]:
    """By name, some of the features `genes`: those nearest to the programme's mean first.

    The gene with the most neighbours seeds a programme: all genes that follow the neighbours' mean,
    so that it matters little which of them was the seed. The rest are searched again.
    """
    genes = genes[np.argsort(-_variability(dataset)[genes], kind="stable")[:CANDIDATES]]
    rows, samples = standardised(dataset.cohort.values[genes]), len(dataset.trait)
    close = np.empty((len(genes), len(genes)), dtype=bool)
    limit = max(NEIGHBOURS_ABOVE, _by_chance(samples, len(genes))) * samples
    for part in chunk_slices(len(genes), 500):
        close[part, part.start :] = rows[part] @ rows[part.start :].T > limit
        close[part.start :, part] = close[part, part.start :].T
    counts, free = close.sum(axis=1), np.ones(len(genes), dtype=bool)
    found: dict[str, Indices] = {}
    for _ in range(MOST_PROGRAMMES):
        if (counts * free).max(initial=0) < SMALLEST:
            break
        members: Indices = np.flatnonzero(close[np.argmax(counts * free)] & free)
        centre = standardised(rows[members].mean(axis=0)[None])[0]
        followers = np.flatnonzero((rows @ centre > limit) & free)
        members = followers if len(followers) >= SMALLEST else members
        free[members] = False
        counts -= close[members].sum(axis=0)
        members = genes[members[np.argsort(-rows[members] @ rows[members].sum(axis=0))]]
        is_vague = [not own or "///" in own for own in dataset.cohort.symbols.iloc[members]]
        members = members[np.argsort(is_vague, kind="stable")]
        name = ", ".join(map(first_symbol, dataset.genes.iloc[members[:_NAMED_BY]]))
        found[f"{name} #{len(found) + 1}" if name in found else name] = members
    return found


def _variability(dataset: Dataset) -> np.ndarray:
    """A combination's genes are standardised, so there it is that of their ranks in a sample."""
    if dataset.cohorts is not None:
        spread = pd.Series(dataset.cohort.info["ranks"]["rank_sd"]).fillna(0.0)
        return spread.to_numpy() * dataset.measured.mean(axis=1).to_numpy()
    values = dataset.cohort.values
    parts = (filled(values[part]) for part in chunk_slices(len(values), 256))
    return np.concatenate([np.einsum("ij,ij->i", rows, rows) for rows in parts])


def _by_chance(samples: int, genes: int) -> float:
    """The correlation that a gene reaches with one unrelated other. It matters in small cohorts."""
    t = special.stdtrit(samples - 2, 1 - 1 / max(genes, 2))
    return float(t / np.sqrt(samples - 2 + t**2))
