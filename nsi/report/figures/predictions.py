"""Predicted against observed, in held-out samples and in other cohorts."""

import pandas as pd
from matplotlib.axes import Axes

from nsi.models.methods import METHODS
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.notation import fixed, joined, method_label
from nsi.report.results import Results

_ACROSS = 3


def held_out(results: Results) -> pd.DataFrame:
    """The test predictions behind the opening answer, one for each sample.

    A sample tested in several splits shows its first: an average would look better than any model.
    """
    about = results.about
    if about["expected_error"] is None:
        chosen = {key: about[key] for key in ("method", "threshold")}
        return results.where("predictions", protocol="paper", **chosen)
    choices = pd.DataFrame(about["expected_error"]["choices"])
    rows = results.where("predictions", protocol="nested").merge(choices)
    return rows.sort_values("repeat", kind="stable").drop_duplicates("sample")


def predictions(results: Results) -> Plate:
    rows, trait = held_out(results), canvas.plain(results.provenance["trait"], 30)
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2))
    methods = rows["method"].unique()
    colour = METHODS[methods[0]].colour if len(methods) == 1 else canvas.SLATE
    _scatter(axes, rows, colour)
    who = joined(map(method_label, methods)) if 0 < len(methods) < 3 else "Chosen models"
    axes.set_title(f"{who}, {results.protocols[0]} protocol")
    axes.set(xlabel=f"Observed {trait}", ylabel=f"Predicted {trait}")
    return Plate(figure, "Predicted against observed trait in held-out samples.")


def validation(results: Results) -> Plate | None:
    if "validation_predictions" not in results or results["validation_predictions"].empty:
        return None
    scored = results["validation"].dropna(subset="mse_raw")
    across, down = min(len(scored), _ACROSS), -(-len(scored) // _ACROSS)
    size = (canvas.HALF, 4.2) if across == 1 else (canvas.WIDE, 3.6 * down)
    figure, grid = canvas.panels(size, across, down, top=0.5)
    for row, axes in zip(scored.itertuples(), grid, strict=False):
        points = results.where("validation_predictions", cohort=row.cohort)
        # Only the user knows whether the two traits share units, so no line claims that they do.
        axes.scatter(
            points["observed"],
            points["predicted"],
            color=canvas.SLATE,
            alpha=0.65,
            **canvas.dots(len(points)),
        )
        name = canvas.plain(row.cohort, 22 if across == _ACROSS else 34)
        axes.set_title(f"{name}: r = {fixed(row.pearson, 2)}")
        axes.set(xlabel=f"Observed {canvas.plain(str(row.trait), 22)}", ylabel="Signature score")
    for axes in grid[len(scored) :]:
        axes.remove()
    alt = "The signature's score against the observed trait in each validation cohort."
    return Plate(figure, alt, simulated=bool(scored["simulated"].any()))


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
