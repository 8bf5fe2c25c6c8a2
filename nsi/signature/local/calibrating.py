"""Moving a signature to a laboratory, with a batch of reference samples that was measured there.

The calibrated signature's `local` holds:

    outcomes: how many reference samples had an outcome.
    performance: how well the signature ordered those samples.
    assay: the fields of an `Assay`.
    samples: how many reference samples there were.
    ranked: their linear predictors in rising order, for percentiles.
    ranks_covariates: whether those include the covariates' part.
    spread: a `Spread`, the variances that intervals are made from.
    account: sentences on what was done.
    notes: records of the notes that hold for every answer.

Its terms also have `low` and `high`, beyond which a patient's value is warned of.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.settings import SampleSettings
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import calibrating as calibrating_notes
from nsi.outcomes.level import Spread
from nsi.outcomes.registry import level_of
from nsi.signature import trust
from nsi.signature.local.assay import SCALES, Assay
from nsi.signature.local.batch import (
    GENE_MARGIN_IN_SDS,
    ReferenceBatch,
    abnormal_value_notes,
    read_reference_batch,
)
from nsi.signature.local.outcomes import (
    LevelledSignature,
    recalibrate_with_outcomes,
)
from nsi.signature.local.patient import encode_local_covariates, score_matrix
from nsi.signature.local.training import share_of_training_samples
from nsi.signature.reading import is_either_simulated
from nsi.signature.standing import describe_accuracy, evidence_of, verdict_notes
from nsi.signature.stored import Signature, shift_intercepts
from nsi.wording import counted, listed

# A round number of SDs: how far from its training mean a patient's covariate may lie without a
# warning.
_COVARIATE_MARGIN_IN_SDS = 4.0
# The keys of `about` that serve only to calibrate a signature, and are dropped once that is done.
_FOR_CALIBRATING = ("held_out", "gene_score_level")

NO_RISKS_IN_WEIGHTS = (
    "A table of weights has no risks to calibrate. Score a batch with `nsi predict`, or fit its "
    "genes: give them to `nsi run` as --candidates."
)


def calibrate_signature(
    signature: Signature,
    data: Any,
    outcome: SampleSettings,
    scale: str | None,
    reference_genes: Sequence[str],
    min_weight: float,
    reading: dict[str, Any],
) -> tuple[Signature, list[Note]]:
    """Make a signature for one laboratory from its reference samples, as `nsi.calibrate` describes.

    `outcome` names the samples' outcome, if they have one. `scale` is a key of `SCALES`, or None to
    tell it from the values.

    Also returns the notes on reading the batch. They may name samples, so they are not stored.
    """
    _refuse_if_not_calibratable(signature)
    batch = read_reference_batch(signature, data, scale, reference_genes, min_weight, reading)
    local = _convert_to_local_units(signature, batch)
    genes = batch.values[local.features.index]
    has_outcomes = outcome.trait is not None
    needs_covariates = has_outcomes or reading.get("samples") is not None
    covariates, reading_notes = _encode_batch_covariates(local, batch.cohort, needs_covariates)
    reading_notes += abnormal_value_notes(local, batch)
    values = pd.concat([genes, covariates], axis=1)

    scores = score_matrix(local, values)
    trained_share = share_of_training_samples(signature, batch.cohort.samples.index)
    spread = _training_calibration_variances(signature, local, scores)
    spread = _add_batch_variance(spread, local, genes, trained_share)
    if has_outcomes:
        levelled = recalibrate_with_outcomes(
            local, batch.cohort, scores, covariates, spread, outcome, trained_share
        )
    else:
        levelled = LevelledSignature(
            local, spread, [level_of(local.kind).uncorrected_baseline_note()]
        )

    calibrated = replace(
        levelled.signature,
        terms=_terms_with_warning_limits(levelled.signature, values),
        local=_calibration_record(signature, levelled, batch, values),
    )
    return calibrated, [*batch.cohort.info["warnings"], *reading_notes, *levelled.reading_notes]


def _refuse_if_not_calibratable(signature: Signature) -> None:
    """Raise an error for a signature that is calibrated already, was not fitted, or has no gene."""
    if signature.local:
        raise InputError(
            "This signature is calibrated already. Give the run's signature_panel.json or "
            "signature.json."
        )
    if signature.is_from_weight_table:
        raise InputError(NO_RISKS_IN_WEIGHTS)
    if signature.features.empty:
        raise InputError("The signature holds no gene, so there is nothing to calibrate.")


# The terms.


def _convert_to_local_units(signature: Signature, batch: ReferenceBatch) -> Signature:
    """A copy of a signature whose genes have a reference batch's ids, means and SDs.

    Each gene keeps its weight for one SD, and a sample at the means keeps its score.
    """
    about = {key: item for key, item in signature.about.items() if key not in _FOR_CALIBRATING}
    about["platform"] = batch.cohort.info["platform"]
    about["organism"] = batch.cohort.info["organism"] or signature.about.get("organism", "")
    about["simulated"] = is_either_simulated(signature, batch.cohort)
    local = replace(signature, terms=_local_terms(signature, batch), normalisation={}, about=about)
    return shift_intercepts(local, signature.centre - local.centre)


def _local_terms(signature: Signature, batch: ReferenceBatch) -> pd.DataFrame:
    """A signature's terms in a reference batch's ids and units, without the genes that it lacks.

    Probes that are one feature in the batch add up their weights.
    """
    terms = signature.terms.set_index("feature")
    local_ids = batch.local_ids
    weights_per_sd = pd.DataFrame(signature.weights, terms.index).mul(terms["sd"], axis=0)
    gene_weights_per_sd = weights_per_sd.loc[local_ids.index].groupby(local_ids, sort=False).sum()
    symbols = terms["gene"][local_ids.index].groupby(local_ids, sort=False).first()
    values = batch.values[gene_weights_per_sd.index]
    table = pd.DataFrame(
        {"gene": symbols, "block": "sparse", "mean": values.mean(), "sd": values.std(ddof=0)}
    )
    covariate_terms = signature.covariates[table.columns]
    if len(covariate_terms):
        table = pd.concat([table, covariate_terms])
    table = table.rename_axis("feature")

    weights_per_sd = pd.concat([gene_weights_per_sd, weights_per_sd.loc[covariate_terms.index]])
    weights = weights_per_sd.div(table["sd"], axis=0).to_numpy()  # terms × scores
    table["weight"] = weights[np.arange(len(weights)), np.abs(weights).argmax(axis=1)]
    if signature.kind.intercepts:
        table["class_weights"] = weights.tolist()
    return table.reset_index()


def _encode_batch_covariates(
    signature: Signature, cohort: Cohort, are_required: bool
) -> tuple[pd.DataFrame, list[Note]]:
    """Code a reference batch's covariates, with notes on missing or abnormal values.

    Unless they `are_required`, a batch that lacks them gets a table with no columns.
    """
    try:
        covariates, matching_notes = encode_local_covariates(signature, cohort)
    except InputError:
        if are_required:
            raise
        return pd.DataFrame(index=cohort.samples.index), []
    value_notes = trust.check_covariates(
        signature.covariates, covariates, signature.coding_in_use, cohort.name
    )
    return covariates, matching_notes + value_notes


def _terms_with_warning_limits(signature: Signature, values: pd.DataFrame) -> pd.DataFrame:
    """A signature's terms with `low` and `high`, beyond which a patient's value gets a warning.

    A gene's limits lie a margin outside its range in `values`, the reference samples'. A
    covariate's lie about its training mean.
    """
    terms = signature.terms.set_index("feature")
    values = values.reindex(columns=terms.index)
    mean, sd = terms["mean"], terms["sd"]
    is_covariate = terms["block"] == "covariate"
    gene_margin = GENE_MARGIN_IN_SDS * sd
    covariate_margin = _COVARIATE_MARGIN_IN_SDS * sd
    low = (values.min() - gene_margin).mask(is_covariate, mean - covariate_margin)
    high = (values.max() + gene_margin).mask(is_covariate, mean + covariate_margin)

    # An indicator may be 0 or 1, though a rare 1 is many SDs out.
    is_indicator = is_covariate & mean.between(0, 1) & trust.has_indicator_variance(mean, sd)
    is_positive = is_covariate & trust.is_clearly_positive(mean, sd)
    low = low.mask(is_indicator, 0.0).mask(is_positive, low.clip(lower=0))
    high = high.mask(is_indicator, 1.0)
    return terms.assign(low=low, high=high).reset_index()


# The variances that intervals are made from.


def _training_calibration_variances(
    signature: Signature, local: Signature, scores: Array
) -> Spread:
    """The variances of the level and the slope, as the study measured them in held-out samples.

    If `signature` stored none, they are approximated from the training data's size and from
    `scores`, those that its copy `local` gives the reference samples.
    """
    measured_spread = signature.about.get("held_out", {}).get("spread")
    return measured_spread or level_of(local.kind).approximate_calibration_variances(
        scores, local.about
    )


def _add_batch_variance(
    spread: Spread, signature: Signature, genes: pd.DataFrame, trained_share: float | None
) -> Spread:
    """Add to the level's and the slope's variances the sampling error of a batch's means and SDs.

    `genes` are the reference samples' values, and `signature` is in their units. `trained_share`
    is the share of them that was trained on, or None if that is not known.
    """
    features = signature.features
    sample_count = len(genes)
    predictors = level_of(signature.kind).linear_predictors(score_matrix(signature, genes))
    predictors -= predictors.mean(axis=0)
    predictor_variance = predictors.var(axis=0).clip(1e-12)

    # An SD that is off by a share e changes the slope by e times that gene's share of the
    # predictor's variance. A sample's influence on e is half its squared z-score.
    centred = (genes - features["mean"]).fillna(0.0).to_numpy()
    gene_weights = signature.weights[: len(features)]
    gene_shares = gene_weights * (centred.T @ predictors) / sample_count / predictor_variance
    z_scores = centred / features["sd"].to_numpy()
    slope_variance = (z_scores**2 @ gene_shares / 2).var(axis=0)

    # The training samples themselves have the very means and SDs, so they add no error.
    trained_count = (trained_share or 0.0) * sample_count
    overlap = trained_count / max(sample_count, signature.about["samples"])
    sampling_factor = (1 - overlap) / sample_count
    return spread | {
        "level": spread["level"] + sampling_factor * predictor_variance,
        "slope": spread["slope"] + sampling_factor * slope_variance,
    }


# What the calibrated signature stores.


def _calibration_record(
    original: Signature, levelled: LevelledSignature, batch: ReferenceBatch, values: pd.DataFrame
) -> dict[str, Any]:
    """Gather what a calibrated signature stores as `local`, which this module's docstring lists.

    `values` are the reference samples' genes, and their covariates if they have them.
    """
    signature = levelled.signature
    predictors = level_of(signature.kind).linear_predictors(score_matrix(signature, values))
    notes = [*_training_notes(original), *batch.notes, *levelled.notes]
    account = [
        _describe_batch(batch.assay, len(signature.features), len(values)),
        *describe_accuracy(original),
        *levelled.account,
    ]
    return {
        "outcomes": levelled.outcome_count,
        "performance": levelled.performance,
        "assay": asdict(batch.assay),
        "samples": len(values),
        "ranked": np.sort(predictors, axis=0).tolist(),
        "ranks_covariates": len(values.columns) == len(signature.terms),
        "spread": {key: np.asarray(item).tolist() for key, item in levelled.spread.items()},
        "account": account,
        "notes": [note.as_short_dict for note in notes],
    }


def _describe_batch(assay: Assay, gene_count: int, sample_count: int) -> str:
    """The sentence that says how many genes were calibrated, in how many samples, and from what."""
    sentence = (
        f"Froze the mean and SD of {counted(gene_count, 'gene')} in {sample_count} reference "
        f"samples, from {SCALES[assay.scale]}"
    )
    if assay.references:
        return f"{sentence}, against {listed(assay.references.values())}."
    return f"{sentence}."


def _training_notes(signature: Signature) -> list[Note]:
    """A warning if the study did not measure a signature's accuracy, or does not recommend it."""
    training = evidence_of(signature).training
    return (
        verdict_notes(signature)
        if training.has(training.metric)
        else [calibrating_notes.NOT_TESTED()]
    )
