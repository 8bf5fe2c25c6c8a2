"""decision_curve.tsv and calibration.tsv: whether the predicted risks are useful, and right."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from nsi.measures.censoring import Array
from nsi.outcomes.kind import Kind
from nsi.outcomes.parts import BOTH
from nsi.outcomes.predictions import Predictions
from nsi.outcomes.regression import Z_FOR_95_PERCENT, fit_regression
from nsi.study.review.held_out import HeldOutSet, Row, interval_cells
from nsi.tables.review import CALIBRATION, DECISION_CURVE

CURVE_COLUMNS = DECISION_CURVE.column_names
CALIBRATION_COLUMNS = CALIBRATION.column_names
# The risks from which a patient might be treated: every percentage from 1 to 99.
RISK_THRESHOLDS = np.arange(1, 100) / 100
NO_SLOPE_REASON = (
    "The held-out scores separate the outcome perfectly, so the slope has no estimate."
)


def decision_curve_rows(
    held_out: HeldOutSet, covariate_predictions: pd.DataFrame | None
) -> list[Row]:
    """The rows of decision_curve.tsv for one cohort, over all splits; none if it has no risks.

    They give the net benefit of the signature, of the covariates alone, and of treating everyone.
    `covariate_predictions` are those of the model without genes, for the same test samples.
    """
    kind = held_out.kind
    signature = kind.predictions_from_table(held_out.predictions).reweighted_to_prevalence(
        held_out.is_external
    )
    risks = signature.risks
    if risks is None or BOTH not in held_out.parts:
        return []
    curves = {"signature": net_benefits(kind, signature.table, risks)}
    if covariate_predictions is not None:
        clinical = kind.predictions_from_table(covariate_predictions).reweighted_to_prevalence(
            is_corrected=False
        )
        if clinical.risks is not None:
            curves["covariates"] = net_benefits(kind, clinical.table, clinical.risks)
    curves["all"] = net_benefits(kind, signature.table, np.ones(len(risks)))
    table: list[Row] = []
    for model, benefits in curves.items():
        curve = {"cohort": held_out.name, "model": model}
        for threshold, benefit in zip(RISK_THRESHOLDS, benefits, strict=True):
            table.append(curve | {"threshold": threshold, "net_benefit": benefit})
    return table


def net_benefits(kind: Kind, predictions: pd.DataFrame, risks: Array) -> list[float]:
    """The net benefit of treating the samples whose risk reaches each of `RISK_THRESHOLDS`.

    It is the true positives for each sample, less the false positives weighted by the threshold's
    odds (Vickers and Elkin 2006; for survival, Vickers et al. 2008). `predictions` holds the
    observed outcomes, and may give each sample a `weight`.
    """
    needed_columns = [*kind.outcome_from_table(predictions).columns, "weight"]
    outcome = kind.outcome_from_table(predictions.filter(needed_columns))
    weights = np.asarray(predictions.get("weight", np.ones(len(predictions))))
    # The observed risk among the treated, by their number. Thresholds often treat the same samples.
    observed_risks = {0: 0.0}
    benefits = []
    for threshold in RISK_THRESHOLDS:
        is_treated = risks >= threshold
        treated_count = int(is_treated.sum())
        if treated_count not in observed_risks:
            observed_risks[treated_count] = outcome.subset(is_treated).observed_risk()[0]
        risk = observed_risks[treated_count]
        odds = threshold / (1 - threshold)
        treated_share = weights[is_treated].sum() / weights.sum()
        benefits.append(treated_share * (risk - (1 - risk) * odds))
    return benefits


def calibration_rows(held_out: HeldOutSet) -> list[Row]:
    """The row of calibration.tsv for one cohort; none if it has no predicted risks.

    It has the slope of the outcome on the linear predictor, and the observed risk over the mean
    predicted risk. Each is 1 if the risks are right.
    """
    rows = held_out.one_prediction_for_each_patient
    predictions = held_out.kind.predictions_from_table(rows)
    risks = predictions.risks
    if risks is None or BOTH not in held_out.parts:
        return []
    row: Row = {"cohort": held_out.name, "note": ""}
    if predictions.outcome.effective_size > 1 and _varies_within_splits(rows):
        fit = fit_regression(held_out.kind, rows, predictions.linear_predictor[:, None])
        fit = fit.with_variance_multiplied(0, held_out.variance_factor(BOTH))
        row |= interval_cells("slope", fit.interval(0).tolist())
        if fit.has_infinite_estimate(0):
            row["note"] = NO_SLOPE_REASON
    # Samples get weights only if the study has a `prevalence`.
    if (
        held_out.is_external
        and "weight" in predictions.reweighted_to_prevalence(is_corrected=True).table
    ):
        risks = _risks_at_sample_prevalence(predictions)
    observed_risk, variance = predictions.outcome.observed_risk()
    if 0 < observed_risk < 1 and risks.mean() > 0:
        # The interval is on the log scale, by the delta method.
        factors = np.exp(Z_FOR_95_PERCENT * variance**0.5 / observed_risk * np.array([0, -1, 1]))
        row |= interval_cells("observed_expected", observed_risk / risks.mean() * factors)
    return [row]


def _varies_within_splits(rows: pd.DataFrame) -> bool:
    """Whether any split's model tells its samples apart. If none does, there is no slope."""
    return bool((rows.groupby("repeat")["predicted"].nunique() > 1).any())


def _risks_at_sample_prevalence(predictions: Predictions) -> Array:
    """Move risks from the study's `prevalence` to these samples' share of the positive class.

    A validation cohort may have been sampled by class, so its share need not be the prevalence.
    """
    kind = predictions.kind
    sampled_share = predictions.table["observed"].eq(kind.classes[1]).mean()
    return expit(
        predictions.linear_predictor + logit(sampled_share) - logit(kind.outcome["prevalence"])
    )
