"""Programmes: modules of co-expressed genes, which are found without looking at the outcome."""

import numpy as np
import pandas as pd
from scipy import special

from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.threads import chunk_slices
from nsi.study.biology.standardising import centre_rows, row_sums_of_squares, standardise_rows
from nsi.study.dataset import Dataset, first_symbol

# The next four are from a prototype on 26 real survival cohorts, among them the benchmark's 18.
# Only this many of the most variable genes are searched, so only their correlations are ever held.
CANDIDATE_GENES = 3000
# Two genes are neighbours if their correlation is above this.
NEIGHBOUR_CORRELATION = 0.5
# The search ends when no gene has this many neighbours left, itself included.
FEWEST_PROGRAMME_GENES = 8
# It also ends when this many programmes have been found.
MOST_PROGRAMMES = 40

# A programme is named after this many of its most central genes, which is short enough for a label.
_GENES_IN_NAME = 3
# Correlations are computed for this many genes at a time, to save memory.
_CORRELATED_AT_ONCE = 500
# Likewise, variances are computed for this many features at a time.
_VARIANCES_AT_ONCE = 256


def find_programmes(dataset: Dataset, genes: Indices) -> dict[str, Indices]:
    """Find modules of co-expressed genes among the features `genes`, and return them by name.

    The gene with the most neighbours seeds a programme, which takes all genes that correlate with
    the mean of those neighbours. So it matters little which of them was the seed. The remaining
    genes are then searched again. Each programme lists its most central features first.
    """
    by_variability = np.argsort(-_feature_variability(dataset)[genes], kind="stable")
    candidates = genes[by_variability[:CANDIDATE_GENES]]
    rows = standardise_rows(dataset.cohort.values[candidates])
    sample_count = len(dataset.trait)
    by_chance = _chance_correlation(sample_count, len(candidates))
    # The dot product of two standardised rows is their correlation times the number of samples.
    least_product = max(NEIGHBOUR_CORRELATION, by_chance) * sample_count
    are_neighbours = _neighbour_matrix(rows, least_product)
    free_neighbours = are_neighbours.sum(axis=1)
    is_free = np.ones(len(candidates), dtype=bool)

    programmes: dict[str, Indices] = {}
    for _ in range(MOST_PROGRAMMES):
        seed_sizes = np.where(is_free, free_neighbours, 0)
        if seed_sizes.max(initial=0) < FEWEST_PROGRAMME_GENES:
            break
        neighbours = np.flatnonzero(are_neighbours[np.argmax(seed_sizes)] & is_free)
        centre = standardise_rows(rows[neighbours].mean(axis=0)[None])[0]
        followers = np.flatnonzero((rows @ centre > least_product) & is_free)
        members = followers if len(followers) >= FEWEST_PROGRAMME_GENES else neighbours
        is_free[members] = False
        free_neighbours -= are_neighbours[members].sum(axis=0)

        features = _sort_by_centrality(dataset, candidates[members], rows[members])
        name = ", ".join(map(first_symbol, dataset.genes.iloc[features[:_GENES_IN_NAME]]))
        if name in programmes:
            name = f"{name} #{len(programmes) + 1}"
        programmes[name] = features
    return programmes


def _neighbour_matrix(rows: Floats, least_product: float) -> Mask:
    """Genes × genes: whether the dot product of two rows is above `least_product`."""
    are_neighbours = np.empty((len(rows), len(rows)), dtype=bool)
    for part in chunk_slices(len(rows), _CORRELATED_AT_ONCE):
        are_neighbours[part, part.start :] = rows[part] @ rows[part.start :].T > least_product
        are_neighbours[part.start :, part] = are_neighbours[part, part.start :].T
    return are_neighbours


def _sort_by_centrality(dataset: Dataset, features: Indices, rows: Floats) -> Indices:
    """Sort a programme's features so that those most correlated with its mean come first.

    `rows` are their standardised values. Features with no symbol, or with several, go last, since
    the first ones name the programme.
    """
    features = features[np.argsort(-rows @ rows.sum(axis=0))]
    symbols = dataset.cohort.symbols.iloc[features]
    is_ambiguous = [not symbol or "///" in symbol for symbol in symbols]
    return features[np.argsort(is_ambiguous, kind="stable")]


def _feature_variability(dataset: Dataset) -> Floats:
    """How much each feature varies across the samples, on a scale that serves only to rank them.

    In one cohort it is the sum of squares. Combined cohorts are standardised, so there it is the SD
    of the gene's rank within a sample, times the share of cohorts that measured the gene.
    """
    if dataset.cohorts is not None:
        rank_sd = pd.Series(dataset.cohort.info["ranks"]["rank_sd"]).fillna(0.0)
        return rank_sd.to_numpy() * dataset.gene_is_measured.mean(axis=1).to_numpy()
    values = dataset.cohort.values
    parts = chunk_slices(len(values), _VARIANCES_AT_ONCE)
    return np.concatenate([row_sums_of_squares(centre_rows(values[part])) for part in parts])


def _chance_correlation(sample_count: int, gene_count: int) -> float:
    """The correlation that a gene exceeds by chance with about one of `gene_count` unrelated genes.

    It is large enough to matter only in small cohorts.
    """
    t = special.stdtrit(sample_count - 2, 1 - 1 / max(gene_count, 2))
    return float(t / np.sqrt(sample_count - 2 + t**2))
