"""Figures of how well a signature carries over: to other cohorts, and to a short panel of genes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from nsi.notation import format_decimals, format_range, is_missing
from nsi.outcomes.parts import BOTH, COVARIATES, GENES, PARTS
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import model_label_for
from nsi.report.notation import METRICS
from nsi.study.results import Results

_SERIES_STYLES: list[dict[str, Any]] = [
    {"color": canvas.INK, "marker": "s", "linestyle": ""},
    {"color": canvas.MID, "marker": "o", "linestyle": "", "markerfacecolor": "white"},
    {"color": canvas.SLATE, "marker": "^", "linestyle": ""},
]


def draw_cohort_forest_plot(results: Results, chance: float) -> DrawnFigure | None:
    """Draw a forest plot of the accuracy in each cohort when it was left out of training.

    Under each estimate is that of models trained within the cohort alone, and at the foot the mean.
    With covariates, the estimate is the gene score's, and under it are the other two models'.
    `chance` is the accuracy of guessing, where a dotted line is drawn. There is no figure unless
    the study combines cohorts.
    """
    if not results.cohorts:
        return None
    cohorts, metric = results["cohorts"], results.kind.leading_metric
    pooled = results.signature_metadata["expected_error"]
    cohort_y = np.arange(len(cohorts))
    pooled_y = len(cohorts) + 0.2
    # Each series' label, by its column. The first is the one that is pooled and written out.
    series = {
        metric: "Trained on the other cohorts",
        f"within_{metric}": "Within this cohort alone",
    }
    heading = model_label_for(results)
    if GENES.name in cohorts:
        series = {part.name or metric: part.label for part in PARTS}
        heading = "The figures and the mean are of the gene score alone"
    column = next(iter(series))

    size = (canvas.FULL_WIDTH, 1.9 + 0.225 * len(series) * len(cohorts))
    figure, (axes,) = canvas.figure_with_panels(size, left=2.7, right=2.0, bottom=0.9)
    axes.axvline(chance, color=canvas.MID, linestyle=":", linewidth=1)
    entries = []
    for number, (series_column, label) in enumerate(series.items()):
        style = _SERIES_STYLES[number]
        _draw_cohort_estimates(axes, cohort_y + 0.25 * number, cohorts, series_column, style)
        entries.append(canvas.legend_entry(label, **style))
    _draw_pooled_diamond(axes, pooled_y, pooled, column)

    labels = []
    for y, cohort in enumerate(cohorts.to_dict("records")):
        labels.append(f"{canvas.short_label(cohort['cohort'], 26)} (n = {cohort['samples']:,})")
        _write_estimate_in_margin(axes, y, cohort, column)
    _write_estimate_in_margin(axes, pooled_y, pooled, column)
    mean = "Mean of these cohorts" if results.evidence().unpooled_cohorts else "Random-effects mean"
    axes.set_yticks([*cohort_y, pooled_y], [*labels, mean])
    axes.set_ylim(pooled_y + 0.6, -0.5)
    axes.set(xlabel=METRICS[metric].heading, title="Each cohort, left out")
    canvas.add_legend(figure, [], *entries)
    alt = "Forest plot of the accuracy in each cohort that was left out."
    return DrawnFigure(figure, alt, heading=heading)


def _draw_cohort_estimates(
    axes: Axes, y: np.ndarray, cohorts: pd.DataFrame, column: str, style: dict[str, Any]
) -> None:
    """Draw each cohort's value of `column` as a marker on a horizontal line for its interval."""
    low, high = cohorts[f"{column}_low"], cohorts[f"{column}_high"]
    axes.hlines(y, low, high, color=style["color"], linewidth=1.2)
    axes.plot(cohorts[column], y, markersize=5.5, **style)


def _draw_pooled_diamond(axes: Axes, y: float, pooled: Mapping[str, Any], metric: str) -> None:
    """Draw the mean over the cohorts as a diamond as wide as its interval, if it has one."""
    low = pooled[f"{metric}_low"]
    if is_missing(low):
        return
    corners_x = [low, pooled[metric], pooled[f"{metric}_high"], pooled[metric]]
    corners_y = y + np.array([0, 0.22, 0, -0.22])
    axes.fill(corners_x, corners_y, color=canvas.ALERT)


def _write_estimate_in_margin(axes: Axes, y: float, row: Mapping[str, Any], metric: str) -> None:
    """Write a metric's value and any interval to the right of the forest plot, at height `y`."""
    text = format_decimals(row[metric], 2)
    interval = format_range(row[f"{metric}_low"], row[f"{metric}_high"], 2)
    if interval:
        text += f" ({interval})"
    axes.text(1.02, y, text, va="center", transform=axes.get_yaxis_transform())


def draw_accuracy_by_panel_size(results: Results) -> DrawnFigure | None:
    """Plot the held-out accuracy of short gene panels by their size, beside the full model's.

    There is no figure unless some panel was tested, in at least two splits.
    """
    if "panel" not in results or len(results["panel"]) < 2 or results.nested_split_count < 2:
        return None
    metric = results.kind.leading_metric
    low, high = f"{metric}_low", f"{metric}_high"
    gene_panels = results.where("panel", model="panel")
    full_model = results.where("panel", model="full").iloc[0]
    sizes = gene_panels["genes"]

    figure, (axes,) = canvas.figure_with_panels(
        (canvas.HALF_WIDTH, 4.2), bottom=1.1 if results.covariate_names else 0.9
    )
    axes.axhspan(full_model[low], full_model[high], color=canvas.PALE, alpha=0.5, lw=0)
    full_model_style: dict[str, Any] = {"color": canvas.SLATE, "linestyle": "--", "linewidth": 1}
    axes.axhline(full_model[metric], **full_model_style)
    canvas.draw_error_bars(axes, sizes, gene_panels[low], gene_panels[high], canvas.INK)
    axes.plot(sizes, gene_panels[metric], "o-", color=canvas.INK, markersize=5, linewidth=1)
    entries = []
    if GENES.name in gene_panels:
        covariate_style = canvas.line_style("covariates", linestyle=":")
        axes.axhline(full_model[COVARIATES.name], **covariate_style)
        gene_style: dict[str, Any] = {
            "color": canvas.ALERT,
            "marker": "s",
            "markersize": 4,
            "linewidth": 1,
        }
        axes.plot(sizes, gene_panels[GENES.name], **gene_style)
        entries = [
            canvas.legend_entry(
                BOTH.label, color=canvas.INK, marker="o", markersize=5, linewidth=1
            ),
            canvas.legend_entry(GENES.label, **gene_style),
            canvas.legend_entry(COVARIATES.label, **covariate_style),
        ]
    axes.set(xscale="log", xlabel="Most features in the panel", ylabel=METRICS[metric].heading)
    axes.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title("Accuracy by panel size")
    if axes.get_ylim()[0] < -1 < full_model[metric]:  # the interval of R² has no lower limit
        axes.set_ylim(-1, 1)
    label = f"Full model: {full_model['genes']:,.0f} features in a typical split"
    if entries:  # four entries share two rows
        label = "Full model, with covariates"
    canvas.add_legend(figure, [], *entries, canvas.legend_entry(label, **full_model_style))
    return DrawnFigure(
        figure,
        "Nested accuracy of short panels, against that of the full model.",
        heading="" if entries else model_label_for(results),
    )
