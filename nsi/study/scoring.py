"""Scoring new samples with a signature, on its own platform or across platforms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.clinical import encode_covariates
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.normalise import Normalisation, normalise
from nsi.data.sources import read_any
from nsi.errors import InputError
from nsi.study.dataset import FEWEST_SAMPLES, split_symbols
from nsi.study.signature import Signature

RESCALING = {
    "frozen": "the training data's frozen normalisation, sample by sample",
    "cohort": (
        "each gene standardised within these samples, then given its training mean and SD, so "
        "scores are relative to this cohort"
    ),
}
# In training SDs. A typical feature lies 0.7 from its mean; at 4 the cause is not biology.
_UNUSUAL, _FAR = 1.5, 4.0


def predict(
    signature: Signature | str | Path,
    data: Cohort | pd.DataFrame | str | Path,
    *,
    rescale: str = "auto",
    min_weight: float = 0.33,
    normalise_settings: Mapping[str, Any] | None = None,
    **reading: Any,
) -> pd.Series:
    """Score an accession, a file, a `Cohort`, or a DataFrame of samples × features as deposited.

    rescale: "frozen" for the signature's own platform, "cohort" for another, "auto" to tell them
        apart by platform and feature ids.
    min_weight: refuse data that hold less than this share of Σ|weight|·SD.
    normalise_settings: how "cohort" normalises the data first, as `normalise` in the config.
    reading: dataset keys such as `platform`, `annotation` and `samples`.

    The result's `attrs` give `matched_by`, `rescaling`, `weight_found` and `warnings`.
    """
    if rescale not in ("auto", *RESCALING):
        raise InputError(f'rescale must be auto, frozen or cohort, not "{rescale}".')
    if not isinstance(signature, Signature):
        signature = Signature.load(signature)
    features, recipe = signature.features, Normalisation.from_dict(signature.normalisation)
    cohort = _as_cohort(data, [*recipe.inputs, *filter(None, features["gene"])], reading)
    weights = (features["weight"] * features["sd"]).abs()

    def share(found: Any) -> float:
        return float(weights[found].sum() / weights.sum()) if len(weights) else 1.0

    if rescale == "auto":
        platforms = {signature.about["platform"], cohort.info["platform"]} - {""}
        by_id = share(features.index.isin(cohort.features))
        by_any = share(features.index.isin(_matches(features, cohort)))
        rescale = "frozen" if len(platforms) < 2 and by_id >= by_any / 2 else "cohort"
    partners = features.index[features.index.isin(cohort.features)].to_series()
    if rescale == "cohort":
        partners = pd.Series(_matches(features, cohort), dtype=object)
    _require_weight(share(partners.index), min_weight, f"{cohort.name} holds")
    if rescale == "frozen":
        values, doubts = _frozen_values(features, recipe, cohort)
    else:
        values, doubts = _rescaled_values(features, cohort, normalise_settings), []
    found = share(values.notna().any())
    _require_weight(found, min_weight, f"After normalising, {cohort.name} holds")
    for sample, seen in values.notna().iterrows() if values.isna().to_numpy().any() else ():
        _require_weight(share(seen), min_weight, f"The sample {sample} has values for")

    scores = signature.intercept + _weighted_sum(values, features)
    if len(signature.covariates):
        clinical = encode_covariates(cohort.samples, signature.covariate_coding)
        scores += _weighted_sum(clinical[signature.covariates.index], signature.covariates)
    result = pd.Series(scores, cohort.samples.index, name="predicted")
    result.attrs = {
        "matched_by": "probe" if (partners.index == partners).all() else "symbol",
        "rescaling": RESCALING[rescale],
        "weight_found": found,
        "features_found": int(values.notna().any().sum()),
        "features_used": len(features),
        "simulated": bool(signature.about["simulated"] or cohort.info["simulated"]),
        "warnings": [*cohort.info["warnings"], *doubts],
    }
    return result


def account(scores: pd.Series) -> str:
    """In sentences, how `predict` came to its scores."""
    facts = scores.attrs
    lines = [
        f"Found {facts['features_found']} of {facts['features_used']} features, matched by "
        f"{facts['matched_by']}, with {facts['weight_found']:.0%} of the weight. "
        "Missing ones count as their training mean.",
        f"Rescaling: {facts['rescaling']}.",
        *(f"Warning: {sentence}" for sentence in facts["warnings"]),
    ]
    return "\n".join(lines + ["The signature or the data are simulated."] * facts["simulated"])


def _as_cohort(data: Any, known: list[str], reading: dict[str, Any]) -> Cohort:
    if isinstance(data, Cohort):
        return data
    if not isinstance(data, pd.DataFrame):
        return read_any(data, known_features=known, **reading)
    ids = data.columns.map(str)
    if ids.has_duplicates or not all(map(pd.api.types.is_numeric_dtype, data.dtypes)):
        raise InputError("The DataFrame must be samples × features, numeric, each feature once.")
    values = data.to_numpy(float, na_value=np.nan).T
    if np.isinf(values).any():
        raise InputError("The DataFrame has infinite values. Replace them with NaN.")
    return Cohort(values, pd.DataFrame(index=data.index), symbol_series(ids, ids))


def _require_weight(found: float, least: float, subject: str) -> None:
    if found < least or found == 0:
        raise InputError(
            f"{subject} only {found:.0%} of the signature's weight, too little to score "
            f"({least:.0%} is needed). If its ids are probes of another platform, give gene "
            "symbols with `annotation`; to accept less, lower `min_weight`."
        )


def _matches(features: pd.DataFrame, cohort: Cohort) -> dict[str, str]:
    """The cohort's feature for each of the signature's: the same id, or else the same gene."""
    ids = cohort.features.tolist()
    with np.errstate(invalid="ignore"):
        seen = ~np.isnan(cohort.values)
        level = cohort.values.sum(axis=1, where=seen) / seen.sum(axis=1)
    genes = dict(zip(ids, map(split_symbols, cohort.symbols), strict=True))
    best: dict[str, str] = {}
    for position in np.argsort(-level, kind="stable"):  # a gene's highest probe speaks for it
        for gene in genes[ids[position]] or [ids[position].upper()]:
            best.setdefault(gene, ids[position])
    matches = {}
    for feature, symbols in features["gene"].items():
        own = split_symbols(symbols)
        # Platforms reuse plain numbers as ids, so a number must be backed by its gene.
        agrees = set(own) & set(genes.get(feature, ()))
        if feature in genes and (agrees or not feature.isdigit()):
            matches[feature] = feature
        elif partner := next((best[gene] for gene in own if gene in best), None):
            matches[feature] = partner
    return matches


def _frozen_values(
    features: pd.DataFrame, recipe: Normalisation, cohort: Cohort
) -> tuple[pd.DataFrame, list[str]]:
    """The signature's features after the stored normalisation, and any warning."""
    remedy = "If they come from another platform or pipeline, score them with `--rescale cohort`."
    try:
        values = recipe.apply(cohort).reindex(columns=features.index)
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    distance = ((values - features["mean"]) / features["sd"]).abs().median(axis=1).median()
    finding = f"The values of {cohort.name} lie about {distance:.1f} SDs from the training data's"
    if distance > _FAR:
        raise InputError(f"{finding}, so its scores would mean nothing. {remedy}")
    return values, [f"{finding}, so scores may be shifted. {remedy}"] * bool(distance > _UNUSUAL)


def _rescaled_values(
    features: pd.DataFrame, cohort: Cohort, settings: Mapping[str, Any] | None
) -> pd.DataFrame:
    if len(cohort.samples) < FEWEST_SAMPLES:
        raise InputError(
            f"Across platforms, genes are rescaled within the cohort, which takes {FEWEST_SAMPLES} "
            f"samples; {cohort.name} has {len(cohort.samples)}. Score them with their whole series."
        )
    normalised, _ = normalise(cohort, settings)
    matches = _matches(features, normalised)
    values = normalised.expression[list(matches.values())].set_axis(list(matches), axis=1)
    standard = ((values - values.mean()) / values.std(ddof=0)).reindex(columns=features.index)
    return standard * features["sd"] + features["mean"]


def _weighted_sum(values: pd.DataFrame, terms: pd.DataFrame) -> np.ndarray:
    filled = np.where(values.isna(), terms["mean"].to_numpy(), values.to_numpy(float))
    return (np.ascontiguousarray(filled) * terms["weight"].to_numpy()).sum(axis=1)
