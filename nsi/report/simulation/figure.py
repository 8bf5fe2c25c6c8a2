"""The paper's Figure 1, and its like for a user's own settings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsi.models.methods import METHODS
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate

_PUBLISHED: dict[str, Any] = {
    "markerfacecolor": "white",
    "linestyle": "--",
    "linewidth": 0.8,
    "markersize": 4.5,
}
TABLES = {
    1: "Example 1, n = 100",
    2: "Example 1, n = 400",
    3: "Example 2, n = 100",
    4: "Example 2, n = 400",
}


def figure1(summary: pd.DataFrame) -> Plate:
    figure, grid = canvas.panels((canvas.WIDE, 8.0), 2, 2, top=0.5, bottom=1.15)
    for (number, title), axes in zip(TABLES.items(), grid, strict=True):
        rows = summary[summary["table"] == number]
        axes.set_title(title)
        if number <= 2:
            _errors(axes, rows, rows["q"] / (rows["p"] + rows["q"]), 0.1)
            axes.set_xlabel("Share of features in the dense block, q/(p + q)")
        else:
            _errors(axes, rows, rows["rho"], 0.1)
            axes.set_xlabel("Off-diagonal of the precision matrix, ρ")
    _legend(figure, summary)
    return Plate(figure, "Mean ℓ2 error of each method in the paper's two examples, at two sizes.")


def own_settings(summary: pd.DataFrame) -> Plate | None:
    rows = summary[summary["table"] == 0]
    if rows.empty:
        return None
    figure, (axes,) = canvas.panels((canvas.WIDE, 4.4), top=0.5, bottom=1.15)
    _errors(axes, rows, rows["setting"], 1, linestyle="")
    axes.set(title="Your own settings", xlabel="Setting, as numbered in the table")
    _legend(figure, rows)
    return Plate(figure, "Mean ℓ2 error of each method in the settings that are not the paper's.")


def _errors(axes: Axes, rows: pd.DataFrame, x: pd.Series, step: float, **style: str) -> None:
    axes.set_ylabel("ℓ₂ error, mean ± SD (log scale)")
    # An exact fit has no place on a log scale.
    rows = rows.assign(x=x, l2=rows["l2"].where(rows["l2"] > 0)).sort_values("x", kind="stable")
    if rows["l2"].isna().all():
        axes.set(xticks=[], yticks=[])
        canvas.note(axes, "No result for these settings")
        return
    methods = [name for name in METHODS if name in set(rows["method"])]
    shifts = dict(zip(methods, canvas.dodge(len(methods), 0.4 * step), strict=True))
    for name, own in rows.groupby("method", sort=False):
        line, at = canvas.line_style(name, **style), own["x"] + shifts.get(name, 0)
        if name not in METHODS:
            line |= {"marker": "_", "markersize": 16}
        axes.plot(at, own["published_l2"], alpha=0.7, **line | _PUBLISHED)
        canvas.bars(axes, at, own["l2"] - own["l2_sd"], own["l2"] + own["l2_sd"], line["color"])
        axes.plot(at, own["l2"], zorder=3, **line)
    means = rows[["l2", "published_l2"]].to_numpy(float)
    highest = np.fmax(np.nanmax(means), (rows["l2"] + rows["l2_sd"]).max())
    axes.set_ylim(np.nanmin(means) / 1.6, highest * 1.2)
    canvas.log_scale(axes)
    ticks = rows["x"].unique()
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(ticks[0] - step / 2, ticks[-1] + step / 2)
    axes.grid(axis="y")


def _legend(figure: Figure, rows: pd.DataFrame) -> None:
    published = canvas.key("Published (open, dashed)", color=canvas.SLATE, marker="o", **_PUBLISHED)
    others = [published] if rows["published_l2"].notna().any() else []
    canvas.legend(figure, rows["method"].unique(), *others)
