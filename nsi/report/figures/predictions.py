"""Figures of a numeric trait's predictions, and the grid of validation cohorts for any outcome."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from nsi.models.methods import METHODS
from nsi.notation import format_decimals, join_with_and
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.notation import METRICS, method_label
from nsi.study.results import Results

# A title has room for the names of this many methods.
_MAX_METHODS_IN_TITLE = 2
# For metrics whose usual label is too long to follow a cohort's name in a panel's title.
_SHORT_METRIC_LABELS = {"pearson": "r", "balanced_accuracy": "bal. acc."}


def draw_predicted_against_observed(results: Results) -> DrawnFigure:
    """Plot a numeric trait's predicted values against the observed ones, in held-out samples."""
    held_out = results.held_out
    methods = held_out["method"].unique()  # each split may have chosen a different one
    figure, (axes,) = canvas.figure_with_panels((canvas.HALF_WIDTH, 4.2))
    if held_out.empty:
        axes.set(xticks=[], yticks=[])
        canvas.explain_empty_panel(axes, "No gene passed the screen")
    else:
        colour = METHODS[methods[0]].colour if len(methods) == 1 else canvas.SLATE
        _scatter_predictions(axes, held_out, colour)
        _draw_identity_line(axes)

    models = "Chosen models"
    if 0 < len(methods) <= _MAX_METHODS_IN_TITLE:
        models = join_with_and(map(method_label, methods))
    axes.set_title(f"{models}, {results.protocols[0]} protocol")
    trait = canvas.short_label(results.outcome_name, 30)
    axes.set(xlabel=f"Observed {trait}", ylabel=f"Predicted {trait}")
    return DrawnFigure(figure, "Predicted against observed trait in held-out samples.")


def draw_validation_scatter_plots(results: Results) -> DrawnFigure | None:
    """Plot the signature's score against a numeric trait, in each validation cohort.

    There is no figure if no cohort was scored.
    """

    def draw_cohort_scatter_plot(axes: Axes, samples: pd.DataFrame, cohort_row: Any) -> None:
        """Scatter one cohort's samples, without the line y = x: its trait's units may differ."""
        _scatter_predictions(axes, samples, canvas.SLATE)
        trait = canvas.short_label(str(cohort_row.trait), 22)
        axes.set(xlabel=f"Observed {trait}", ylabel="Signature score")

    return draw_panel_for_each_validation_cohort(results, draw_cohort_scatter_plot, "pearson")


def draw_panel_for_each_validation_cohort(
    results: Results,
    draw: Callable[[Axes, pd.DataFrame, Any], None],
    metric: str,
    bottom: float = 0.6,
) -> DrawnFigure | None:
    """Draw a figure with a panel for each validation cohort that was scored; None if none was.

    `draw` fills one panel. It is given the panel, the cohort's predictions, and its row of
    validation.tsv as a named tuple. Each title gives the cohort's value of `metric`. `bottom` is
    the margin under a panel, in inches.
    """
    if "validation_predictions" not in results or results["validation_predictions"].empty:
        return None
    cohorts = results.validation_rows().dropna(subset="weight_found")
    columns = min(len(cohorts), canvas.MAX_PANELS_ACROSS)
    rows = math.ceil(len(cohorts) / canvas.MAX_PANELS_ACROSS)
    size = (canvas.HALF_WIDTH, 4.2) if columns == 1 else (canvas.FULL_WIDTH, 3.9 * rows)
    figure, panels = canvas.figure_with_panels(size, columns, rows, top=0.5, bottom=bottom)

    name_length = 18 if columns == canvas.MAX_PANELS_ACROSS else 28
    metric_label = _SHORT_METRIC_LABELS.get(metric, METRICS[metric].label)
    for cohort_row, axes in zip(cohorts.itertuples(), panels, strict=False):
        draw(axes, results.where("validation_predictions", cohort=cohort_row.cohort), cohort_row)
        name = canvas.short_label(cohort_row.cohort, name_length)
        axes.set_title(
            f"{name}: {metric_label} = {format_decimals(getattr(cohort_row, metric), 2)}"
        )
    for unused_panel in panels[len(cohorts) :]:
        unused_panel.remove()
    alt = "The signature's predictions against the outcome in each validation cohort."
    return DrawnFigure(figure, alt, simulated=bool(cohorts["simulated"].any()))


def _scatter_predictions(axes: Axes, samples: pd.DataFrame, colour: str) -> None:
    """Draw a point for each sample, with its observed value across and its predicted value up."""
    style = canvas.scatter_style(len(samples))
    axes.scatter(samples["observed"], samples["predicted"], color=colour, alpha=0.65, **style)


def _draw_identity_line(axes: Axes) -> None:
    """Give a panel's two axes the same limits, and draw the line y = x of perfect prediction."""
    present_limits = (*axes.get_xlim(), *axes.get_ylim())
    limits = (min(present_limits), max(present_limits))
    axes.plot(limits, limits, color=canvas.SLATE, linewidth=0.8, zorder=0)
    axes.set(xlim=limits, ylim=limits)
