"""Figures of the signal: a volcano plot of genes, and a heat map of the themes."""

from collections.abc import Callable

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from nsi.notation import percent
from nsi.outcomes.view import Strip
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.study.dataset import first_symbol
from nsi.study.results import Results

_MOST_LABELS = 12
_LIMIT = 2.5  # SDs at which the heat map's colours end
_DOWN = "#2166ac"


def volcano(results: Results, axis: Callable[[pd.DataFrame], tuple[str, str]]) -> Plate | None:
    if not results.biology:
        return None
    column, label = axis(results["associations"])
    table = results["associations"]
    if (table := table.assign(effect=table[column]).dropna(subset="effect")).empty:
        return None
    table = table.assign(
        height=-np.log10(table["p_value"]), passes=table["q_value"] <= results.biology["rate"]
    )
    figure, (axes,) = canvas.panels((canvas.WIDE, 4.4), bottom=0.9)
    # Of the many points that would cover one another, one is drawn.
    cells = (table[["effect", "height"]] / table[["effect", "height"]].abs().max() * 250).round()
    drawn = table[~cells.duplicated()]
    colours = np.where(
        drawn["passes"], np.where(drawn["effect"] > 0, canvas.ALERT, _DOWN), canvas.MID
    )
    for colour in (canvas.MID, _DOWN, canvas.ALERT):
        own = drawn[colours == colour]
        axes.scatter(own["effect"], own["height"], 9, colour, alpha=0.7, lw=0, rasterized=True)
    reach, top = (
        1.2 * max(table[name].abs().to_numpy().max(initial=0), 1e-9)
        for name in ("effect", "height")
    )
    axes.set(xlim=(-reach, reach), ylim=(0, top / 1.1), title="Each feature by itself")
    axes.set(xlabel=canvas.plain(label, 90), ylabel="−log₁₀ p")
    _label(axes, table[table["passes"]].drop_duplicates("gene").head(60), reach, top)
    rate = percent(results.biology["rate"])
    keys = {
        f"Passes at {rate}, negative": _DOWN,
        "Does not pass": canvas.MID,
        "Passes, positive": canvas.ALERT,
    }
    canvas.legend(figure, [], *(canvas.key(k, color=c, marker="o", ls="") for k, c in keys.items()))
    return Plate(figure, "Volcano plot of each feature's effect against its significance.")


def _label(axes: Axes, table: pd.DataFrame, reach: float, top: float) -> None:
    """The strongest genes, where there is room."""
    taken: list[tuple[float, float]] = []
    for gene, x, y in table[["gene", "effect", "height"]].itertuples(index=False):
        is_clear = all(abs(x - a) > reach / 5 or abs(y - b) > top / 24 for a, b in taken)
        if is_clear and len(taken) < _MOST_LABELS:
            taken.append((x, y))
            name = canvas.plain(first_symbol(gene), 12)
            way = np.sign(x) * (
                1 if abs(x) / reach + len(name) / 55 < 1 else -1
            )  # within the frame
            side = "left" if way > 0 else "right"
            axes.text(x + way * reach / 80, y, name, size=8, ha=side, va="center")


def heat_map(results: Results, make_strip: Callable[[], Strip]) -> Plate | None:
    if not results.biology or results["theme_expression"].empty:
        return None
    samples = results["samples"]
    order, strip, marks, label, classes = make_strip()
    colours = ListedColormap(canvas.class_colours(classes)) if classes else "Greys"
    themes = {
        name: own.pivot(index="gene", columns="sample", values="z").reindex(
            index=own["gene"].unique(), columns=samples["sample"].iloc[order]
        )
        for name, own in results["theme_expression"].groupby("theme", sort=False)
    }
    heights = [0.15 * len(own) for own in themes.values()]
    total, left, width = sum(heights) + 0.3 * len(themes) + 1.25, 1.25, canvas.WIDE - 1.45
    figure, level = Figure((canvas.WIDE, total), dpi=canvas.DPI), total - 0.6
    axes = canvas.place(figure, left, level, width, 0.16)
    axes.imshow(strip[None, order], cmap=colours, aspect="auto", interpolation="nearest")
    axes.set_xticks(list(marks), [canvas.plain(text, 24) for text in marks.values()], size=8.5)
    axes.xaxis.tick_top()
    _name_rows(axes, [label])
    shades = mpl.colormaps["RdBu_r"].with_extremes(bad=canvas.MID)
    for place, ((name, own), height) in enumerate(
        zip(themes.items(), heights, strict=True), start=1
    ):
        level -= height + 0.3
        axes = canvas.place(figure, left, level, width, height)
        values = own.to_numpy(float)
        image = axes.imshow(
            values, shades, vmin=-_LIMIT, vmax=_LIMIT, aspect="auto", interpolation_stage="data"
        )
        axes.set_title(f"{place}. {canvas.plain(str(name), 90)}", size=9, pad=3)
        axes.set_xticks([])
        _name_rows(axes, list(map(first_symbol, own.index)))
    bar = figure.colorbar(image, canvas.place(figure, left, 0.3, 2.0, 0.12), location="bottom")
    bar.ax.text(
        1.04,
        0.5,
        "Expression, in SDs from the gene's mean",
        va="center",
        transform=bar.ax.transAxes,
    )
    return Plate(figure, "Heat map of each theme's leading genes, with samples ordered by outcome.")


def _name_rows(axes: Axes, names: list[str]) -> None:
    """Label the rows with plain text, since ticks take several times as long to draw."""
    for row, name in enumerate(names):
        place = axes.get_yaxis_transform()
        axes.text(
            -0.008, row, canvas.plain(name, 16), size=8, ha="right", va="center", transform=place
        )
    axes.set_yticks([])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
