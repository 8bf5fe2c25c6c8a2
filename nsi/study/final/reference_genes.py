"""Genes to measure beside a panel, against which an assay can correct for the amount of RNA."""

import numpy as np
import pandas as pd

from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import PanelDesign

# The most reference genes that are suggested.
_MAX_SUGGESTED = 5
# A reference must be easy to detect, so its mean expression lies above this percentile of genes.
_MIN_EXPRESSION_PERCENTILE = 75
# It must be stable, so its SD is no larger than this quantile of all genes' SDs.
_MAX_SD_QUANTILE = 0.5
# Its correlation with the outcome lies within this many standard errors of 0: p is over 0.2.
_MAX_CORRELATION_Z = 1.28
# Values show which genes are highly expressed only if the SD of the genes' means exceeds this share
# of a typical gene's own SD. Ratios and centred values fail that test.
_MIN_SPREAD_OF_MEANS = 0.5
# SDs are computed for this many genes at a time, so that the matrix is never copied whole.
_GENES_AT_ONCE = 128
# The denominator of a correlation is at least this, so that a constant gives 0.
_MIN_DENOMINATOR = 1e-12


def suggest_reference_genes(dataset: Dataset, design: PanelDesign, panel: Indices) -> pd.DataFrame:
    """Suggest the most stable of the highly expressed genes that show no relation to the outcome.

    The result is reference_genes.tsv. No gene of the features `panel` is suggested. There are none
    at all where the values do not show which genes are highly expressed, as with ratios.
    """
    table = _expression_levels_and_sds(dataset)
    table["percentile"] = 100 * table["level"].rank(pct=True)
    shows_levels = table["level"].std() > table["sd"].median() * _MIN_SPREAD_OF_MEANS
    is_high = shows_levels & (table["percentile"] > _MIN_EXPRESSION_PERCENTILE)
    is_stable = (table["sd"] > 0) & (table["sd"] <= table["sd"].quantile(_MAX_SD_QUANTILE))
    is_usable = design.allowed & design.preferred & ~np.isin(design.gene, design.gene[panel])
    if dataset.cohorts is not None:
        is_usable &= dataset.gene_is_measured.all(axis=1).to_numpy()
    table = table[is_usable & is_stable & is_high]

    outcome = dataset.observed_outcome.as_numeric_matrix
    correlation = _largest_absolute_correlation(dataset.cohort.values[table.index], outcome)
    table = table.assign(correlation=correlation)
    table = table[table["correlation"] < _MAX_CORRELATION_Z / len(outcome) ** 0.5]
    return table.sort_values("sd", kind="stable").drop_duplicates("gene").head(_MAX_SUGGESTED)


def _expression_levels_and_sds(dataset: Dataset) -> pd.DataFrame:
    """A table of each feature's id, gene, mean expression (`level`) and SD across the samples.

    A missing value makes both figures NaN, and so rules the feature out. A combination's genes are
    standardised, so it gives the mean and SD of each gene's rank within the samples instead.
    """
    if dataset.cohorts is None:
        values = dataset.cohort.values
        chunks = chunk_slices(len(values), _GENES_AT_ONCE)
        levels = values.mean(axis=1)
        sds = np.concatenate([values[chunk].std(axis=1) for chunk in chunks])
    else:
        ranks = pd.DataFrame(dataset.cohort.info["ranks"])
        levels = ranks["rank_mean"].to_numpy()
        sds = ranks["rank_sd"].to_numpy()
    table = pd.DataFrame({"feature": dataset.genes.index, "gene": dataset.genes.to_numpy()})
    return table.assign(level=levels, sd=sds)


def _largest_absolute_correlation(genes: Floats, outcome: Floats) -> Floats:
    """For each row of genes × samples, its largest |r| with a column of samples × outcomes."""
    genes = genes - genes.mean(axis=1, keepdims=True)
    outcome = outcome - outcome.mean(axis=0)
    norms = np.outer(np.linalg.norm(genes, axis=1), np.linalg.norm(outcome, axis=0))
    return np.abs(genes @ outcome / norms.clip(_MIN_DENOMINATOR)).max(axis=1)
