"""Figures of a numeric trait's predictions."""

import pandas as pd
from matplotlib.axes import Axes

from nsi.models.methods import METHODS
from nsi.notation import join_with_and
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import (
    PanelData,
    draw_panel_for_each_part,
    draw_panel_for_each_validation_cohort,
)
from nsi.report.notation import method_label
from nsi.study.results import Results

# A title has room for the names of this many methods.
_MAX_METHODS_IN_TITLE = 2


def draw_predicted_against_observed(results: Results) -> DrawnFigure:
    """Plot a numeric trait's predicted values against the observed ones, in held-out samples."""
    held_out = results.held_out
    methods = held_out["method"].unique()  # each split may have chosen a different one
    trait = canvas.short_label(results.outcome_name, 22 if results.covariate_names else 30)

    def draw_scatter_plot(axes: Axes, data: PanelData) -> None:
        """Scatter one model's predictions about the line y = x."""
        axes.set(xlabel=f"Observed {trait}", ylabel=f"Predicted {trait}")
        if held_out.empty:
            axes.set(xticks=[], yticks=[])
            canvas.explain_empty_panel(axes, "No gene passed the screen")
            return
        colour = METHODS[methods[0]].colour if len(methods) == 1 else canvas.SLATE
        _scatter_predictions(axes, data.predictions, colour)
        _draw_identity_line(axes)

    models = "Chosen models"
    if 0 < len(methods) <= _MAX_METHODS_IN_TITLE:
        models = join_with_and(map(method_label, methods))
    return draw_panel_for_each_part(
        results,
        held_out,
        draw_scatter_plot,
        title=f"{models}, {results.protocols[0]} protocol",
        alt="Predicted against observed trait in held-out samples.",
    )


def draw_validation_scatter_plots(results: Results) -> DrawnFigure | None:
    """Plot the signature's score against a numeric trait, in each validation cohort.

    There is no figure if no cohort was scored.
    """

    def draw_cohort_scatter_plot(axes: Axes, data: PanelData) -> None:
        """Scatter one cohort's samples, without the line y = x: its trait's units may differ."""
        _scatter_predictions(axes, data.predictions, canvas.SLATE)
        trait = canvas.short_label(str(data.figures["trait"]), 22)
        axes.set(xlabel=f"Observed {trait}", ylabel="Score")

    return draw_panel_for_each_validation_cohort(results, draw_cohort_scatter_plot)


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
