"""Genes to measure beside a panel, against which an assay can correct for the amount of RNA."""

import numpy as np
import pandas as pd

from nsi.solver.compiled import Indices
from nsi.solver.threads import chunk_slices
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import PanelDesign

_SUGGESTED = 5
_HIGH = 0.75  # the share of genes that lie lower
_STEADY = 0.5  # the share of genes that may vary less
_UNRELATED = 1.28  # a correlation with the outcome, in standard errors: p is over 0.2


def suggest_reference_genes(dataset: Dataset, design: PanelDesign, panel: Indices) -> pd.DataFrame:
    """The steadiest of the high genes that show no relation to the outcome.

    There are none where the values do not show which genes are high, as with ratios.
    """
    values, usable = dataset.cohort.values, design.allowed & design.preferred
    if dataset.cohorts is None:  # gaps give NaN, and so rule a gene out
        spread = np.concatenate([values[own].std(axis=1) for own in chunk_slices(len(values), 128)])
        level = values.mean(axis=1)
    else:  # genes were standardised, so their ranks within samples speak for them
        ranks = pd.DataFrame(dataset.cohort.info["ranks"])
        level, spread = ranks["rank_mean"].to_numpy(), ranks["rank_sd"].to_numpy()
        usable &= dataset.measured.all(axis=1).to_numpy()
    table = pd.DataFrame({"feature": dataset.genes.index, "gene": dataset.genes.to_numpy()})
    table = table.assign(level=level, sd=spread)
    table["percentile"] = 100 * table["level"].rank(pct=True)
    usable &= ~np.isin(design.gene, design.gene[panel]) & (
        table["level"].std() > table["sd"].median() / 2
    )
    is_steady = (table["sd"] > 0) & (table["sd"] <= table["sd"].quantile(_STEADY))
    table = table[usable & is_steady & (table["percentile"] > 100 * _HIGH)]
    rows, signal = values[table.index], dataset.observed_outcome.as_numbers
    rows, signal = rows - rows.mean(axis=1, keepdims=True), signal - signal.mean(axis=0)
    sizes = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(signal, axis=0))
    table = table.assign(correlation=np.abs(rows @ signal / sizes.clip(1e-12)).max(axis=1))
    table = table[table["correlation"] < _UNRELATED / len(signal) ** 0.5]
    return table.sort_values("sd", kind="stable").drop_duplicates("gene").head(_SUGGESTED)
