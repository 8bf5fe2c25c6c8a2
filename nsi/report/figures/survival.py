"""Figures for survival: Kaplan–Meier or incidence curves, and calibration at the horizon."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nsi.measures import ranking
from nsi.measures.censoring import StepCurve
from nsi.notation import duration, fixed, is_missing, p_stated, span
from nsi.outcomes.survival.kind import Survival
from nsi.outcomes.survival.outcome import CurveWords, SurvivalOutcome
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.figures.predictions import diagonal, each_cohort
from nsi.report.notation import auc_label
from nsi.study.results import Results
from nsi.study.review.curves import statuses

_COLOURS = dict(zip(("Low", "High", "All"), [*canvas.class_colours(2), canvas.SLATE], strict=True))


def _outcome_in(results: Results, rows: pd.DataFrame) -> SurvivalOutcome:
    """The times and events in some rows of a result table."""
    return cast(Survival, results.kind).outcome_in(rows)


def _groups(outcome: SurvivalOutcome) -> dict[str, SurvivalOutcome]:
    """Divide samples into the risk groups "Low" and "High", leaving out one that is empty."""
    labels = outcome.table["risk_group"]
    groups = {name: outcome.subset(labels == name.lower()) for name in ("Low", "High")}
    return {name: group for name, group in groups.items() if len(group)}


def _draw(axes: Axes, groups: dict[str, SurvivalOutcome], unit: str, name: str) -> None:
    """Curves, with the numbers at risk beneath. A long follow-up in days is shown in years.
    Without a `unit`, the axis has the `name` of the user's column."""
    longest = max((own.time.max() for own in groups.values()), default=1.0) or 1.0
    per, unit = (365.25, "years") if unit == "days" and longest > 1100 else (1.0, unit)
    steps = [1, 1.2, 2.4, 3, 6, 10] if unit == "months" and longest > 40 else [1, 2, 5, 10]
    ticks = np.array(MaxNLocator(7, steps=steps).tick_values(0, longest / per))
    ticks, below = ticks[(ticks >= 0) & (ticks <= longest / per)], axes.get_xaxis_transform()

    def write(text: str, x: float, line: int, colour: str, align: str = "center") -> None:
        place = {"xycoords": below, "xytext": (-14 * (align == "right"), -48 - 11 * line)}
        style = {"textcoords": "offset points", "ha": align, "size": 8, "color": colour}
        axes.annotate(text, (x, 0), annotation_clip=False, **place, **style)  # type: ignore[arg-type]

    write("At risk", 0, -1, canvas.INK, "right")
    words, dashed = SurvivalOutcome.words, dict[str, StepCurve]()
    for line, (group, own) in enumerate(groups.items()):
        time, ended, colour = own.time, own.uncensored, _COLOURS[group]
        words, dashed = own.words, own.other_curves()
        curve, *_ = curves = own.curve_with_band()
        x = np.append(0, curve.times) / per
        y, low, high = (np.append(each.start, each.values) for each in curves)
        axes.fill_between(x, low, high, step="post", color=colour, alpha=0.12, linewidth=0)
        label = f"{group} risk" if len(groups) > 1 else "The event"
        axes.step(x, y, where="post", color=colour, label=label)
        for other in dashed.values():
            axes.step(x, np.append(0, other.values), "--", where="post", color=colour, lw=0.9)
        censored = time[ended == 0]
        axes.plot(censored / per, curve.at(censored), "|", color=colour, markersize=3.5, mew=0.5)
        write(group, 0, line, colour, "right")
        for tick in ticks:
            write(f"{np.sum(time >= tick * per):,}", tick, line, colour)
    axes.set(xticks=ticks, ylim=(0, 1.02), xlabel=unit.capitalize() or canvas.plain(name))
    axes.set_xlim(-0.03 * longest / per, 1.02 * longest / per)
    axes.set_ylabel(words.axis)
    for label in dashed:
        axes.plot([], [], "--", color=canvas.INK, lw=0.9, label=label)
    if dashed or len(groups) > 1:
        axes.legend(loc="best", fontsize=8.5, alignment="left")


def everyone(results: Results) -> Plate | None:
    if Survival(results.kind.outcome).horizon is None:  # its cohorts' times are on no common axis
        return None
    figure, (axes,) = canvas.panels((canvas.HALF, 3.7), bottom=0.85)
    outcome = _outcome_in(results, results.outcome.table)
    _draw(axes, {"All": outcome}, results.kind.unit, results.outcome_name)
    axes.set_title(canvas.plain(results.outcome_name))
    return Plate(figure, f"{outcome.words.curve} curve of all analysed samples.")


def _compare(
    axes: Axes, results: Results, words: CurveWords, cohort: str, model: str = "signature"
) -> None:
    """Head the legend with the groups' hazard ratio and log-rank test."""
    table = results.rows_of("risk_groups")
    for row in table[table["cohort"] == cohort].to_dict("records"):
        if row["model"] != model or is_missing(row["log_rank_p"]):
            continue
        text = f"Log-rank {p_stated(row['log_rank_p'])}"
        if ends := span(row["hazard_ratio_low"], row["hazard_ratio_high"], 2):
            text = f"HR {fixed(row['hazard_ratio'], 2)} (95% CI {ends})\n{text}"
        if words.ratio_heading:
            text = f"{words.ratio_heading}\n{text}"
        if legend := axes.get_legend():
            legend.set_title(text)
            legend.get_title().set_fontsize(8.5)


def risk_groups(results: Results, model: str = "signature") -> Plate | None:
    is_panel = model == "panel"
    if Survival(results.kind.outcome).horizon is None:
        return None
    if is_panel and (results.is_own_panel or results.rows_of("panel_predictions").empty):
        return None
    rows = (
        results["panel_predictions"].sort_values("repeat", kind="stable")
        if is_panel
        else results.held_out
    )
    patients = results["samples"].set_index("sample")["group"][rows["sample"]]
    rows = rows[~patients.where(patients != "", patients.index).duplicated().to_numpy()]
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2), bottom=1.0)
    outcome = _outcome_in(results, rows)
    _draw(axes, _groups(outcome), results.kind.unit, results.outcome_name)
    _compare(axes, results, outcome.words, results.provenance["name"], model)
    axes.set_title("The panel's risk groups, held out" if is_panel else "Risk groups, held out")
    return Plate(
        figure, f"{outcome.words.curve} curves of held-out samples at low and at high risk."
    )


def panel_risk_groups(results: Results) -> Plate | None:
    """Draw the curves of the panel's two risk groups, in held-out samples."""
    return risk_groups(results, "panel")


def roc(results: Results) -> Plate | None:
    if (table := results.own_rows("time_auc")).empty or table["time_auc"].isna().all():
        return None
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2))
    diagonal(axes, "1 − specificity", "Sensitivity")
    everyone = _outcome_in(results, results.outcome.table)
    rows = table.dropna(subset="time_auc").to_dict("records")
    for row, colour in zip(rows, (canvas.ALERT, canvas.SLATE, canvas.MID), strict=False):
        splits = statuses(results["signature_predictions"], everyone, row["horizon"])
        curves = (
            ranking.roc_curve(cases, own["predicted"].to_numpy(), rest)
            for own, cases, rest in splits
        )
        when = duration(row["horizon"], results.kind.unit).rpartition("(")[2].rstrip(")")
        axes.plot(
            *ranking.mean_roc_curve(curves),
            color=colour,
            label=f"{when}: {auc_label(row, 'time_auc')}",
        )
    axes.legend(loc="lower right", fontsize=8)
    axes.set_title("ROC curves over time, held out")
    return Plate(figure, "Sensitivity against one minus specificity at each horizon.")


def validation(results: Results) -> Plate | None:
    def draw(axes: Axes, rows: pd.DataFrame, row: pd.Series) -> None:
        outcome = _outcome_in(results, rows)
        _draw(
            axes, _groups(outcome), "" if np.isnan(row.brier) else results.kind.unit, str(row.trait)
        )
        _compare(axes, results, outcome.words, row.cohort)

    return each_cohort(results, draw, "c_index", bottom=1.0)


def calibration(results: Results) -> Plate | None:
    kind, rows = cast(Survival, results.kind), results.held_out
    if (horizon := kind.horizon) is None or rows.empty:
        return None
    count = int(np.clip(rows["event"].sum() // 12, 2, 5))
    predicted, points = rows[kind.horizon_column], []
    for _, own in rows.groupby((predicted.rank() - 1) * count // len(rows)):
        points.append(
            (
                own[kind.horizon_column].mean(),
                *(x.at(horizon) for x in kind.outcome_in(own).curve_with_band()),
            )
        )
    x, observed, low, high = np.array(points).T
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2))
    words = kind.outcome_in(rows).words
    start = min(np.floor(min(*x, *low) * 10) / 10, 0.9)
    diagonal(axes, "Predicted", f"Observed ({words.method})", start)
    canvas.bars(axes, x, low, high, canvas.SLATE)
    axes.plot(x, observed, "o-", color=canvas.SLATE, markersize=5, linewidth=1)
    axes.set_title(f"{words.at_horizon} {duration(horizon, kind.unit)}")
    return Plate(figure, "Observed against predicted chances at the horizon, in held-out samples.")
