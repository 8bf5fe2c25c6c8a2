"""Figures for survival: Kaplan–Meier or cumulative incidence curves, ROC curves and calibration.

"Survival curve" here means either kind: the outcome gives cumulative incidence if it has competing
events, and Kaplan–Meier otherwise.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nsi.measures import ranking
from nsi.notation import format_decimals, format_duration, format_range, is_missing, p_value_clause
from nsi.outcomes.parts import Part
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.outcome import CurveWords, SurvivalOutcome
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import (
    PanelData,
    draw_panel_for_each_part,
    draw_panel_for_each_validation_cohort,
    model_label_for,
)
from nsi.report.notation import auc_label
from nsi.study.results import Results
from nsi.study.review.curves import weight_splits_at_horizon
from nsi.study.review.held_out import first_prediction_of_each_patient

_GROUP_COLOURS = {"Low": canvas.SLATE, "High": canvas.ALERT, "All": canvas.SLATE}
_HORIZON_COLOURS = (canvas.ALERT, canvas.SLATE, canvas.MID)
_DAYS_IN_YEAR = 365.25
# A follow-up of more days than this, which is about three years, is easier to read in years.
_MAX_DAYS_SHOWN = 1100
# A follow-up of more months than this gets its ticks at steps such as 12, 24 or 60 months.
_MONTHS_FOR_YEARLY_TICKS = 40
# The calibration plot has a group for every so many events, so that an observed risk is steady.
_EVENTS_PER_GROUP = 12
# It has at least enough groups to show a slope,
_MIN_GROUPS = 2
# and at most the usual quintiles of risk.
_MAX_GROUPS = 5


def _survival_kind(results: Results) -> Survival:
    """The study's kind of outcome, which for these figures is always `Survival` or a variant."""
    return cast(Survival, results.kind)


# Survival curves.


def draw_cohort_survival_curve(results: Results) -> DrawnFigure | None:
    """Draw the survival curve of all analysed samples.

    There is no figure if the study combines cohorts whose units of time cannot be compared.
    """
    kind = _survival_kind(results)
    if kind.horizon is None:
        return None
    figure, (axes,) = canvas.figure_with_panels((canvas.HALF_WIDTH, 3.7), bottom=0.85)
    outcome = kind.outcome_from_table(results.outcome.table)
    _draw_survival_curves(axes, {"All": outcome}, kind.unit, results.outcome_name)
    axes.set_title(canvas.short_label(results.outcome_name))
    return DrawnFigure(figure, f"{outcome.words.curve} curve of all analysed samples.")


def draw_risk_group_curves(results: Results, model: str = "signature") -> DrawnFigure | None:
    """Draw the survival curves of held-out patients at low and at high predicted risk.

    `model` is "signature" or "panel". There is no figure if cohorts' units of time cannot be
    compared, nor for a panel that was not tested or is the whole signature.
    """
    kind = _survival_kind(results)
    if kind.horizon is None:
        return None
    predictions, title = results.held_out, "Risk groups, held out"
    if model == "panel":
        if results.signature_is_panel or results.optional_table("panel_predictions").empty:
            return None
        predictions, title = results["panel_predictions"], "The panel's risk groups, held out"
    observed = results.outcome.table.set_index("sample")
    patients = first_prediction_of_each_patient(predictions, observed)
    if len(patients) < results.patient_count:
        title += f": {len(patients):,} of {results.patient_count:,}"
    ratios = results.training_rows("risk_groups")

    def draw_risk_groups(axes: Axes, data: PanelData) -> None:
        """Draw the curves of one model's groups."""
        outcome = kind.outcome_from_table(data.predictions)
        _draw_survival_curves(axes, _split_by_risk_group(outcome), kind.unit, results.outcome_name)
        _add_hazard_ratio_to_legend(axes, ratios, outcome.words, data.part, model)

    words = kind.outcome_from_table(patients).words
    alt = f"{words.curve} curves of held-out samples at low and at high risk."
    return draw_panel_for_each_part(results, patients, draw_risk_groups, title, alt, bottom=1.0)


def draw_panel_risk_group_curves(results: Results) -> DrawnFigure | None:
    """Draw the survival curves of held-out patients in the short gene panel's two risk groups."""
    return draw_risk_group_curves(results, "panel")


def draw_validation_survival_curves(results: Results) -> DrawnFigure | None:
    """Draw the survival curves of the two risk groups in each validation cohort.

    There is no figure if no cohort was scored.
    """
    kind = _survival_kind(results)

    def draw_cohort_risk_groups(axes: Axes, data: PanelData) -> None:
        """Draw the curves of one model's groups in one cohort, with each patient once."""
        rows = data.predictions.assign(repeat=1)
        if "unit" in rows:
            rows = first_prediction_of_each_patient(rows, rows.set_index("sample"))
        outcome = kind.outcome_from_table(rows)
        unit = kind.limited_to_cohort_predictions(rows.dropna(axis=1, how="all")).unit
        _draw_survival_curves(axes, _split_by_risk_group(outcome), unit, str(data.figures["trait"]))
        ratios = results.optional_table("risk_groups")
        ratios = ratios[ratios["cohort"] == data.figures["cohort"]]
        _add_hazard_ratio_to_legend(axes, ratios, outcome.words, data.part)

    return draw_panel_for_each_validation_cohort(results, draw_cohort_risk_groups, bottom=1.0)


def _split_by_risk_group(outcome: SurvivalOutcome) -> dict[str, SurvivalOutcome]:
    """Divide samples into the risk groups "Low" and "High", leaving out a group that is empty."""
    labels = outcome.table["risk_group"]
    groups = {name: outcome.subset(labels == name.lower()) for name in ("Low", "High")}
    return {name: group for name, group in groups.items() if len(group)}


@dataclass(frozen=True)
class _TimeAxis:
    """The x axis of a plot of survival curves."""

    unit: str  # that the axis is in; empty if it is not known
    divisor: float  # a recorded time over this is its place on the axis
    longest_time: float  # of all that are plotted, in the recorded unit
    ticks: np.ndarray  # in the axis's unit


def _choose_time_axis(longest_time: float, unit: str) -> _TimeAxis:
    """Choose the unit and ticks of a time axis. A long follow-up in days is shown in years."""
    divisor = 1.0
    tick_steps: list[float] = [1, 2, 5, 10]
    if unit == "days" and longest_time > _MAX_DAYS_SHOWN:
        unit, divisor = "years", _DAYS_IN_YEAR
    elif unit == "months" and longest_time > _MONTHS_FOR_YEARLY_TICKS:
        tick_steps = [1, 1.2, 2.4, 3, 6, 10]
    end = longest_time / divisor
    ticks = np.array(MaxNLocator(7, steps=tick_steps).tick_values(0, end))
    return _TimeAxis(unit, divisor, longest_time, ticks[(ticks >= 0) & (ticks <= end)])


def _draw_survival_curves(
    axes: Axes, groups: dict[str, SurvivalOutcome], unit: str, time_column: str
) -> None:
    """Draw each group's survival curve in one panel, with a table of the numbers at risk beneath.

    The x axis is labelled with the `unit` of time, or if that is empty, with `time_column`.
    """
    longest_time = max((group.time.max() for group in groups.values()), default=1.0) or 1.0
    time_axis = _choose_time_axis(longest_time, unit)
    y_label = SurvivalOutcome.words.axis
    dashed_labels: list[str] = []

    _write_in_risk_table(axes, "At risk", 0, -1, canvas.INK, is_heading=True)
    for line, (name, group) in enumerate(groups.items()):
        colour = _GROUP_COLOURS[name]
        label = "The event" if name == "All" else f"{name} risk"
        if name != "All" and len(groups) == 1:
            label = f"All are {name.lower()} risk"
        dashed_labels = _draw_group_curve(axes, group, time_axis, colour, label)
        y_label = group.words.axis
        _write_in_risk_table(axes, name, 0, line, colour, is_heading=True)
        for tick in time_axis.ticks:
            at_risk = np.sum(group.time >= tick * time_axis.divisor)
            _write_in_risk_table(axes, f"{at_risk:,}", tick, line, colour)

    x_label = time_axis.unit.capitalize() or canvas.short_label(time_column)
    axes.set(xticks=time_axis.ticks, ylim=(0, 1.02), xlabel=x_label, ylabel=y_label)
    axes.set_xlim(
        -0.03 * time_axis.longest_time / time_axis.divisor,
        1.02 * time_axis.longest_time / time_axis.divisor,
    )
    for label in dashed_labels:  # one legend entry serves the dashed curves of all groups
        axes.plot([], [], "--", color=canvas.INK, lw=0.9, label=label)
    if dashed_labels or set(groups) - {"All"}:
        axes.legend(loc="best", fontsize=8.5, alignment="left")


def _draw_group_curve(
    axes: Axes, group: SurvivalOutcome, time_axis: _TimeAxis, colour: str, label: str
) -> list[str]:
    """Draw one group's survival curve, with its 95% band and a tick at each censored time.

    Any further curves, such as that of competing events, are dashed. Their labels are returned.
    """
    curve, lower_limit, upper_limit = group.curve_with_band()
    x = np.append(0, curve.times) / time_axis.divisor
    low = np.append(lower_limit.start, lower_limit.values)
    high = np.append(upper_limit.start, upper_limit.values)
    axes.fill_between(x, low, high, step="post", color=colour, alpha=0.12, linewidth=0)
    axes.step(x, np.append(curve.start, curve.values), where="post", color=colour, label=label)

    dashed_curves = group.competing_event_curves()
    for dashed_curve in dashed_curves.values():
        axes.step(x, np.append(0, dashed_curve.values), "--", where="post", color=colour, lw=0.9)

    censored_times = group.time[group.uncensored == 0]
    censored_x = censored_times / time_axis.divisor
    axes.plot(censored_x, curve.at(censored_times), "|", color=colour, markersize=3.5, mew=0.5)
    return list(dashed_curves)


def _write_in_risk_table(
    axes: Axes, text: str, x: float, line: int, colour: str, is_heading: bool = False
) -> None:
    """Write one cell of the table of numbers at risk, which stands under the time axis.

    `line` 0 is the first group's. A count is centred on the time `x`; a heading ends left of it.
    """
    points_across = -14 if is_heading else 0
    points_up = -48 - 11 * line
    axes.annotate(
        text,
        (x, 0),
        xycoords=axes.get_xaxis_transform(),
        xytext=(points_across, points_up),
        textcoords="offset points",
        annotation_clip=False,
        ha="right" if is_heading else "center",
        size=8,
        color=colour,
    )


def _add_hazard_ratio_to_legend(
    axes: Axes, ratios: pd.DataFrame, words: CurveWords, part: Part, model: str = "signature"
) -> None:
    """Head a panel's legend with the hazard ratio and log-rank test of one part's risk groups.

    `ratios` are the cohort's rows of risk_groups.tsv.
    """
    legend = axes.get_legend()
    ratio, p_value = f"{part.prefix}hazard_ratio", f"{part.prefix}log_rank_p"
    for row in ratios.to_dict("records"):
        if legend is None or row["model"] != model or is_missing(row.get(p_value)):
            continue
        lines = []
        if words.ratio_heading:
            lines.append(words.ratio_heading)
        interval = format_range(row[f"{ratio}_low"], row[f"{ratio}_high"], 2)
        if interval:
            lines.append(f"HR {format_decimals(row[ratio], 2)} (95% CI {interval})")
        lines.append(f"Log-rank {p_value_clause(row[p_value])}")
        legend.set_title("\n".join(lines))
        legend.get_title().set_fontsize(8.5)


# Discrimination and calibration.


def draw_time_dependent_roc_curves(results: Results) -> DrawnFigure | None:
    """Draw the time-dependent ROC curve of held-out samples at each horizon that has an AUC.

    Each is a mean over the splits, weighted for censoring. There is no figure without an AUC.
    """
    table = results.training_rows("time_auc")
    if table.empty or table["time_auc"].isna().all():
        return None
    kind = _survival_kind(results)
    all_samples = kind.outcome_from_table(results.outcome.table)
    rows = table.dropna(subset="time_auc").to_dict("records")

    def draw_roc_curves(axes: Axes, data: PanelData) -> None:
        """Draw one model's curve at each horizon."""
        canvas.draw_diagonal(axes, "1 − specificity", "Sensitivity")
        for row, colour in zip(rows, _HORIZON_COLOURS, strict=False):
            splits = weight_splits_at_horizon(data.predictions, all_samples, row["horizon"])
            curves = (
                ranking.roc_curve(case_weights, test_rows["predicted"].to_numpy(), control_weights)
                for test_rows, case_weights, control_weights in splits
            )
            area = auc_label(row, data.part.name or "time_auc")
            label = f"{_short_duration(row['horizon'], kind.unit)}: {area}"
            axes.plot(*ranking.mean_roc_curve(curves), color=colour, label=label)
        axes.legend(loc="lower right", fontsize=7 if results.covariate_names else 8, handlelength=1)

    return draw_panel_for_each_part(
        results,
        results["signature_predictions"],
        draw_roc_curves,
        title="ROC curves over time, held out",
        alt="Sensitivity against one minus specificity at each horizon.",
    )


def _short_duration(time: float, unit: str) -> str:
    """Write a time briefly, for a legend: "5 years" where the text has "1,826 days (5 years)"."""
    return format_duration(time, unit).rpartition("(")[2].rstrip(")")


def draw_survival_calibration(results: Results) -> DrawnFigure | None:
    """Draw a calibration plot: observed against predicted survival or risk at the horizon.

    There is no figure if the study has no horizon, or no held-out predictions.
    """
    kind, held_out = _survival_kind(results), results.held_out
    if kind.horizon is None or held_out.empty:
        return None
    points = _calibration_points(kind, held_out, kind.horizon)
    predicted, observed = points["predicted"], points["observed"]
    words = kind.outcome_from_table(held_out).words

    figure, (axes,) = canvas.figure_with_panels((canvas.HALF_WIDTH, 4.2))
    lowest_tenth = np.floor(min(*predicted, *points["low"]) * 10) / 10
    canvas.draw_diagonal(axes, "Predicted", f"Observed ({words.method})", min(lowest_tenth, 0.9))
    canvas.draw_error_bars(axes, predicted, points["low"], points["high"], canvas.SLATE)
    axes.plot(predicted, observed, "o-", color=canvas.SLATE, markersize=5, linewidth=1)
    axes.set_title(f"{words.at_horizon} {format_duration(kind.horizon, kind.unit)}")
    alt = "Observed against predicted chances at the horizon, in held-out samples."
    return DrawnFigure(figure, alt, heading=model_label_for(results))


def _calibration_points(kind: Survival, held_out: pd.DataFrame, horizon: float) -> pd.DataFrame:
    """Cut samples into equal groups by their prediction, and give each group's point to plot.

    A row has the group's mean `predicted` value at the horizon, and the `observed` value of its
    survival curve there, with `low` and `high` 95% limits.
    """
    events = held_out["event"].sum()
    group_count = int(np.clip(events // _EVENTS_PER_GROUP, _MIN_GROUPS, _MAX_GROUPS))
    ranks = held_out[kind.horizon_column].rank() - 1
    points = []
    for _, group in held_out.groupby(ranks * group_count // len(held_out)):
        curve, lower_limit, upper_limit = kind.outcome_from_table(group).curve_with_band()
        points.append(
            {
                "predicted": group[kind.horizon_column].mean(),
                "observed": float(curve.at(horizon)),
                "low": float(lower_limit.at(horizon)),
                "high": float(upper_limit.at(horizon)),
            }
        )
    return pd.DataFrame(points)
