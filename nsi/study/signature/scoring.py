"""Scoring new samples with a signature, on its own platform or across platforms."""

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.samples.covariates import encode_covariates, in_terms_of
from nsi.data.settings import Limits, NormaliseSettings, SourceSettings, Spec
from nsi.data.sources import described, read_any, read_objects
from nsi.errors import InputError
from nsi.notes import Note
from nsi.study.signature.alignment import RESCALING, align
from nsi.study.signature.from_table import as_deposited, load_any
from nsi.study.signature.mix import narrow_batch
from nsi.study.signature.stored import Signature
from nsi.study.signature.trust import odd_covariates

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
    min_weight: float = 0.33,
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
    min_weight: float = 0.33,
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
    min_weight: refuse data that hold less than this share of Σ|weight|·SD.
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
    if not isinstance(signature, Signature):
        signature = load_any(signature, weight_columns, Limits.of(reading))
    if "weights_from" in signature.about:
        normalise_settings = as_deposited(normalise_settings)
    features = signature.features
    known = signature.normalisation.get("inputs", features.index)
    cohort = _as_cohort(data, [*known, *filter(None, features["gene"])], reading)
    if len(times) and signature.kind.name != "survival":
        raise InputError(f"Times go with survival; this signature's kind is {signature.kind.name}.")
    simulated = bool(signature.about["simulated"] or cohort.info["simulated"])
    source = {key: value for key, value in reading.items() if value is not None}
    source = {"gene_table": cohort.info.get("gene_table"), "simulated": simulated} | source
    tables = gene_tables(source, source.get("resources", "resources"))
    values, weights, facts = align(
        signature, cohort, rescale, min_weight, normalise_settings, skip_samples, tables
    )
    if facts["rescale"] == "cohort":
        facts["warnings"] += narrow_batch(signature, values, cohort, tables)
    genes = signature.score(values, features)
    scores = (signature.kind.intercepts or signature.intercept) + genes
    if len(signature.covariates):
        coding = signature.covariate_coding
        samples, matched = in_terms_of(coding, cohort.samples.loc[values.index], cohort.name)
        clinical = encode_covariates(samples, coding)
        facts["warnings"] += matched + odd_covariates(
            signature.covariates, clinical, coding, cohort.name
        )
        scores += signature.score(clinical[signature.covariates.index], signature.covariates)
    result = pd.DataFrame(signature.kind.columns(scores, times), values.index)
    if len(signature.covariates) and signature.kind.has_effects:
        result["gene_score"] = genes - features["mean"] @ features["weight"]
    meaning = signature.kind.meaning
    if source_of_weights := signature.about.get("weights_from"):
        meaning = f"`predicted` is the sum of standardised genes, weighted by {source_of_weights}."
    elif meaning and facts["rescale"] == "cohort":
        meaning += " It holds if these samples are as mixed as the training samples were."
    if facts["rescale"] == "ranks":
        result, meaning = _as_ordering(result, times), ""
        facts["warnings"].append(_NOT_CALIBRATED)
    result["weight_found"] = weights
    result.attrs = facts | {"simulated": simulated, "meaning": meaning}
    return result


def _as_ordering(table: pd.DataFrame, times: Sequence[float]) -> pd.DataFrame:
    """Without the columns that take a calibrated score."""
    if len(times):
        raise InputError(
            "Scores from ranks only order samples, so they give no survival at given times. Leave "
            "out `--times`, or score the samples with their whole series."
        )
    return table.loc[:, ~table.columns.str.match("predicted_class|risk_group|survival_")].copy()


def account(scores: pd.Series | pd.DataFrame) -> str:
    """In sentences, how `predict` came to its scores."""
    facts = scores.attrs
    lines = [
        f"Found {facts['features_found']} of {facts['features_used']} features, matched by "
        f"{facts['matched_by']}, with {facts['weight_found']:.0%} of the weight. "
        "Missing ones count as their training mean.",
        f"Rescaling: {facts['rescaling']}.",
        *filter(None, [facts.get("meaning")]),
        *(f"Warning: {sentence}" for sentence in facts["warnings"]),
    ]
    return "\n".join(lines + ["The signature or the data are simulated."] * facts["simulated"])


def _as_cohort(data: Any, known: list[str], reading: dict[str, Any]) -> Cohort:
    if isinstance(data, str | os.PathLike):
        return read_any(os.fspath(data), known_features=known, **reading)
    sheet = reading["samples"] if isinstance(reading.get("samples"), pd.DataFrame) else None
    spec = SourceSettings.of(reading if sheet is None else reading | {"samples": None})
    if not isinstance(data, Cohort | pd.DataFrame):
        return read_objects(vars(spec), data, sheet)[0]
    cohort = data if isinstance(data, Cohort) else _from_frame(data)
    if sheet is None and not (spec.samples or spec.annotation):
        return cohort
    ids = cohort.samples.index  # matched as text, and given back as they came
    cohort = described(replace(cohort, samples=cohort.samples.set_axis(ids.map(str))), spec, sheet)
    return replace(cohort, samples=cohort.samples.set_axis(ids))


def _from_frame(data: pd.DataFrame) -> Cohort:
    ids = data.columns.map(str)
    if ids.has_duplicates or not all(map(pd.api.types.is_numeric_dtype, data.dtypes)):
        raise InputError("The DataFrame must be samples × features, numeric, each feature once.")
    values = data.to_numpy(float, na_value=np.nan).T
    if np.isinf(values).any():
        raise InputError("The DataFrame has infinite values. Replace them with NaN.")
    return Cohort(values, pd.DataFrame(index=data.index), symbol_series(ids, ids))
