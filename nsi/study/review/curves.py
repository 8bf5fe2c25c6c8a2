"""The figures that stand beside survival curves: risk_groups.tsv and time_auc.tsv."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.sheet.time_units import DAYS
from nsi.measures.censoring import Array, log_rank_p_value
from nsi.measures.ranking import auc
from nsi.outcomes.parts import COVARIATES, GENES, Part
from nsi.outcomes.regression import fit_regression
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.study.judging.metrics import estimate_metric, split_row
from nsi.study.review.held_out import (
    HeldOutSet,
    Row,
    cohort_strata,
    interval_cells,
    interval_columns,
)
from nsi.study.review.ratios import FEWEST_EVENTS, ratio_with_limits
from nsi.tables.review import TIME_AUC

# The columns of risk_groups.tsv for one way of dividing the patients.
_GROUP_FIGURES = [
    "low_samples",
    "low_events",
    "high_samples",
    "high_events",
    *interval_columns("hazard_ratio"),
    "log_rank_p",
]
GROUP_COLUMNS = ["cohort", "model", *_GROUP_FIGURES]
AUC_COLUMNS = TIME_AUC.column_names

# The horizons that papers usually give, in years, with the most wanted first.
_USUAL_YEARS = (5, 3, 1, 10, 2)
# The AUC is given at this many horizons at most, counting the study's own.
_MOST_HORIZONS = 3
# A horizon would only repeat the study's if the logarithms of the two differed by no more.
_SMALLEST_LOG_DISTANCE = 0.2


class WeightedSplit(NamedTuple):
    """One split's test samples, with their censoring weights at a horizon."""

    predictions: pd.DataFrame  # a row for each sample
    case_weights: Array  # each sample's weight as one that had the event by the horizon
    control_weights: Array  # and as one that did not


def risk_group_columns(held_out_sets: Sequence[HeldOutSet]) -> list[str]:
    """The columns of risk_groups.tsv, with any that these cohorts' variant of survival adds."""
    added_figures: list[str] = []
    for held_out in held_out_sets:
        if held_out.survival_kind is not None:
            added_figures += held_out.survival_kind.outcome_from_table(
                held_out.predictions
            ).group_columns
    columns = GROUP_COLUMNS.copy()
    for figure in dict.fromkeys(added_figures):
        columns += [f"low_{figure}", f"high_{figure}"]
    for part in (GENES, COVARIATES):
        columns += [part.prefix + figure for figure in _GROUP_FIGURES]
    return columns


def risk_group_rows(held_out: HeldOutSet, model: str = "signature") -> list[Row]:
    """Compare the high-risk group with the low, as one row of risk_groups.tsv.

    `model` names what made the predictions. Each of its parts divides the patients in its own way,
    and has its own columns. There is no row unless the outcome is survival and some part gives two
    groups.
    """
    if held_out.survival_kind is None:
        return []
    row: Row = {}
    for part in held_out.parts:
        cells = _compare_risk_groups(held_out, held_out.survival_kind, part)
        row |= {part.prefix + name: value for name, value in cells.items()}
        if part == held_out.parts[0]:  # without covariates, the whole score is the gene score
            row |= {GENES.prefix + name: value for name, value in cells.items()}
    return [{"cohort": held_out.name, "model": model} | row] if row else []


def _compare_risk_groups(held_out: HeldOutSet, kind: Survival, part: Part) -> Row:
    """The counts, hazard ratio and log-rank test of one part's risk groups; empty if there is one.

    Each patient's first held-out prediction is used. The variances allow for the training.
    """
    rows = part.predictions(kind, held_out.one_prediction_for_each_patient)
    if rows["risk_group"].nunique() < 2:
        return {}
    outcome = kind.outcome_from_table(rows)
    is_high = (rows["risk_group"] == "high").to_numpy()
    cells = _group_cells("low", outcome.subset(~is_high))
    cells |= _group_cells("high", outcome.subset(is_high))
    if outcome.event.any():
        factor = held_out.variance_factor(part)
        fit = fit_regression(kind, rows, is_high[:, None].astype(float))
        ratio = ratio_with_limits(fit.with_variance_multiplied(0, factor), 0)
        cells |= interval_cells("hazard_ratio", ratio)
        cells["log_rank_p"] = log_rank_p_value(
            outcome.time, outcome.event, is_high, cohort_strata(rows), factor
        )
    return cells


def _group_cells(name: str, group: SurvivalOutcome) -> Row:
    """One risk group's counts and any further figures, as the cells that start with its name."""
    has_risks = group.kind.predictions_from_table(group.table).risks is not None
    counts = {"samples": len(group), "events": group.effective_size}
    figures = counts | group.risk_group_statistics(has_risks)
    return {f"{name}_{figure}": value for figure, value in figures.items()}


def time_auc_rows(held_out: HeldOutSet) -> list[Row]:
    """The rows of time_auc.tsv for one cohort, one for each horizon; none unless it is survival."""
    kind = held_out.survival_kind
    if kind is None:
        return []
    table = []
    whole_cohort = kind.outcome_from_table(held_out.observed)
    for horizon in choose_horizons(kind, held_out.observed):
        row: Row = {"cohort": held_out.name, "horizon": horizon}
        for part in held_out.parts:
            predictions = part.predictions(kind, held_out.predictions)
            splits = []
            for split in weight_splits_at_horizon(predictions, whole_cohort, horizon):
                scores = split.predictions["predicted"].to_numpy(float)
                measures = {"time_auc": auc(split.case_weights, split.control_weights, scores)}
                splits.append(split_row(split.predictions, measures, held_out.observed))
            if not splits:
                continue
            time_auc = estimate_metric(pd.DataFrame(splits), "time_auc")
            # One nested split's interval would be that of one model, so it is left out.
            has_interval = held_out.is_external or held_out.predictions["repeat"].nunique() > 1
            row |= interval_cells(
                part.name or "time_auc", time_auc if has_interval else time_auc[:1]
            )
        table.append(row)
    return table


def choose_horizons(kind: Survival, observed: pd.DataFrame) -> list[float]:
    """Choose the times at which the AUC is given: the study's horizon, and up to two more.

    The others are usual numbers of years, or half and twice the horizon if the unit of time is
    unknown. Each needs ten events before it and ten patients still followed after it.
    """
    if kind.horizon is None:
        return []
    if kind.unit in DAYS:
        times = [float(round(years * DAYS["years"] / DAYS[kind.unit])) for years in _USUAL_YEARS]
    else:
        times = [kind.horizon / 2, kind.horizon * 2]
    outcome = kind.outcome_from_table(observed)
    others = []
    for time in times:
        events_before = outcome.event[outcome.time <= time].sum()
        patients_after = np.sum(outcome.time > time)
        if min(events_before, patients_after) < FEWEST_EVENTS:
            continue
        if abs(np.log(time / kind.horizon)) > _SMALLEST_LOG_DISTANCE:
            others.append(time)
    return sorted([kind.horizon, *others[: _MOST_HORIZONS - 1]])


def weight_splits_at_horizon(
    predictions: pd.DataFrame, whole_cohort: SurvivalOutcome, horizon: float
) -> Iterator[WeightedSplit]:
    """Yield each split's predictions, with its samples' weights as cases and controls at a horizon.

    The weights allow for censoring, which is estimated from all samples of the split's cohorts. A
    split is skipped if those have too few patients on one side of the horizon.
    """
    for _, split in predictions.groupby("repeat"):
        outcome = whole_cohort.kind.outcome_from_table(split)
        everyone = whole_cohort.in_cohorts_of(outcome)
        if everyone.has_enough_on_both_sides_of(horizon):
            weights = outcome.case_control_weights(everyone.censoring_curve(), horizon)
            yield WeightedSplit(split, *weights)
