"""cv_curve.tsv and coefficient_path.tsv: how a lasso on all samples changes with its penalty."""

import numpy as np
import pandas as pd

from nsi.models.refitting.path import trace_path
from nsi.models.refitting.training import TrainingData
from nsi.models.tuning.choice import curve_table
from nsi.study.dataset import Dataset
from nsi.study.fitting.fitted import DatasetModel, design_matrix
from nsi.study.fitting.protocols import fit_scheduled_methods
from nsi.study.plan import Plan
from nsi.tables.signature import COEFFICIENT_PATH, CV_CURVE

# The path is solved to this share of each penalty, which is closer than a figure can show.
_TOLERANCE = 0.005


def penalty_tables(
    dataset: Dataset, plan: Plan, repeat: int, screen: str, threads: int
) -> dict[str, pd.DataFrame]:
    """Fit all samples at one screen, and lay out the cross-validation curve and the path, by name.

    AdaptiveNSI is an average, and has no single path. So the method is the Lasso, or NSI if that is
    the final method or the user named its block. With no gene to select, the tables are empty.
    """
    wants_nsi = plan.final_method == "nsi" or plan.named_block.any()
    method = "nsi" if wants_nsi and "nsi" in plan.methods else "lasso"
    schedule = {screen: (plan.final_screens[screen], [method])}
    *_, fitted = fit_scheduled_methods(
        dataset, plan, dataset.all_samples, repeat, threads=threads, schedule=schedule
    )
    curve = curve_table(fitted.model).assign(method=method, threshold=screen)
    if len(curve) > 1:
        path = _path_table(dataset, fitted)
    else:
        curve = path = pd.DataFrame()
    return {
        "cv_curve": curve.reindex(columns=CV_CURVE.column_names),
        "coefficient_path": path.reindex(columns=COEFFICIENT_PATH.column_names),
    }


def _path_table(dataset: Dataset, fitted: DatasetModel) -> pd.DataFrame:
    """The genes' coefficients that are not 0, for one SD, with a row for each penalty and gene."""
    X = design_matrix(dataset, fitted.features, dataset.all_samples)
    target = dataset.observed_outcome.estimator_target
    data = TrainingData(fitted.model, X, target, weights=np.ones(len(X)), groups=None)
    blocks = np.array(fitted.block_of_each_column())
    parts = []
    for alpha, coef in trace_path(data, _TOLERANCE):
        gene_coef = np.atleast_2d(coef)[:, : len(fitted.features)]
        rows, columns = np.nonzero(gene_coef)
        genes = dataset.genes.iloc[fitted.features[columns]]
        part = {
            "alpha": alpha,
            "feature": genes.index,
            "gene": genes.to_numpy(),
            "block": blocks[columns],
            "class": np.array(dataset.kind.classes)[rows] if coef.ndim > 1 else "",
            "effect": gene_coef[rows, columns] * np.nanstd(X[:, columns], axis=0),
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)
