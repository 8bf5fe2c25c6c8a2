"""Scoring new samples with a signature, on its own platform or across platforms."""

import difflib
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.samples.covariates import encode_covariates, in_terms_of
from nsi.data.settings import Limits, NormaliseSettings, SourceSettings, Spec
from nsi.errors import InputError
from nsi.notes import Note
from nsi.outcomes.scores import Scores
from nsi.signature.alignment import MIN_WEIGHT, RESCALING, align
from nsi.signature.from_table import as_deposited, load_any
from nsi.signature.local.patient import predict_local
from nsi.signature.mix import narrow_batch
from nsi.signature.reading import as_cohort, tables_for
from nsi.signature.stored import Signature
from nsi.signature.trust import odd_covariates

_READING = {*SourceSettings.names(), "resources", "threads"}
_OPTIONS = (
    "times",
    "rescale",
    "min_weight",
    "normalise_settings",
    "skip_samples",
    "weight_columns",
)
Data: TypeAlias = Cohort | pd.DataFrame | str | Path
_NOT_CALIBRATED = Note(
    "scores-from-ranks",
    "Scores from ranks put samples of one platform in order; they are not a calibrated risk, "
    "probability or value. Each platform shifts them all by an unknown amount, so compare a score "
    "only with those of samples measured and scored the same way, never with a training cut-off.",
)


def predict(
    signature: Signature | str | Path,
    data: Data,
    *,
    rescale: str = "auto",
    min_weight: float | None = None,
    normalise_settings: NormaliseSettings | Spec | None = None,
    **reading: Any,
) -> pd.Series:
    """The column `predicted` of `predict_table`, with the same `attrs`.

    It is the value, the positive class's probability, the label among more than two classes, or
    the log relative hazard.
    """
    options: dict[str, Any] = {
        "rescale": rescale,
        "min_weight": min_weight,
        "normalise_settings": normalise_settings,
    }
    return predict_table(signature, data, **(options | reading))["predicted"]


def predict_table(
    signature: Signature | str | Path,
    data: Data,
    *,
    times: Sequence[float] = (),
    rescale: str = "auto",
    min_weight: float | None = None,
    normalise_settings: NormaliseSettings | Spec | None = None,
    skip_samples: bool = False,
    weight_columns: Mapping[str, str] | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Score an accession, a file, a `Cohort`, or a DataFrame of samples × features as deposited.

    signature: a run's signature.json, or a table of genes with weights or directions.
    weight_columns: what such a table's columns hold, if it leaves a doubt: {"Effect": "ratio"}.
    times: for survival, when to give its probability, in the training data's unit.
    skip_samples: leave out the samples that hold too little weight, rather than refuse all.
    rescale: "frozen" for the signature's own platform, "cohort" for another, "ranks" for single
        samples of another, "auto" to tell them apart by platform, features and sample count.
    min_weight: refuse data that hold less than this share of Σ|weight|·SD. Unless given, it
        is 0.33, and for a calibrated signature 0.8.
    normalise_settings: how "cohort" normalises the data first, as `normalise` in the config.
    reading: dataset keys such as `platform`, `annotation`, `samples` and `gene_table`.
        `samples` is a path or a DataFrame.

    The result's `attrs` give `matched_by`, `rescaling`, `weight_found`, `missing` and `warnings`.
    """
    for key in reading.keys() - _READING:
        close = difflib.get_close_matches(key, [*_READING, *_OPTIONS], n=1)
        hint = f'Did you mean "{close[0]}"?' if close else "See `help(nsi.predict_table)`."
        raise InputError(f'Scoring has no keyword "{key}". {hint}')
    if rescale not in ("auto", *RESCALING):
        raise InputError(f'rescale must be auto, frozen, cohort or ranks, not "{rescale}".')
    path = "SIGNATURE" if isinstance(signature, Signature) else str(signature)
    if not isinstance(signature, Signature):
        signature = load_any(signature, weight_columns, Limits.of(reading))
    if len(times) and not signature.kind.has_times:
        raise InputError(f"Times go with survival; this signature's kind is {signature.kind.name}.")
    if signature.local:
        if rescale != "auto":
            raise InputError("A calibrated signature has its own scale. Leave out `--rescale`.")
        return predict_local(signature, data, times, min_weight, reading)
    normalising = NormaliseSettings.of({"normalise": normalise_settings})
    if "weights_from" in signature.about:
        normalising = as_deposited(normalising)
    features = signature.features
    known = signature.normalisation.get("inputs", features.index)
    cohort = as_cohort(data, [*known, *filter(None, features["gene"])], reading)
    simulated = bool(signature.about["simulated"] or cohort.info["simulated"])
    tables, least = (
        tables_for(signature, cohort, reading),
        MIN_WEIGHT if min_weight is None else min_weight,
    )
    advice = "" if "weights_from" in signature.about else _way_to_calibrate(path)
    try:
        values, weights, facts = align(
            signature, cohort, rescale, least, normalising, skip_samples, tables
        )
    except InputError as error:
        raise InputError(f"{error} {advice}".strip()) from None
    if facts["rescale"] == "cohort":
        facts["warnings"] += narrow_batch(signature, values, cohort, tables)
    genes = signature.score(values, features)
    scores = (signature.kind.intercepts or signature.intercept) + genes
    clinical = pd.DataFrame(index=values.index)
    if len(signature.covariates):
        coding = signature.covariate_coding
        samples, matched = in_terms_of(coding, cohort.samples.loc[values.index], cohort.name)
        clinical = encode_covariates(samples, coding)
        facts["warnings"] += matched + odd_covariates(
            signature.covariates, clinical, coding, cohort.name
        )
        scores += signature.score(clinical[signature.covariates.index], signature.covariates)
    scored = signature.kind.scores(scores, clinical)
    result = pd.DataFrame(scored.columns(times), values.index)
    if len(signature.covariates) and signature.kind.has_effects:
        result["gene_score"] = genes - features["mean"] @ features["weight"]
    meaning = signature.kind.explain_columns()
    if source_of_weights := signature.about.get("weights_from"):
        meaning = f"`predicted` is the sum of standardised genes, weighted by {source_of_weights}."
    elif meaning and facts["rescale"] == "cohort":
        meaning += " It holds if these samples are as mixed as the training samples were."
    if facts["rescale"] == "ranks":
        result, meaning = _as_ordering(result, scored, times, advice), ""
        facts["warnings"].append(_NOT_CALIBRATED.changed(text=f"{_NOT_CALIBRATED} {advice}"))
    result["weight_found"] = weights
    result.attrs = facts | {"simulated": simulated, "meaning": meaning}
    return result


def _way_to_calibrate(path: str) -> str:
    return (
        "For one patient's answer, from the signature's genes alone or from qPCR, calibrate "
        "it once on 20 samples or more that were measured in the same way: "
        f"`nsi calibrate {shlex.quote(path)} REFERENCE_BATCH -o local.json`."
    )


def _as_ordering(
    table: pd.DataFrame, scores: Scores, times: Sequence[float], advice: str
) -> pd.DataFrame:
    """Without the columns that take a calibrated score."""
    if len(times):
        raise InputError(
            "Scores from ranks only order samples, so they give no survival at given times. Leave "
            f"out `--times`, or score the samples with their whole series. {advice}"
        )
    return table[[name for name in table if not name.startswith(scores.calibrated_columns)]].copy()


def account(scores: pd.Series | pd.DataFrame) -> str:
    """In sentences, how `predict` came to its scores."""
    facts = scores.attrs
    is_local = facts.get("rescale") == "local"
    lines = [
        f"Found {facts['features_found']} of {facts['features_used']} features, matched by "
        f"{facts['matched_by']}, with {facts['weight_found']:.0%} of the weight. "
        f"Missing ones count as their {'reference' if is_local else 'training'} mean.",
        f"Rescaling: {facts['rescaling']}.",
        *filter(None, [facts.get("meaning")]),
        *(f"Warning: {sentence}" for sentence in facts["warnings"]),
    ]
    return "\n".join(lines + ["The signature or the data are simulated."] * facts["simulated"])
