"""Choosing and fitting the signature, and estimating its error without flattering it.

The rule never looks at test samples. Its error is that of the rule itself, replayed within the
training samples of each nested split, not the best entry of mse.tsv.
"""

from typing import Any

import numpy as np
import pandas as pd

from nsi import __version__
from nsi.models.methods import METHODS
from nsi.study.accuracy import prediction_table, split_errors, summarise
from nsi.study.dataset import Dataset, Settings
from nsi.study.protocols import Fit, Fitted, design_matrix, fit_methods
from nsi.study.signature.stored import Signature


def signature_method(settings: Settings) -> str:
    """Fixed before any fit: picking the method with the best error would add its own luck."""
    if settings["signature"]["method"] != "auto":
        return settings["signature"]["method"]
    preferred = [name for name in ("adaptive_nsi", "lasso") if name in settings["methods"]]
    return [*preferred, *settings["methods"]][0]


def _rank(candidates: int, cv_error: float) -> tuple[bool, float]:
    """The lowest cross-validated error wins, among the thresholds that leave any gene."""
    return candidates == 0, cv_error


def final_fit(dataset: Dataset, settings: Settings, threads: int = 1) -> Fitted:
    method = signature_method(settings)
    everyone = np.ones(len(dataset.trait), dtype=bool)
    fits = fit_methods(dataset, {**settings, "methods": [method]}, everyone, 0, threads=threads)
    return min(
        (fitted for fitted in fits if fitted.method == method),
        key=lambda fitted: _rank(fitted.model.screened_.sum(), fitted.model.cv_error_),
    )


def expected_error(
    dataset: Dataset, settings: Settings, fits: list[Fit], splits: pd.DataFrame
) -> dict[str, Any] | None:
    """The nested test error of whatever the rule picks in each split; None without such splits."""
    method = signature_method(settings)
    fits = [fit for fit in fits if fit["protocol"] == "nested" and fit["method"] == method]
    chosen = [
        min(
            (fit for fit in fits if fit["repeat"] == repeat),
            key=lambda fit: _rank(fit["candidates"], fit["cv_error"]),
        )
        for repeat in sorted({fit["repeat"] for fit in fits})
    ]
    if not chosen:
        return None
    errors = split_errors(prediction_table(chosen, splits, dataset.trait), dataset.trait)
    summary = summarise(errors[errors["method"] != "mean"])
    return {key: None if np.isnan(value) else value for key, value in summary.items()} | {
        "choices": [{key: fit[key] for key in ("repeat", "threshold", "method")} for fit in chosen]
    }


def build_signature(
    dataset: Dataset,
    settings: Settings,
    fitted: Fitted,
    normalisation: dict[str, Any],
    error: dict[str, Any] | None,
) -> Signature:
    model, info = fitted.model, dataset.cohort.info
    symbols = dataset.cohort.symbols.iloc[fitted.features]
    names = [*symbols.index, *dataset.covariates.columns]
    genes = [*symbols, *[""] * dataset.covariates.shape[1]]
    X = design_matrix(dataset, fitted.features, np.ones(len(dataset.trait), dtype=bool))
    blocks = fitted.blocks()
    terms = pd.DataFrame(
        [
            (names[j], genes[j], blocks[j], model.coef_[j], model.mean_[j], np.nanstd(X[:, j]))
            for j in np.flatnonzero(model.coef_)
        ],
        columns=["feature", "gene", "block", "weight", "mean", "sd"],
    )
    terms = terms.iloc[np.argsort(-(terms["weight"] * terms["sd"]).abs(), kind="stable")]
    about = {
        "dataset": settings["name"],
        **{key: info[key] for key in ("accession", "platform", "organism", "simulated")},
        "samples": len(dataset.trait),
        "trait": dataset.trait.name,
        "trait_mean": float(dataset.trait.mean()),
        "trait_sd": float(dataset.trait.std()),
        "method": fitted.method,
        "threshold": fitted.threshold,
        "rule": (
            f"the lowest cross-validated error of {METHODS[fitted.method].label} over the "
            "thresholds, screening within each fold"
        ),
        "expected_error": error,
        "nsi_version": __version__,
    }
    return Signature(model.intercept_, terms, normalisation, dataset.covariate_coding, about)
