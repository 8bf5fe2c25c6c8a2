"""Answering for each patient with a calibrated signature. No sample bears on another's answer.

The calculator's script does the same, from the same limits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, find_genes
from nsi.data.samples.covariates import encode_covariates, in_terms_of
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.outcomes.registry import level_of
from nsi.signature import trust
from nsi.signature.local.assay import SCALES, Assay, check_replicates
from nsi.signature.local.wells import read_wells
from nsi.signature.reading import as_cohort, tables_for
from nsi.signature.stored import Signature
from nsi.wording import amount, counted, listed

# Round numbers, in SDs of the reference batch. Its own typical gene lies 0.7 from the mean.
SHIFTED, OTHER_UNIT = 2.0, 4.0  # a sample's median distance: a warning, and no answer
WILD = 8.0  # one value this far beyond its term's `low` or `high` gets no answer
LEAST_WEIGHT = 0.8  # the interval knows nothing of missing genes, so few may be
TIE = 1e-9


def read_samples(
    signature: Signature, data: Any, reading: dict[str, Any], is_ct: bool, others: Sequence[str]
) -> Cohort:
    """A covariate may stand among the genes, as it does in a list of one patient's values."""
    features = signature.features
    known = [*features.index, *filter(None, features["gene"]), *others]
    cohort = (read_wells if is_ct else as_cohort)(data, known, reading)
    rows = {str(name).casefold(): row for row, name in enumerate(cohort.features)}
    taken = {str(name).casefold() for name in (*cohort.samples, *known)}
    among = {
        name: [f"{x:.15g}" if x == x else np.nan for x in cohort.values[rows[name.casefold()]]]
        for name in (entry["name"] for entry in signature.covariate_coding)
        if name.casefold() in rows.keys() - taken
    }
    return replace(cohort, samples=cohort.samples.assign(**among))


def covariate_values(signature: Signature, cohort: Cohort) -> tuple[pd.DataFrame, list[Note]]:
    if signature.covariates.empty:
        return pd.DataFrame(index=cohort.samples.index), []
    coding = signature.covariate_coding
    try:
        samples, matched = in_terms_of(coding, cohort.samples, cohort.name)
    except InputError as error:
        names = listed(entry["name"] for entry in coding)
        raise InputError(f"{error} The signature needs {names}: give `--samples`.") from None
    return encode_covariates(samples, coding)[signature.covariates.index], matched


def scores_of(signature: Signature, values: pd.DataFrame) -> Array:
    """Samples × scores. A term that `values` lacks counts as its mean."""
    terms = signature.terms.set_index("feature")
    moved = (values.reindex(columns=terms.index) - terms["mean"]).fillna(0.0).to_numpy(float)
    parts = [(np.ascontiguousarray(moved) * own).sum(axis=1) for own in signature.weights.T]
    return signature.centre + np.column_stack(parts)


def predict_local(
    signature: Signature,
    data: Any,
    times: Sequence[float],
    min_weight: float | None,
    reading: dict[str, Any],
) -> pd.DataFrame:
    """A sample that cannot be answered has gaps for its row. If none can, that is an error."""
    local, features, kind = signature.local, signature.features, signature.kind
    assay = Assay(**local["assay"])
    references = [*assay.references, *assay.references.values()]
    cohort = read_samples(signature, data, reading, assay.scale == "ct", references)
    raw = _measured(signature, assay, cohort, reading)
    clinical, matched = covariate_values(signature, cohort)
    genes = assay.values(raw)[features.index]
    values = pd.concat([genes, clinical], axis=1)
    least = LEAST_WEIGHT if min_weight is None else min_weight
    shares = trust.weight_shares(features)
    found = (genes.notna() * shares).sum(axis=1).round(12)
    refused, doubts = _judged(signature, assay, raw, values, found < least - TIE)
    if len(refused) == len(raw):
        raise InputError(f"{cohort.name} cannot be scored. {refused[0]}")

    scores, level = scores_of(signature, values), level_of(kind)
    scored = kind.scores(scores if kind.intercepts else scores[:, 0], clinical)
    columns = scored.columns(times) | level.interval_columns(scored, local["spread"], times)
    ranked = level.linear_predictors(
        scores if local["ranks_covariates"] else scores_of(signature, genes)
    )
    columns["percentile"] = _percentiles(ranked, np.array(local["ranked"]), scores.argmax(axis=1))
    names = [f"score_{label}" for label in kind.classes] if kind.intercepts else ["score"]
    table = pd.DataFrame(columns | dict(zip(names, scores.T, strict=True)), raw.index)
    # Each interval follows its column.
    stems = list(dict.fromkeys(map(_stem, table.columns)))
    table = table[sorted(table.columns, key=lambda name: stems.index(_stem(name)))]
    table.loc[table.index.isin([own.subject for own in refused])] = np.nan
    table["weight_found"] = found
    is_found = genes.notna().any()
    table.attrs = {
        "matched_by": "name",
        "rescale": "local",
        "rescaling": f"each gene's mean and SD in {local['samples']} reference samples",
        "weight_found": float(shares[is_found].sum()),
        "features_found": int(is_found.sum()),
        "features_used": len(features),
        "missing": features.index[~is_found].tolist(),
        "warnings": [*cohort.info["warnings"], *matched, *refused, *doubts, *caveats(signature)],
        "simulated": bool(signature.about["simulated"] or cohort.info["simulated"]),
        "meaning": " ".join(filter(None, [_meaning(signature), level.interval_meaning])),
    }
    return table


def caveats(signature: Signature) -> list[Note]:
    """What calibrating left in doubt, which holds for every answer."""
    return list(map(Note.of, signature.local["notes"]))


def _meaning(signature: Signature) -> str:
    shares_of = "reference" if signature.local["outcomes"] else "training"
    text = signature.kind.explain_columns(mean_of="reference", shares_of=shares_of)
    what = "the called class" if signature.kind.intercepts else "the score"
    what += "" if signature.local["ranks_covariates"] else ", without the covariates,"
    return f"{text} `percentile` places {what} among the reference samples.".strip()


def _stem(column: str) -> str:
    return column.removesuffix("_low").removesuffix("_high")


def _percentiles(ranked: Array, reference: Array, called: Array) -> Array:
    gaps = ranked[np.arange(len(ranked)), called] - reference[:, called]
    return 100 * np.mean((gaps > TIE) + 0.5 * (np.abs(gaps) <= TIE), axis=0)


def _measured(
    signature: Signature, assay: Assay, cohort: Cohort, reading: dict[str, Any]
) -> pd.DataFrame:
    """The genes and the reference genes as they were given, with gaps for those that were not."""
    genes = signature.features["gene"].to_dict() | assay.references
    wanted = Names(genes, genes.values(), signature.about["platform"], signature.about["organism"])
    found = find_genes(wanted, Names.of(cohort), tables_for(signature, cohort, reading))
    check_replicates(found, cohort, assay.scale)
    raw = {}
    for (feature, gene), rows in zip(genes.items(), found, strict=True):
        if len(rows) > 1 and feature in cohort.features:
            rows = [cohort.features.get_loc(feature)]
        if len(rows) > 1:  # the highest of them might be another alone than in a batch
            raise InputError(
                f"{cohort.name} has {len(rows)} rows for {gene or feature}: "
                f"{listed(cohort.features[rows])}. Keep the one that was calibrated, {feature}."
            )
        raw[feature] = cohort.values[rows[0]] if rows else np.nan
    return pd.DataFrame(raw, cohort.samples.index)


def _judged(
    signature: Signature, assay: Assay, raw: pd.DataFrame, values: pd.DataFrame, is_short: pd.Series
) -> tuple[list[Note], list[Note]]:
    """A note for each sample that gets no answer, and warnings about the others."""
    terms = signature.terms.set_index("feature").loc[values.columns]
    genes, loading = signature.features.index, assay.amount(raw)
    labels = terms["gene"].to_dict() | assay.references
    distance = ((values - terms["mean"]) / terms["sd"])[genes].abs().median(axis=1)
    beyond = np.fmax(terms["low"] - values, values - terms["high"]) / terms["sd"]
    failed = assay.logged(raw)[list(assay.references)].isna()
    expected = f"The signature was calibrated on {SCALES[assay.scale]}"

    def named(marks: pd.Series) -> str:
        return listed(dict.fromkeys(labels[own] or own for own in marks.index[marks]))

    def objection(sample: Any) -> str:
        if failed.loc[sample].any():
            return f"it has no value for the reference gene {named(failed.loc[sample])}. Add it"
        if is_short[sample]:
            gaps = named(values.loc[sample, genes].isna())
            return (
                f"it has no value for {gaps}, which is too much of the weight. Add what is "
                "missing, or lower `--min-weight`"
            )
        if distance[sample] > OTHER_UNIT:
            return (
                f"its genes lie about {amount(distance[sample])} SDs from the reference samples'. "
                f"{expected}: give the same unit, from the same assay"
            )
        wild = named(beyond.loc[sample] > WILD)
        return f"{wild} is far outside the reference range. Check its value and its unit"

    is_refused = (
        failed.any(axis=1) | is_short | (distance > OTHER_UNIT) | (beyond > WILD).any(axis=1)
    )
    reasons = {sample: objection(sample) for sample in raw.index[is_refused]}
    refused = [
        Note("no-answer", f"{sample} gets no answer: {why}.", subject=sample)
        for sample, why in reasons.items()
    ]
    low, high = assay.loading or (0.0, 0.0)
    doubts = {
        "values-missing": (values.isna(), "There is no value for {}, which counts as the mean,"),
        "undetected": (
            assay.blank_wells(raw)[genes],
            "{} was not detected, and counts as very low,",
        ),
        "values-out-of-range": (
            beyond > 0,
            "The answer is not to be trusted, as {} is outside the reference range,",
        ),
        "values-shifted": (
            (distance > SHIFTED).to_frame(),
            "Most genes are unlike the reference samples', as if from another assay,",
        ),
        "loading-unusual": (
            (~loading.between(low, high)).to_frame(),
            "The reference genes show an unusual amount of RNA",
        ),
    }
    notes = []
    for code, (marks, text) in doubts.items():
        if (hit := (marks := marks.drop(list(reasons))).any(axis=1)).any():
            where = f"{counted(int(hit.sum()), 'sample')} ({listed(marks.index[hit], 4)})"
            notes.append(
                Note(code, f"{text.format('{}' in text and named(marks.any()))} in {where}.")
            )
    return refused, notes
