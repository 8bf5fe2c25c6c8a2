"""Which genes go with the outcome in the same way in every cohort.

This is the test of associations.tsv, made in each cohort by itself.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import special

from nsi.measures.intervals import random_effects_mean
from nsi.study.biology import associations
from nsi.study.biology.associations import nulls_of, q_values
from nsi.study.dataset import Dataset

FALSE_DISCOVERIES = 0.05


def consistent_genes(dataset: Dataset) -> pd.DataFrame:
    """For the genes of two cohorts or more: r in each, given the covariates, and their summary.

    A gene is `consistent` if every cohort that has it agrees on its sign, and its random-effects
    mean passes the false discovery rate. Of several classes, each gene shows its strongest.
    """
    is_shared = dataset.measured.sum(axis=1).to_numpy() >= max(dataset.measured.shape[1] / 2, 2)
    tests, genes = defaultdict[str, dict[str, pd.DataFrame]](dict), dataset.genes[is_shared]
    for name in dataset.measured:
        member = dataset.member(name)
        for towards, null in nulls_of(member).items():
            found = null.test(member.cohort.values)
            # The weight at which Fisher's z says no more than the test, with its groups and tails.
            allowed = (found.z / np.maximum(np.abs(_fisher(found.r)), 1e-12)) ** 2
            r = np.where(np.isnan(found.p_value), np.nan, found.r)
            own = {"r": r, "weight": allowed.clip(1, len(member.trait))}
            tests[towards][name] = pd.DataFrame(own, member.genes).reindex(genes)
    table = pd.concat(
        _summarised(pd.concat(own, axis=1).swaplevel(axis=1)).assign(contrast=towards)
        for towards, own in tests.items()
    )
    table["q_value"] = q_values(table["p_value"].to_numpy(float))
    table["towards"] = associations.towards(dataset.observed_outcome, table["contrast"], table["r"])
    table["consistent"] = (table["agreeing"] == table["cohorts"]) & (
        table["q_value"] <= FALSE_DISCOVERIES
    )
    table = table.rename_axis("gene").reset_index()
    order = table.sort_values(["consistent", "p_value"], ascending=[False, True], kind="stable")
    first = ["gene", "consistent", "towards", "r", "p_value", "q_value", "cohorts", "agreeing"]
    table["contrast"] = table.pop("contrast")  # new columns come last
    return order.drop_duplicates("gene")[[*first, *table.columns.drop(first)]]


def _fisher(r: np.ndarray) -> np.ndarray:
    return np.arctanh(r.clip(-0.999, 0.999))


def _summarised(tests: pd.DataFrame) -> pd.DataFrame:
    """DerSimonian and Laird's mean of Fisher's z, for each row."""
    tests = tests[tests["r"].count(axis=1) >= 2]
    r, weights = tests["r"], tests["weight"].fillna(0.0)
    mean, variance = random_effects_mean(_fisher(r.to_numpy()), weights.to_numpy())
    return r.add_prefix("r_").assign(
        r=np.tanh(mean),
        p_value=2 * special.ndtr(-np.abs(mean) / variance**0.5),
        cohorts=r.count(axis=1),
        agreeing=(r.mul(mean, axis=0) > 0).sum(axis=1),
    )
