"""Figures of how a signature travels: a forest plot of cohorts, and accuracy by panel size."""

from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from nsi.notation import fixed, is_missing, span
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.notation import METRICS
from nsi.study.results import Results

_ENDS = ("_low", "", "_high")


def forest(results: Results, chance: float) -> Plate | None:
    if not results.cohorts:
        return None
    table, name, error = results["cohorts"], results.kind.leading, results.about["expected_error"]
    size, rows = (canvas.WIDE, 1.9 + 0.45 * len(table)), np.arange(len(table))
    figure, (axes,) = canvas.panels(size, left=2.7, right=2.0, bottom=0.9)
    axes.axvline(chance, color=canvas.MID, linestyle=":", linewidth=1)
    left_out: dict[str, Any] = {"color": canvas.INK, "marker": "s", "linestyle": ""}
    within: dict[str, Any] = {
        "color": canvas.MID,
        "marker": "o",
        "linestyle": "",
        "markerfacecolor": "white",
    }
    for column, style, shift in ((f"within_{name}", within, 0.25), (name, left_out, 0.0)):
        low, value, high = (table[column + end] for end in _ENDS)
        axes.hlines(rows + shift, low, high, color=style["color"], linewidth=1.2)
        axes.plot(value, rows + shift, markersize=5.5, **style)
    last = len(table) + 0.2
    if not is_missing(error[f"{name}_low"]):
        corners = [error[name + end] for end in (*_ENDS, "")]
        axes.fill(corners, last + np.array([0, 0.22, 0, -0.22]), color=canvas.ALERT)
    labels = [f"{canvas.plain(r.cohort, 26)} (n = {r.samples:,})" for r in table.itertuples()]
    axes.set_yticks([*rows, last], [*labels, "Random-effects mean"])
    for place, row in zip([*rows, last], [*table.to_dict("records"), error], strict=True):
        ends = span(row[f"{name}_low"], row[f"{name}_high"], 2)
        text = fixed(row[name], 2) + f" ({ends})" * bool(ends)
        axes.text(1.02, place, text, va="center", transform=axes.get_yaxis_transform())
    axes.set(ylim=(last + 0.6, -0.5), xlabel=METRICS[name].heading, title="Each cohort, left out")
    keys = {"Trained on the other cohorts": left_out, "Within this cohort alone": within}
    canvas.legend(figure, [], *(canvas.key(label, **style) for label, style in keys.items()))
    return Plate(figure, "Forest plot of the accuracy in each cohort that was left out.")


def panel(results: Results) -> Plate | None:
    if "panel" not in results or len(results["panel"]) < 2 or results.repeats < 2:
        return None
    name, short = results.kind.leading, results.where("panel", model="panel")
    full = results.where("panel", model="full").iloc[0]
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2), bottom=0.9)
    axes.axhspan(full[f"{name}_low"], full[f"{name}_high"], color=canvas.PALE, alpha=0.5, lw=0)
    line: dict[str, Any] = {"color": canvas.SLATE, "linestyle": "--", "linewidth": 1}
    axes.axhline(full[name], **line)
    canvas.bars(axes, short["genes"], short[f"{name}_low"], short[f"{name}_high"], canvas.INK)
    axes.plot(short["genes"], short[name], "o-", color=canvas.INK, markersize=5, linewidth=1)
    axes.set(xscale="log", xlabel="Most features in the panel", ylabel=METRICS[name].heading)
    axes.set_xticks(short["genes"], [f"{size:,.0f}" for size in short["genes"]])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title("Accuracy by panel size")
    if axes.get_ylim()[0] < -1 < full[name]:  # the interval of R² has no lower limit
        axes.set_ylim(-1, 1)
    canvas.legend(
        figure,
        [],
        canvas.key(f"Full model: {full['genes']:,.0f} features in a typical split", **line),
    )
    return Plate(figure, "Nested accuracy of short panels, against that of the full model.")
