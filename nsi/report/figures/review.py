"""Figures that a clinical reviewer asks for: a forest plot of subgroups, and decision curves."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsi.notation import format_decimals, format_range, is_missing, p_value
from nsi.outcomes.parts import BOTH, GENES
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import model_label_for
from nsi.report.notation import METRICS
from nsi.study.results import Results

# The label and line of each strategy's decision curve, by its `model` in decision_curve.tsv.
_STRATEGY_STYLES: dict[str, dict[str, Any]] = {
    "signature": {"color": canvas.ALERT, "linewidth": 1.6},
    "covariates": {"label": "Covariates alone", "color": canvas.SLATE, "linewidth": 1.3},
    "all": {"label": "Treat all", "color": canvas.MID, "linestyle": "--", "linewidth": 1.2},
    "none": {"label": "Treat none", "color": canvas.INK, "linestyle": ":", "linewidth": 1},
}
# The y axis of a decision curve reaches at least this net benefit, even if no strategy has any.
_MIN_BENEFIT_SHOWN = 0.01


@dataclass(frozen=True)
class _ForestLine:
    """One line of the subgroups' forest plot: a variable's heading, or one of its subgroups."""

    label: str  # written to the left of the plot
    result_text: str  # written to the right: the interaction test, or the estimate and interval
    subgroup: dict[str, Any] | None = None  # its row of subgroups.tsv; None for a heading


def draw_subgroup_forest_plot(results: Results, chance: float) -> DrawnFigure | None:
    """Draw a forest plot of the signature's accuracy within subgroups of patients.

    `chance` is the accuracy of guessing, where a dotted line is drawn. There is no figure if no
    subgroup has an estimate.
    """
    table, metric = results.optional_table("subgroups"), results.kind.leading_metric
    part = GENES if table.filter([GENES.name]).notna().any(axis=None) else BOTH
    column = part.accuracy_column(results.kind, metric)
    if table.empty or table[column].isna().all():
        return None
    lines = _subgroup_forest_lines(table, column)
    size = (canvas.FULL_WIDTH, 1.2 + 0.28 * len(lines))
    figure, (axes,) = canvas.figure_with_panels(size, left=3.4, right=1.9)
    axes.axvline(chance, color=canvas.MID, linestyle=":", linewidth=1)
    for y, line in enumerate(lines):
        _draw_forest_line(axes, y, line, column)
    axes.set(ylim=(len(lines) - 0.4, -0.6), yticks=[], xlabel=METRICS[metric].heading)
    axes.set_title("Accuracy within subgroups")
    axes.spines["left"].set_visible(False)
    return DrawnFigure(
        figure,
        "Forest plot of the held-out accuracy within each subgroup.",
        heading=model_label_for(results, part),
    )


def _subgroup_forest_lines(table: pd.DataFrame, metric: str) -> list[_ForestLine]:
    """Lay subgroups.tsv out as lines: a heading for each variable, followed by its subgroups."""
    has_several_cohorts = table["cohort"].nunique() > 1
    lines = []
    for (cohort, variable), rows in table.groupby(["cohort", "variable"], sort=False):
        heading = f"{variable}, in {cohort}" if has_several_cohorts else str(variable)
        interaction_p = rows["interaction_p"].iloc[0]
        test = "" if is_missing(interaction_p) else f"interaction p: {p_value(interaction_p)}"
        lines.append(_ForestLine(canvas.short_label(heading, 44), test))
        for subgroup in rows.to_dict("records"):
            label = f"    {canvas.short_label(subgroup['level'], 28)} (n = {subgroup['samples']:,})"
            lines.append(_ForestLine(label, _subgroup_result_text(subgroup, metric), subgroup))
    return lines


def _subgroup_result_text(subgroup: dict[str, Any], metric: str) -> str:
    """Write a subgroup's estimate with its interval, or else the reason why it has none."""
    if is_missing(subgroup[metric]):
        return "too small" if subgroup["level"] else "not available"
    interval = format_range(subgroup[f"{metric}_low"], subgroup[f"{metric}_high"], 2)
    return f"{format_decimals(subgroup[metric], 2)} ({interval})"


def _draw_forest_line(axes: Axes, y: int, line: _ForestLine, metric: str) -> None:
    """Draw one line of the forest plot at height `y`: its two texts, and any estimate between."""
    subgroup = line.subgroup
    in_margin: dict[str, Any] = {"va": "center", "transform": axes.get_yaxis_transform()}
    axes.text(-0.75, y, line.label, weight="normal" if subgroup else "bold", **in_margin)
    colour = canvas.INK if subgroup else canvas.SLATE
    axes.text(1.03, y, line.result_text, color=colour, **in_margin)
    if subgroup and not is_missing(subgroup[metric]):
        low, high = subgroup[f"{metric}_low"], subgroup[f"{metric}_high"]
        axes.hlines(y, low, high, color=canvas.INK, lw=1.2)
        axes.plot(subgroup[metric], y, "s", color=canvas.INK, markersize=5)


def draw_decision_curves(results: Results) -> DrawnFigure | None:
    """Draw decision curves (net benefit by risk threshold), with a panel for each cohort.

    There is no figure if the study measured no net benefit.
    """
    table = results.optional_table("decision_curve")
    if table.empty:
        return None
    cohorts = table.groupby("cohort", sort=False)
    columns = min(len(cohorts), canvas.MAX_PANELS_ACROSS)
    rows = math.ceil(len(cohorts) / canvas.MAX_PANELS_ACROSS)
    size = (canvas.HALF_WIDTH, 4.4) if columns == 1 else (canvas.FULL_WIDTH, 4.0 * rows)
    figure, panels = canvas.figure_with_panels(size, columns, rows, bottom=1.0)
    for axes, (cohort, cohort_rows) in zip(panels, cohorts, strict=False):
        _draw_net_benefits(axes, cohort_rows)
        axes.set_title("Decision curve" if columns == 1 else canvas.short_label(str(cohort), 28))
    for unused_panel in panels[len(cohorts) :]:
        unused_panel.remove()

    strategies_drawn = {*table["model"], "none"}
    whole_model = _STRATEGY_STYLES["signature"] | {"label": model_label_for(results) or "The model"}
    entries = [
        canvas.legend_entry(**style)
        for strategy, style in (_STRATEGY_STYLES | {"signature": whole_model}).items()
        if strategy in strategies_drawn
    ]
    canvas.add_legend(figure, [], *entries)
    return DrawnFigure(figure, "Net benefit by risk threshold, beside treating all or none.")


def _draw_net_benefits(axes: Axes, cohort_rows: pd.DataFrame) -> None:
    """Draw each strategy's net benefit by risk threshold, from one cohort's decision curve rows."""
    benefits = cohort_rows.pivot(index="threshold", columns="model", values="net_benefit")
    benefits = benefits.assign(none=0)
    for strategy in benefits:
        axes.plot(100 * benefits.index, benefits[strategy], **_STRATEGY_STYLES[strategy])
    highest = max(float(benefits.max().max()), _MIN_BENEFIT_SHOWN)
    # Beyond the last threshold at which any strategy has a benefit, there is nothing to see.
    has_benefit = benefits.max(axis=1) > highest / 100
    last_threshold = np.max(benefits.index[has_benefit].to_numpy(), initial=0.0)
    axes.set(ylim=(-0.2 * highest, 1.1 * highest), xlim=(0, min(100 * last_threshold + 10, 100)))
    axes.set(xlabel="Risk threshold, %", ylabel="Net benefit")
