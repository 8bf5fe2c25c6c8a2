"""Choosing and fitting the signature, and estimating its error without flattering it.

The rule never looks at test samples. Its error is that of the rule itself, replayed within the
training samples of each nested split, not the best entry of mse.tsv.
"""

from typing import Any

import numpy as np
import pandas as pd

from nsi import __version__
from nsi.models.methods import METHODS
from nsi.study.accuracy import gather_predictions
from nsi.study.dataset import Dataset, Settings
from nsi.study.performance import estimate, split_measures, summary, with_effects
from nsi.study.plan import final_levels, rank, signature_method, with_methods
from nsi.study.protocols import Fit, Fitted, design_matrix, final_schedule, fit_methods
from nsi.study.signature.ranks import with_ranks
from nsi.study.signature.stored import Signature


def final_fit(dataset: Dataset, settings: Settings, threads: int = 1) -> Fitted:
    everyone, schedule = np.ones(len(dataset.trait), dtype=bool), final_schedule(dataset, settings)
    fits = fit_methods(dataset, settings, everyone, 0, threads=threads, schedule=schedule)
    return min(
        (fitted for fitted in fits if fitted.method in METHODS),
        key=lambda f: rank(
            dataset, len(everyone), f.threshold, f.model.screened_.sum(), f.model.cv_error_
        ),
    )


def chosen_fits(dataset: Dataset, settings: Settings, fits: list[Fit]) -> list[Fit]:
    """What the rule picks in each nested split."""
    method, levels = (
        signature_method(with_methods(dataset, settings)),
        final_levels(dataset, settings),
    )
    fits = [
        f
        for f in fits
        if f["protocol"] == "nested" and f["method"] == method and f["threshold"] in levels
    ]

    def standing(fit: Fit) -> tuple[bool, float]:
        trained = len(dataset.trait) - len(fit["predicted"])
        return rank(dataset, trained, fit["threshold"], fit["candidates"], fit["cv_error"])

    return [
        min((fit for fit in fits if fit["repeat"] == repeat), key=standing)
        for repeat in sorted({fit["repeat"] for fit in fits})
    ]


def held_out_predictions(dataset: Dataset, chosen: list[Fit], splits: pd.DataFrame) -> pd.DataFrame:
    if not chosen:
        return pd.DataFrame(columns=["protocol", "repeat", "threshold", "method", "sample"])
    table = gather_predictions(chosen, splits, dataset.kind, dataset.observed)
    return table[table["method"] != "mean"].reset_index(drop=True)


def expected_error(
    dataset: Dataset, settings: Settings, fits: list[Fit], splits: pd.DataFrame
) -> dict[str, Any] | None:
    """The nested test error of whatever the rule picks in each split; None without such splits."""
    if not (chosen := chosen_fits(dataset, settings, fits)):
        return None
    tests = held_out_predictions(dataset, chosen, splits)
    measured = split_measures(tests, dataset.kind, dataset.observed)
    found = summary(with_effects(measured, tests, dataset.kind, dataset.covariates))
    where = {(fit["repeat"], fit["threshold"]) for fit in chosen}
    plain = [f for f in fits if (f["protocol"], f["method"]) == ("nested", "covariates")]
    if plain := [fit for fit in plain if (fit["repeat"], fit["threshold"]) in where]:
        table = held_out_predictions(dataset, sorted(plain, key=lambda fit: fit["repeat"]), splits)
        alone = split_measures(table, dataset.kind, dataset.observed)
        gap = estimate(measured, dataset.kind.compared_by, alone)
        found |= zip(
            ("vs_covariates", "vs_covariates_low", "vs_covariates_high"), gap, strict=False
        )
    if len(chosen) == 1:  # that interval would be one model's, and not the rule's
        found |= {key: np.nan for key in found if key.endswith(("_low", "_high"))}
    return {key: None if np.isnan(value) else value for key, value in found.items()} | {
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
    everyone = np.ones(len(dataset.trait), dtype=bool)
    X, weights = design_matrix(dataset, fitted.features, everyone), fitted.weights
    blocks, used = fitted.blocks(), np.flatnonzero(weights[: len(names)])
    spread = np.nanstd(X[:, used], axis=0)
    if dataset.cohorts is not None:  # that of the cohorts that have the gene
        spread[used < len(symbols)] = 1.0
    terms = pd.DataFrame(
        [
            (names[j], genes[j], blocks[j], weights[j], model.mean_[j], sd)
            for j, sd in zip(used, spread, strict=True)
        ],
        columns=["feature", "gene", "block", "weight", "mean", "sd"],
    )
    outcome, own = fitted.reader(dataset, everyone).outcome, slice(len(names), None)
    intercept = model.intercept_ + model.coef_[..., own] @ model.mean_[own]  # the mean cohort's
    if model.coef_.ndim > 1:
        terms["class_weights"] = model.coef_[:, used].T.tolist()
        outcome, intercept = outcome | {"intercepts": intercept.tolist()}, 0.0
    if getattr(model, "separated_", False):
        outcome = outcome | {"separated": True}
    terms = terms.iloc[np.argsort(-(terms["weight"] * terms["sd"]).abs(), kind="stable")]
    terms = with_ranks(terms, [dataset.cohort])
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
            + (
                ", where a screen had to be clearly better than none"
                if settings.get("widen")
                else ""
            )
        ),
        "expected_error": error,
        "nsi_version": __version__,
    }
    return Signature(
        float(intercept), terms, normalisation, dataset.covariate_coding, about, outcome
    )
