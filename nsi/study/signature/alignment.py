"""Finding a signature's features in new data, and putting them on the training data's scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.normalise.plan import normalise
from nsi.data.normalise.recipe import Normalisation
from nsi.errors import InputError
from nsi.study.dataset import FEWEST_SAMPLES, split_symbols
from nsi.study.signature.stored import Signature

RESCALING = {
    "frozen": "the training data's frozen normalisation, sample by sample",
    "cohort": (
        "each gene standardised within these samples, then given its training mean and SD, so "
        "scores are relative to this cohort"
    ),
}
# In training SDs. A typical feature lies 0.7 from its mean; at 4 the cause is not biology.
_UNUSUAL, _FAR = 1.5, 4.0


class Aligned(NamedTuple):
    values: pd.DataFrame  # samples × the signature's features, NaN where missing
    facts: dict[str, Any]  # how they were matched and rescaled, and any warnings


def align(
    signature: Signature,
    cohort: Cohort,
    rescale: str,
    min_weight: float,
    normalise_settings: Mapping[str, Any] | None,
    skip_samples: bool = False,
) -> Aligned:
    """See `predict_table` for the arguments."""
    features = signature.features
    weights = (features["weight"] * features["sd"]).abs()

    def share(found: Any) -> float:
        return float(weights[found].sum() / weights.sum()) if len(weights) else 1.0

    by_id = features.index.isin(cohort.features)
    present = by_id if rescale == "frozen" else _present(features, cohort)
    if rescale == "auto":
        platforms = {signature.about["platform"], cohort.info["platform"]} - {""}
        is_own = len(platforms) < 2 and share(by_id) >= share(present) / 2
        rescale, present = ("frozen", by_id) if is_own else ("cohort", present)
    _require_weight(share(present), min_weight, f"{cohort.name} holds")
    if rescale == "frozen":
        recipe = Normalisation.from_dict(signature.normalisation)
        values, doubts = _frozen_values(features, recipe, cohort)
        matches: dict[str, str] = {}
    else:
        (values, matches), doubts = _rescaled_values(features, cohort, normalise_settings), []
    found = share(values.notna().any())
    _require_weight(found, min_weight, f"After normalising, {cohort.name} holds")
    for sample, seen in values.notna().iterrows() if values.isna().to_numpy().any() else ():
        if skip_samples and share(seen) < min_weight:
            values = values.drop(sample)
            continue
        _require_weight(share(seen), min_weight, f"The sample {sample} has values for")
    facts = {
        "matched_by": "probe" if list(matches) == list(matches.values()) else "symbol",
        "rescaling": RESCALING[rescale],
        "weight_found": found,
        "features_found": int(values.notna().any().sum()),
        "features_used": len(features),
        "warnings": [*cohort.info["warnings"], *doubts],
    }
    return Aligned(values, facts)


def _present(features: pd.DataFrame, cohort: Cohort) -> np.ndarray:
    """Which features the cohort has, by id or by gene. Its probes are chosen after normalising."""
    genes = {
        g for name, cell in cohort.symbols.items() for g in split_symbols(cell) or [name.upper()]
    }
    return np.array(
        [
            (feature in cohort.features and not feature.isdigit())
            or not genes.isdisjoint(split_symbols(symbols))
            for feature, symbols in features["gene"].items()
        ],
        dtype=bool,
    )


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
    shifted = [f"{finding}, so scores may be shifted. {remedy}"] * bool(distance > _UNUSUAL)
    return values, recipe.doubts(cohort) + shifted


def _rescaled_values(
    features: pd.DataFrame, cohort: Cohort, settings: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    if len(cohort.samples) < FEWEST_SAMPLES:
        raise InputError(
            f"Across platforms, genes are rescaled within the cohort, which takes {FEWEST_SAMPLES} "
            f"samples; {cohort.name} has {len(cohort.samples)}. Score them with their whole series."
        )
    normalised, _ = normalise(cohort, settings)
    matches = _matches(features, normalised)
    values = normalised.expression[list(matches.values())].set_axis(list(matches), axis=1)
    standard = ((values - values.mean()) / values.std(ddof=0)).reindex(columns=features.index)
    return standard * features["sd"] + features["mean"], matches
