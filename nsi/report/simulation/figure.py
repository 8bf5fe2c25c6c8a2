"""The simulation's figures: the paper's Figure 1, and a like plot of the user's own settings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsi.models.methods import METHODS
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure

# The title of each of the paper's simulation tables, by its number in summary.tsv's `table`.
PAPER_TABLE_TITLES = {
    1: "Example 1, n = 100",
    2: "Example 1, n = 400",
    3: "Example 2, n = 100",
    4: "Example 2, n = 400",
}
# The `table` of a setting that the user added, and that is in none of the paper's.
USER_TABLE = 0
# Example 1 varies the size of the dense block. Example 2, in the other tables, varies ρ.
_EXAMPLE_1_TABLES = (1, 2)
_PUBLISHED_STYLE: dict[str, Any] = {
    "markerfacecolor": "white",
    "linestyle": "--",
    "linewidth": 0.8,
    "markersize": 4.5,
}


def draw_paper_figure1(summary: pd.DataFrame) -> DrawnFigure:
    """Draw the paper's Figure 1 from summary.tsv: each method's ℓ₂ error in its four tables."""
    figure, panels = canvas.figure_with_panels(
        (canvas.FULL_WIDTH, 8.0), columns=2, rows=2, top=0.5, bottom=1.15
    )
    for (number, title), axes in zip(PAPER_TABLE_TITLES.items(), panels, strict=True):
        rows = summary[summary["table"] == number]
        axes.set_title(title)
        if number in _EXAMPLE_1_TABLES:
            dense_share = rows["q"] / (rows["p"] + rows["q"])
            _draw_l2_errors(axes, rows, dense_share, x_step=0.1)
            axes.set_xlabel("Share of features in the dense block, q/(p + q)")
        else:
            _draw_l2_errors(axes, rows, rows["rho"], x_step=0.1)
            axes.set_xlabel("Off-diagonal of the precision matrix, ρ")
    _add_method_legend(figure, summary)
    alt = "Mean ℓ2 error of each method in the paper's two examples, at two sizes."
    return DrawnFigure(figure, alt)


def draw_user_settings(summary: pd.DataFrame) -> DrawnFigure | None:
    """Plot each method's ℓ₂ error in the simulation settings that the user added; None if none."""
    rows = summary[summary["table"] == USER_TABLE]
    if rows.empty:
        return None
    figure, (axes,) = canvas.figure_with_panels((canvas.FULL_WIDTH, 4.4), top=0.5, bottom=1.15)
    _draw_l2_errors(axes, rows, rows["setting"], x_step=1, linestyle="")
    axes.set(title="Your own settings", xlabel="Setting, as numbered in the table")
    _add_method_legend(figure, rows)
    alt = "Mean ℓ2 error of each method in the settings that are not the paper's."
    return DrawnFigure(figure, alt)


def _draw_l2_errors(
    axes: Axes, rows: pd.DataFrame, x: pd.Series, x_step: float, **style_changes: str
) -> None:
    """Draw each method's mean ℓ₂ error ± SD on a log scale, beside any published mean.

    `rows` are of summary.tsv, and `x` is each one's place along the axis. `x_step` is the usual
    distance between two settings there.
    """
    axes.set_ylabel("ℓ₂ error, mean ± SD (log scale)")
    positive_errors = rows["l2"].where(rows["l2"] > 0)  # a log scale cannot show an exact fit
    rows = rows.assign(x=x, l2=positive_errors).sort_values("x", kind="stable")
    if rows["l2"].isna().all():
        axes.set(xticks=[], yticks=[])
        canvas.explain_empty_panel(axes, "No result for these settings")
        return

    methods = [method for method in METHODS if method in set(rows["method"])]
    offsets = canvas.side_by_side_offsets(len(methods), 0.4 * x_step)
    offset_of_method = dict(zip(methods, offsets, strict=True))
    for method, method_rows in rows.groupby("method", sort=False):
        style = canvas.line_style(method, **style_changes)
        if method not in METHODS:  # least squares on the true support is a dash across the others
            style |= {"marker": "_", "markersize": 16}
        method_x = method_rows["x"] + offset_of_method.get(method, 0)
        mean, sd = method_rows["l2"], method_rows["l2_sd"]
        axes.plot(method_x, method_rows["published_l2"], alpha=0.7, **(style | _PUBLISHED_STYLE))
        canvas.draw_error_bars(axes, method_x, mean - sd, mean + sd, style["color"])
        axes.plot(method_x, mean, zorder=3, **style)
    _scale_error_axes(axes, rows, x_step)


def _scale_error_axes(axes: Axes, rows: pd.DataFrame, x_step: float) -> None:
    """Fit a log y axis to the mean errors and their bars' tops, and tick each setting's `x`."""
    means = rows[["l2", "published_l2"]].to_numpy(float)
    highest = np.fmax(np.nanmax(means), (rows["l2"] + rows["l2_sd"]).max())
    axes.set_ylim(np.nanmin(means) / 1.6, highest * 1.2)
    canvas.use_log_scale(axes)
    ticks = rows["x"].unique()
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(ticks[0] - x_step / 2, ticks[-1] + x_step / 2)
    axes.grid(axis="y")


def _add_method_legend(figure: Figure, rows: pd.DataFrame) -> None:
    """Add a legend of the methods in `rows`, and of the published means' marker if any is shown."""
    other_entries = []
    if rows["published_l2"].notna().any():
        style = {"color": canvas.SLATE, "marker": "o", **_PUBLISHED_STYLE}
        other_entries.append(canvas.legend_entry("Published (open, dashed)", **style))
    canvas.add_legend(figure, rows["method"].unique(), *other_entries)
