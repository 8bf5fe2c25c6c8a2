"""Which genes go with the outcome in the same way in every cohort."""

import numpy as np
import pandas as pd
from scipy import special, stats

from nsi.solver.moments import moments
from nsi.study.dataset import Dataset
from nsi.study.judging.intervals import random_effects

FALSE_DISCOVERIES = 0.05


def consistent_genes(dataset: Dataset) -> pd.DataFrame:
    """For the genes of two cohorts or more: r in each, given the covariates, and their summary.

    A gene is `consistent` if every cohort that has it agrees on its sign, and its random-effects
    mean passes the false discovery rate. Of several classes, each gene shows its strongest.
    """
    genes = dataset.measured.sum(axis=1).to_numpy() >= max(dataset.measured.shape[1] / 2, 2)
    observed, tables = dataset.observed, dict[str, dict[str, np.ndarray]]()
    for name in dataset.measured:
        inside = (observed["cohort"] == name).to_numpy()
        X, clinical = dataset.cohort.values[np.ix_(genes, inside)].T, dataset.covariates[inside]
        for towards, y in dataset.kind.contrasts(observed[inside]).items():
            found = moments(X, y, np.ones((1, len(y)), bool), covariates=clinical.to_numpy())
            known = (found.sd[0] > 0) & (np.ptp(y) > 0)
            tables.setdefault(towards, {})[name] = np.where(known, found.correlation[0], np.nan)
    freedom = (observed["cohort"].value_counts() - 3 - dataset.covariates.shape[1]).clip(lower=1)
    table = pd.concat(
        _summarised(pd.DataFrame(r, dataset.genes[genes]), freedom).assign(towards=towards)
        for towards, r in tables.items()
    )
    table["q_value"] = stats.false_discovery_control(table["p_value"]) if len(table) else []
    table["consistent"] = (table["agreeing"] == table["cohorts"]) & (
        table["q_value"] <= FALSE_DISCOVERIES
    )
    table = table.rename_axis("gene").reset_index()
    order = table.sort_values(["consistent", "p_value"], ascending=[False, True], kind="stable")
    first = ["gene", "consistent", "towards", "r", "p_value", "q_value", "cohorts", "agreeing"]
    return order.drop_duplicates("gene")[[*first, *table.columns.drop(first)]]


def _summarised(r: pd.DataFrame, freedom: pd.Series) -> pd.DataFrame:
    """DerSimonian and Laird's mean of Fisher's z, for each row."""
    r = r[r.count(axis=1) >= 2]
    z, weights = np.arctanh(r.clip(-0.999, 0.999)), r.notna() * freedom[r.columns]
    mean, variance = random_effects(z.to_numpy(), weights.to_numpy(float))
    return r.add_prefix("r_").assign(
        r=np.tanh(mean),
        p_value=2 * special.ndtr(-np.abs(mean) / variance**0.5),
        cohorts=r.count(axis=1),
        agreeing=(r.mul(mean, axis=0) > 0).sum(axis=1),
    )
