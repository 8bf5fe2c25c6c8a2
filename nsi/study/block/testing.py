"""The step that tests the user's dense block on all samples, and writes dense_block.tsv."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.models.inference.infer import FeatureTests
from nsi.models.inference.regression import Regression
from nsi.solver.compiled import Mask
from nsi.solver.threads import open_thread_pool
from nsi.study.biology.associations import FALSE_DISCOVERY_RATE, benjamini_hochberg_q_values
from nsi.study.dataset import Dataset, gene_names
from nsi.study.fitting.fitted import design_matrix
from nsi.study.job import Job
from nsi.study.plan import Plan
from nsi.study.settings import FitSettings
from nsi.tables.genes import DENSE_BLOCK

# Two features with a correlation above this are copies, but for rounding.
_COPY_CORRELATION = 0.9997


def block_results(dataset: Dataset, plan: Plan) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Test the named block, given the covariates and all other features, with no screen.

    Returns dense_block.tsv, and a summary for provenance.json. What the data cannot tell is left
    missing, and the summary's `obstacle` says why.
    """
    is_member = plan.named_block
    table = dataset.genes[is_member].rename("gene").rename_axis("feature").reset_index()
    table.index = pd.Index(np.flatnonzero(is_member))
    summary = _describe_block(dataset, plan)
    try:
        regression = _regression_on_all_features(dataset)
        tested = np.pad(is_member, (0, int(regression.unpenalised.sum())))
        is_copy = _find_copies(regression, tested)
        summary["copies"] = int(is_copy.sum())
        positions = np.flatnonzero(tested & ~is_copy)
        regression, tested = regression.take(~is_copy), tested[~is_copy]
        tests = FeatureTests(regression, tested)
        summary |= {
            "p_value": tests.block_p_value,
            "is_large": tests.is_block_large,
            "is_penalised": tests.is_block_penalised,
            "has_lasso": tests.has_lasso,
            "size": regression.describe_size(),
            "p_value_alone": _p_value_without_other_genes(regression, tested),
        }
        table = table.join(tests.table.set_axis(positions))
        table["q_value"] = benjamini_hochberg_q_values(table["p_value"].to_numpy())
        table = table.sort_values("p_value", kind="stable")
    except InputError as error:
        summary["obstacle"] = str(error)
    table["block_p_value"] = summary.get("p_value", np.nan)
    return table.reindex(columns=DENSE_BLOCK.column_names), summary


def _describe_block(dataset: Dataset, plan: Plan) -> dict[str, Any]:
    """The block's name if it is a gene set, and how many of its genes the dataset measures."""
    dense_set = dataset.dense_set
    genes = dense_set["genes"] if dense_set else gene_names(plan.settings.dense)
    _, absent = dataset.match_features(genes, numbers_are_feature_ids=not dense_set)
    return {
        "gene_set": dense_set["name"] if dense_set else "",
        "genes": len(set(genes)),
        "genes_measured": len(set(genes)) - len(absent),
        "features": int(plan.named_block.sum()),
        "rate": FALSE_DISCOVERY_RATE,
        "is_nsi_left_out": "nsi" in plan.settings.methods and "nsi" not in plan.methods,
    }


def _regression_on_all_features(dataset: Dataset) -> Regression:
    """The regression of the outcome on every feature, and then on the unpenalised columns."""
    feature_count = len(dataset.genes)
    X = design_matrix(
        dataset.with_imputed_covariates, np.arange(feature_count), dataset.all_samples
    )
    names = pd.Index([*dataset.genes, *["a covariate"] * (X.shape[1] - feature_count)])
    return Regression.of(
        X,
        names,
        dataset.observed_outcome.estimator_target,
        groups=dataset.observed["unit"].to_numpy(),
        unpenalised=np.arange(X.shape[1]) >= feature_count,
    )


def _find_copies(regression: Regression, tested: Mask) -> Mask:
    """Mark each tested column that repeats an untested one, or an earlier tested one.

    Such a feature has no effect of its own to estimate. A block of nothing else is refused.
    """
    columns = np.flatnonzero(tested)
    correlations = regression.X[:, columns].T @ regression.X / len(regression.X)
    is_rival = ~tested | (np.arange(len(tested)) < columns[:, None])
    is_copy = np.zeros_like(tested)
    is_copy[columns] = np.any((np.abs(correlations) > _COPY_CORRELATION) & is_rival, axis=1)
    if is_copy[columns].all():
        raise InputError(
            "Each of its features has the same values as another feature or a covariate."
        )
    return is_copy


def _p_value_without_other_genes(regression: Regression, tested: Mask) -> float | None:
    """The block's p-value given the covariates alone; None if it cannot be had."""
    kept = tested | regression.unpenalised
    with suppress(InputError):
        return FeatureTests(regression.take(kept), tested[kept]).block_p_value
    return None


def dense_block_step(job: Job) -> None:
    """Run the workflow's step that tests the dense block which the user named."""
    dataset = Dataset.of(job)
    with open_thread_pool(1):  # so that the last digits do not depend on the machine's cores
        table, summary = block_results(dataset, Plan.of(dataset, job.settings(FitSettings)))
    job.write_tables(dataset.simulated, dense_block=table)
    job.work_folder.write_json("dense_block.json", summary)
