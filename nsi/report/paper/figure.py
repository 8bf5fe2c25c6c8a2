"""The paper's Figure 2: the errors and the numbers of selected genes, by threshold."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.figures.thresholds import tick
from nsi.report.notation import METRICS
from nsi.report.paper.opening import Opening

_COMMON = {"color": canvas.SLATE, "linestyle": "--", "linewidth": 1.3, "marker": "."}


def figure2(opening: Opening) -> Plate:
    """The published figures, if there are any, are drawn under ours and on the same scales."""
    ours = opening.ours
    sides = {opening.label: ours, "published": opening.theirs} if opening.theirs else {"": ours}
    size = (canvas.WIDE, 0.6 + 3.1 * len(sides))
    figure, grid = canvas.panels(size, 2, len(sides), top=0.5, bottom=0.9, gap=0.9)
    for row, (label, tables) in enumerate(sides.items()):
        errors, counts, whose = grid[2 * row], grid[2 * row + 1], f": {label}" * bool(label)
        metric, nested = METRICS[tables.metric].heading, ", nested" * (tables.protocol != "paper")
        _lines(errors, tables.table5)
        _lines(counts, tables.table6.drop(columns="remaining"))
        errors.set(title=f"(a) {metric}{nested}{whose}", ylabel=metric)
        counts.set(title=f"(b) Number of selected genes{nested}{whose}", ylabel="Selected features")
        if row and tables.metric == ours.metric:
            errors.sharey(grid[0])
            counts.sharey(grid[1])
    for axes in grid:
        axes.autoscale(axis="y")
    common = [canvas.key("Common", **_COMMON)] * ("common" in ours.table6)
    canvas.legend(figure, ours.table5.columns, *common)
    return Plate(figure, "Each method's test result and number of selected genes, by threshold.")


def _lines(axes: Axes, table: pd.DataFrame) -> None:
    table, places = table[::-1], np.arange(len(table))
    for name, shift in zip(table, canvas.dodge(table.shape[1], 0.3), strict=True):
        style = _COMMON if name == "common" else canvas.line_style(name)
        axes.plot(places + shift, table[name], **style)
    mixed = any(own == "0" or own.startswith("top") for own in table.index)
    every = -(-len(table) // 8)
    axes.set_xticks(places[::every], [tick(own, mixed) for own in table.index[::every]])
    axes.set(xlim=(-0.5, len(table) - 0.5), xlabel="Screen" if mixed else "Threshold on |r|")
    axes.grid(axis="y")
