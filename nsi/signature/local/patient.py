"""Answering for each patient with a calibrated signature. No sample bears on another's answer.

The calculator's script does the same. `reading` holds the user's keywords on how to read the data.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, find_genes
from nsi.data.sheet.covariates import encode_covariates, in_terms_of
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.outcomes.registry import level_of
from nsi.signature import trust
from nsi.signature.local.assay import Assay, refuse_replicate_wells
from nsi.signature.local.patient_checks import MIN_PATIENT_WEIGHT, TIE_TOLERANCE, PatientChecks
from nsi.signature.local.wells import read_ct_values
from nsi.signature.reading import gene_tables_for, is_either_simulated, read_cohort
from nsi.signature.result import MatchSummary, ScoringResult
from nsi.signature.stored import Signature, weighted_row_sums
from nsi.wording import listed


def score_patients(
    signature: Signature,
    data: Any,
    times: Sequence[float],
    min_weight: float | None,
    reading: dict[str, Any],
) -> ScoringResult:
    """Predict each patient's outcome with a calibrated signature, with intervals and a percentile.

    A patient who cannot be answered has missing predictions. If none can, that is an error.
    """
    assay = Assay(**signature.local["assay"])
    reference_names = [*assay.references, *assay.references.values()]
    cohort = read_local_samples(signature, data, reading, assay.scale == "ct", reference_names)
    raw = _raw_gene_values(signature, assay, cohort, reading)
    covariates, covariate_notes = encode_local_covariates(signature, cohort)
    genes = assay.normalised_values(raw)[signature.features.index]

    if min_weight is None:
        min_weight = MIN_PATIENT_WEIGHT
    values = pd.concat([genes, covariates], axis=1)
    checks = PatientChecks(signature, assay, raw, values, min_weight)
    refusals = checks.refusal_notes()
    if checks.is_refused.all():
        raise InputError(f"{cohort.name} cannot be scored. {refusals[0]}")

    table = _patient_prediction_table(signature, genes, covariates, times)
    table.loc[checks.is_refused.to_numpy()] = np.nan
    table["weight_found"] = checks.weight_found
    notes = [*covariate_notes, *refusals, *checks.warning_notes(), *calibration_notes(signature)]
    return ScoringResult(
        table=table,
        match=_count_measured_features(signature, genes),
        reading_notes=list(cohort.info["warnings"]),
        scoring_notes=notes,
        simulated=is_either_simulated(signature, cohort),
        meaning=_explain_prediction_columns(signature),
    )


def calibration_notes(signature: Signature) -> list[Note]:
    """The notes that a signature stored when it was calibrated, which hold for every answer."""
    return [Note.of(record) for record in signature.local["notes"]]


# Reading a laboratory's samples.


def read_local_samples(
    signature: Signature,
    data: Any,
    reading: dict[str, Any],
    is_ct: bool,
    reference_genes: Sequence[str],
) -> Cohort:
    """Read a laboratory's samples as a cohort: a reference batch, or the patients to answer for.

    A covariate may stand among the genes, as it does in a list of one patient's values. It is then
    copied to the sample sheet.
    """
    features = signature.features
    symbols = [symbol for symbol in features["gene"] if symbol]
    known_features = [*features.index, *symbols, *reference_genes]
    read = read_ct_values if is_ct else read_cohort
    cohort = read(data, known_features, reading)

    row_by_name = {str(name).casefold(): row for row, name in enumerate(cohort.features)}
    names_in_use = {str(name).casefold() for name in (*cohort.samples.columns, *known_features)}
    new_columns = {}
    for entry in signature.covariate_coding:
        key = entry["name"].casefold()
        if key in row_by_name and key not in names_in_use:
            numbers = cohort.values[row_by_name[key]]
            # A sheet holds text.
            new_columns[entry["name"]] = [
                np.nan if np.isnan(number) else f"{number:.15g}" for number in numbers
            ]
    return replace(cohort, samples=cohort.samples.assign(**new_columns))


def encode_local_covariates(
    signature: Signature, cohort: Cohort
) -> tuple[pd.DataFrame, list[Note]]:
    """Code a cohort's covariates as the signature's terms, with notes on how they were matched."""
    if signature.covariates.empty:
        return pd.DataFrame(index=cohort.samples.index), []
    coding = signature.covariate_coding
    try:
        sheet, notes = in_terms_of(coding, cohort.samples, cohort.name)
    except InputError as error:
        names = listed(entry["name"] for entry in coding)
        advice = "To do without, calibrate the run's signature with `--genes-only`."
        raise InputError(
            f"{error} The signature needs {names}: give `--samples`. {advice}"
        ) from None
    return encode_covariates(sheet, coding)[signature.covariates.index], notes


def _raw_gene_values(
    signature: Signature, assay: Assay, cohort: Cohort, reading: dict[str, Any]
) -> pd.DataFrame:
    """The signature's genes and its reference genes as they were measured, as samples × features.

    A gene that the cohort lacks gets missing values.
    """
    symbols = signature.features["gene"].to_dict() | assay.references
    about = signature.about
    names = Names(symbols.keys(), symbols.values(), about["platform"], about["organism"])
    rows_by_gene = find_genes(names, Names.of(cohort), gene_tables_for(signature, cohort, reading))
    refuse_replicate_wells(rows_by_gene, cohort, assay.scale)
    columns = {}
    for (feature, symbol), rows in zip(symbols.items(), rows_by_gene, strict=True):
        if len(rows) > 1 and feature in cohort.features:
            rows = [cohort.features.get_loc(feature)]
        # Taking the highest would not do: a patient alone might get another row than in a batch.
        if len(rows) > 1:
            raise InputError(
                f"{cohort.name} has {len(rows)} rows for {symbol or feature}: "
                f"{listed(cohort.features[rows])}. Keep the one that was calibrated, {feature}."
            )
        columns[feature] = cohort.values[rows[0]] if rows else np.nan
    return pd.DataFrame(columns, cohort.samples.index)


# The answers.


def score_matrix(signature: Signature, values: pd.DataFrame) -> Array:
    """Compute a signature's scores, as samples × scores, from a table of samples × terms.

    A term that `values` lacks, or a missing value, counts as that term's mean.
    """
    terms = signature.terms.set_index("feature")
    centred = (values.reindex(columns=terms.index) - terms["mean"]).fillna(0.0).to_numpy(float)
    sums = [weighted_row_sums(centred, weights) for weights in signature.weights.T]
    return signature.centre + np.column_stack(sums)


def _patient_prediction_table(
    signature: Signature, genes: pd.DataFrame, covariates: pd.DataFrame, times: Sequence[float]
) -> pd.DataFrame:
    """Compute each patient's predictions with their 95% intervals, its percentile and its score."""
    kind = signature.kind
    level = level_of(kind)
    matrix = score_matrix(signature, pd.concat([genes, covariates], axis=1))
    scores = kind.wrap_scores(matrix if kind.intercepts else matrix[:, 0], covariates)
    columns = scores.prediction_columns(times)
    columns |= level.interval_columns(scores, signature.local["spread"], times)

    # A reference batch without covariates was ranked by its genes alone.
    comparable = matrix if signature.local["ranks_covariates"] else score_matrix(signature, genes)
    columns["percentile"] = _percentiles_in_reference(
        level.linear_predictors(comparable),
        reference=np.array(signature.local["ranked"]),
        called_class=matrix.argmax(axis=1),
    )
    score_names = kind.score_column_names("score")
    columns |= dict(zip(score_names, matrix.T, strict=True))
    return _with_limits_beside_estimates(pd.DataFrame(columns, genes.index))


def _percentiles_in_reference(predictors: Array, reference: Array, called_class: Array) -> Array:
    """The percentage of reference samples that score below each patient. A tie counts as half.

    `predictors` and `reference` are samples × linear predictors. `called_class` says for each
    patient which of those columns to compare; it is 0 if there is only one.
    """
    patient_values = predictors[np.arange(len(predictors)), called_class]
    differences = patient_values - reference[:, called_class]  # reference samples × patients
    is_above = differences > TIE_TOLERANCE
    is_tied = np.abs(differences) <= TIE_TOLERANCE
    return 100 * np.mean(is_above + 0.5 * is_tied, axis=0)


def _with_limits_beside_estimates(table: pd.DataFrame) -> pd.DataFrame:
    """Order a table's columns so that each `x_low` and `x_high` follows its `x`."""
    columns_by_estimate: dict[str, list[str]] = {}
    for column in table.columns:
        estimate = column.removesuffix("_low").removesuffix("_high")
        columns_by_estimate.setdefault(estimate, []).append(column)
    ordered = []
    for columns in columns_by_estimate.values():
        ordered += columns
    return table[ordered]


def _count_measured_features(signature: Signature, genes: pd.DataFrame) -> MatchSummary:
    """Count the features of a calibrated signature that some patient in `genes` has a value for."""
    features = signature.features
    is_found = genes.notna().any()
    return MatchSummary(
        matched_by="name",
        rescale="local",
        rescaling=f"each gene's mean and SD in {signature.local['samples']} reference samples",
        weight_found=float(trust.weight_shares(features)[is_found].sum()),
        features_found=int(is_found.sum()),
        features_used=len(features),
        missing=features.index[~is_found].tolist(),
    )


def _explain_prediction_columns(signature: Signature) -> str:
    """Sentences on what a calibrated signature's predictions, percentile and intervals mean."""
    kind = signature.kind
    shares_of = "reference" if signature.local["outcomes"] else "training"
    ranked_quantity = "the called class" if kind.intercepts else "the score"
    if not signature.local["ranks_covariates"]:
        ranked_quantity += ", without the covariates,"
    sentences = [
        kind.explain_columns(mean_of="reference", shares_of=shares_of),
        f"`percentile` places {ranked_quantity} among the reference samples.",
        level_of(kind).explain_interval,
    ]
    return " ".join(sentence for sentence in sentences if sentence)
