"""The log2 fold change of each gene between a class and the rest, as limma's `lmFit` gives it."""

import numpy as np

from nsi.solver.compiled import Floats, Indices
from nsi.study.dataset import Dataset, within


def log2_units(dataset: Dataset) -> Floats | None:
    """Features × cohorts: what one unit of the dataset's values is on the log2 scale. None where
    the values are no logarithms, as proportions and z-scores are not."""
    info = dataset.cohort.info
    if dataset.cohorts is not None:
        return np.array(info["log2_units"]).T if "log2_units" in info else None
    done = {own["step"]: own["value"] for own in info.get("decisions", ())}
    spreads = np.nanstd(dataset.cohort.values[:: len(dataset.genes) // 500 + 1], axis=1)
    are_z_scores = np.mean(np.abs(spreads - 1) < 0.08) > 0.9 and done.get("scale") == "centred"
    is_logged = done.get("log2") or done.get("scale", "log") in ("log", "centred")
    return np.ones((len(dataset.genes), 1)) if is_logged and not are_z_scores else None


def fold_changes(genes: Floats, inside: Floats, others: Floats, pairs: Indices | None) -> Floats:
    """For rows of log2 values, the coefficient of the 0/1 column `inside` beside `others`."""
    design = np.column_stack([inside, others])
    design = within(design.T, pairs).T if pairs is not None else design - design.mean(axis=0)
    left = design[:, 0] - design[:, 1:] @ np.linalg.lstsq(design[:, 1:], design[:, 0])[0]
    return genes @ left / (left @ left) if left @ left > 1e-9 else np.full(len(genes), np.nan)
