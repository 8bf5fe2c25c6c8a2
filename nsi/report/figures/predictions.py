"""Predicted against observed, in held-out samples and in other cohorts."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from nsi.models.methods import METHODS
from nsi.notation import fixed, joined
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.notation import METRICS, method_label
from nsi.study.results import Results

_ACROSS = 3


def held_out(results: Results) -> pd.DataFrame:
    return results.held_out


def predictions(results: Results) -> Plate:
    rows, trait = held_out(results), canvas.plain(results.outcome_name, 30)
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2))
    methods = rows["method"].unique()
    colour = METHODS[methods[0]].colour if len(methods) == 1 else canvas.SLATE
    _scatter(axes, rows, colour)
    who = joined(map(method_label, methods)) if 0 < len(methods) < 3 else "Chosen models"
    axes.set_title(f"{who}, {results.protocols[0]} protocol")
    axes.set(xlabel=f"Observed {trait}", ylabel=f"Predicted {trait}")
    return Plate(figure, "Predicted against observed trait in held-out samples.")


def each_cohort(
    results: Results,
    draw: Callable[[Axes, pd.DataFrame, Any], None],
    metric: str,
    bottom: float = 0.6,
) -> Plate | None:
    """A panel for each validation cohort. `draw` gets its predictions and its row."""
    if "validation_predictions" not in results or results["validation_predictions"].empty:
        return None
    scored = results.validated().dropna(subset="weight_found")
    across, down = min(len(scored), _ACROSS), -(-len(scored) // _ACROSS)
    size = (canvas.HALF, 4.2) if across == 1 else (canvas.WIDE, 3.9 * down)
    figure, grid = canvas.panels(size, across, down, top=0.5, bottom=bottom)
    for row, axes in zip(scored.itertuples(), grid, strict=False):
        draw(axes, results.where("validation_predictions", cohort=row.cohort), row)
        name = canvas.plain(row.cohort, 18 if across == _ACROSS else 28)
        label = (
            METRICS[metric].label.replace("Pearson ", "").replace("balanced accuracy", "bal. acc.")
        )
        axes.set_title(f"{name}: {label} = {fixed(getattr(row, metric), 2)}")
    for axes in grid[len(scored) :]:
        axes.remove()
    alt = "The signature's predictions against the outcome in each validation cohort."
    return Plate(figure, alt, simulated=bool(scored["simulated"].any()))


def validation(results: Results) -> Plate | None:
    def draw(axes: Axes, points: pd.DataFrame, row: Any) -> None:
        # Only the user knows whether the two traits share units, so no line claims that they do.
        dots = canvas.dots(len(points))
        axes.scatter(
            points["observed"], points["predicted"], color=canvas.SLATE, alpha=0.65, **dots
        )
        axes.set(xlabel=f"Observed {canvas.plain(str(row.trait), 22)}", ylabel="Signature score")

    return each_cohort(results, draw, "pearson")


def diagonal(axes: Axes, across: str, up: str, low: float = 0.0) -> None:
    """A square of shares, with the line on which the two agree."""
    axes.plot([low, 1], [low, 1], color=canvas.MID, linewidth=0.8, zorder=0)
    limits = (low - 0.02 * (1 - low), 1 + 0.02 * (1 - low))
    axes.set(xlabel=across, ylabel=up, xlim=limits, ylim=limits)


def _scatter(axes: Axes, rows: pd.DataFrame, colour: str) -> None:
    if rows.empty:
        axes.set(xticks=[], yticks=[])
        canvas.note(axes, "No gene passed the screen")
        return
    axes.scatter(
        rows["observed"], rows["predicted"], color=colour, alpha=0.65, **canvas.dots(len(rows))
    )
    ends = (*axes.get_xlim(), *axes.get_ylim())
    limits = (min(ends), max(ends))
    axes.plot(limits, limits, color=canvas.SLATE, linewidth=0.8, zorder=0)
    axes.set(xlim=limits, ylim=limits)
