"""Which genes are associated with the outcome in the same way in every cohort.

This is the test of associations.tsv, made in each cohort by itself and then meta-analysed.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import special

from nsi.measures.intervals import random_effects_mean_and_variance
from nsi.study.biology import associations
from nsi.study.biology.associations import benjamini_hochberg_q_values, null_distributions
from nsi.study.dataset import MIN_SHARE_OF_COHORTS, Dataset

# A consistent gene must pass this false discovery rate, the conventional one.
FALSE_DISCOVERY_RATE = 0.05
# It takes this many cohorts for a gene to agree or disagree with itself.
_FEWEST_COHORTS = 2
# Correlations are kept within this of 0, since Fisher's z is infinite at 1.
_MAX_CORRELATION = 0.999
# A weight is divided by Fisher's z, which is taken to be at least this so as not to divide by 0.
_MIN_FISHER_Z = 1e-12
_FIRST_COLUMNS = ["gene", "consistent", "towards", "r", "p_value", "q_value", "cohorts", "agreeing"]


def consistent_genes(dataset: Dataset) -> pd.DataFrame:
    """consistent_genes.tsv: each gene's correlation with the outcome in each cohort, and pooled.

    The correlations are adjusted for the covariates. A gene is tested if half of the cohorts, and
    at least two, measure it. It is `consistent` if all those cohorts agree on its sign, and its
    random-effects mean passes the false discovery rate. With several classes, each gene shows the
    class that it is most strongly associated with.
    """
    table = pd.concat(
        _meta_analyse(tests).assign(contrast=contrast)
        for contrast, tests in _test_genes_in_each_cohort(dataset).items()
    )
    table["q_value"] = benjamini_hochberg_q_values(table["p_value"].to_numpy(float))
    table["towards"] = associations.direction_labels(
        dataset.observed_outcome, table["contrast"], table["r"]
    )
    all_agree = table["agreeing"] == table["cohorts"]
    table["consistent"] = all_agree & (table["q_value"] <= FALSE_DISCOVERY_RATE)
    table = table.rename_axis("gene").reset_index()
    table = table.sort_values(["consistent", "p_value"], ascending=[False, True], kind="stable")
    cohort_columns = table.columns.drop([*_FIRST_COLUMNS, "contrast"])
    return table.drop_duplicates("gene")[[*_FIRST_COLUMNS, *cohort_columns, "contrast"]]


def _test_genes_in_each_cohort(dataset: Dataset) -> dict[str, pd.DataFrame]:
    """Correlate the genes that enough cohorts share with the outcome, within each cohort.

    Returns a table for each contrast of the outcome, such as one class against the rest. It has a
    row for each gene, and under both "r" and "weight" a column for each cohort.
    """
    fewest_cohorts = max(dataset.gene_is_measured.shape[1] * MIN_SHARE_OF_COHORTS, _FEWEST_COHORTS)
    shared_genes = dataset.genes[dataset.gene_is_measured.sum(axis=1).to_numpy() >= fewest_cohorts]
    tables_by_contrast: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for name in dataset.gene_is_measured:
        cohort = dataset.member_dataset(name)
        for contrast, null in null_distributions(cohort).items():
            tests = null.test_associations(cohort.cohort.values)
            # The weight at which Fisher's z says no more than the test, with its groups and tails.
            weights = (tests.z / np.maximum(np.abs(_fisher_z(tests.r)), _MIN_FISHER_Z)) ** 2
            columns = {
                "r": np.where(np.isnan(tests.p_value), np.nan, tests.r),
                "weight": weights.clip(1, len(cohort.trait)),
            }
            table = pd.DataFrame(columns, cohort.genes)
            tables_by_contrast[contrast][name] = table.reindex(shared_genes)
    return {
        contrast: pd.concat(tables, axis=1).swaplevel(axis=1)
        for contrast, tables in tables_by_contrast.items()
    }


def _fisher_z(r: np.ndarray) -> np.ndarray:
    """Fisher's z transformation of correlations, kept finite."""
    return np.arctanh(r.clip(-_MAX_CORRELATION, _MAX_CORRELATION))


def _meta_analyse(tests: pd.DataFrame) -> pd.DataFrame:
    """Pool each gene's correlations over cohorts, by DerSimonian and Laird's mean of Fisher's z.

    The result has each cohort's r, the pooled r with its p-value, the number of `cohorts` that
    tested the gene, and the number `agreeing` with the pooled sign.
    """
    tests = tests[tests["r"].count(axis=1) >= _FEWEST_COHORTS]
    r = tests["r"]
    weights = tests["weight"].fillna(0.0)
    mean, variance = random_effects_mean_and_variance(_fisher_z(r.to_numpy()), weights.to_numpy())
    return r.add_prefix("r_").assign(
        r=np.tanh(mean),
        p_value=2 * special.ndtr(-np.abs(mean) / variance**0.5),
        cohorts=r.count(axis=1),
        agreeing=(r.mul(mean, axis=0) > 0).sum(axis=1),
    )
