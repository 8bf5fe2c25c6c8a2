"""Figures of single genes: which methods agree on them, and how steadily they are picked."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.notation import method_label, screen_label
from nsi.study.results import Results

_MOST_SETS = 20
_MOST_GENES = 20


def _overlap_sets(results: Results) -> tuple[str, str, pd.DataFrame]:
    """The protocol and threshold that the overlap plot shows, and the features selected there.

    Sets come from one split. The threshold is the signature's, unless nothing was selected there.
    """
    protocol = results.protocols[-1]
    rows = results.where("selected_genes", protocol=protocol, repeat=1)
    rows = rows[rows["block"] != "covariate"]
    used = [
        t
        for t in (results.about["threshold"], *results.thresholds)
        if (rows["threshold"] == t).any()
    ]
    threshold = used[0] if used else results.about["threshold"]
    return protocol, threshold, rows[rows["threshold"] == threshold]


def overlap(results: Results) -> Plate:
    protocol, threshold, rows = _overlap_sets(results)
    methods, sizes = results.methods, rows["method"].value_counts()
    sets = Counter(frozenset(chosen) for _, chosen in rows.groupby("feature")["method"])
    order = sorted(sets, key=lambda chosen: (-sets[chosen], -len(chosen), sorted(chosen)))
    shown, depth = order[:_MOST_SETS], 0.26 * len(methods)
    figure = Figure((canvas.WIDE, 3.0 + depth), dpi=canvas.DPI)
    heights = canvas.place(figure, 1.6, 0.45 + depth, canvas.WIDE - 1.75, 2.05)
    members = canvas.place(figure, 1.6, 0.4, canvas.WIDE - 1.75, depth)

    counts = [sets[chosen] for chosen in shown]
    heights.bar_label(heights.bar(range(len(shown)), counts, 0.6, color=canvas.SLATE), padding=2)
    heights.set(xticks=[], ylim=(0, 1.15 * max(counts, default=1)), ylabel="Features")
    heights.locator_params(axis="y", integer=True)
    heights.set_title(f"{protocol.capitalize()} protocol, first split, {screen_label(threshold)}")
    if not shown:
        canvas.note(heights, "No method selected a gene")

    inside = np.array([[name in chosen for chosen in shown] for name in methods], dtype=bool)
    members.plot(*np.nonzero(~inside)[::-1], "o", color="#e3e8ed", markersize=6)
    ends = [np.flatnonzero(column)[[0, -1]] for column in inside.T]
    if ends:
        first, last = np.transpose(ends)
        canvas.bars(members, range(len(ends)), first, last, canvas.INK)
    for row, name in enumerate(methods):
        x = np.flatnonzero(inside[row])
        style = canvas.line_style(name, markersize=8, linestyle="")
        members.plot(x, np.full(len(x), row), **style)
    labels = [f"{method_label(name)} ({sizes.get(name, 0):,})" for name in methods]
    members.set_yticks(range(len(methods)), labels)
    rest = f" (the {len(shown)} largest of {len(order)} sets)" if len(order) > len(shown) else ""
    members.set(xticks=[], ylim=(len(methods) - 0.5, -0.5))
    members.set_xlabel(f"Selected by exactly these methods{rest}")
    members.spines[:].set_visible(False)
    members.tick_params(length=0)
    for axes in (heights, members):
        axes.set_xlim(-0.6, max(len(shown), 8) - 0.4)
    return Plate(figure, "UpSet plot of the features that each combination of methods selects.")


def stability(results: Results) -> Plate:
    top = results["stability"].head(_MOST_GENES)
    figure, (axes,) = canvas.panels((canvas.HALF, 4.8), left=1.3, bottom=0.9)
    y, leads = np.arange(len(top)), top["feature"] == top["group"]
    axes.barh(y, top["group_frequency"].where(leads, 0), 0.7, color=canvas.PALE)
    axes.barh(y, top["frequency"], 0.7, color=canvas.SLATE)
    cutoff: dict[str, Any] = {"color": canvas.ALERT, "linestyle": "--", "linewidth": 1}
    axes.axvline(results.config["stability"]["cutoff"], **cutoff)
    axes.set(xlim=(0, 1), xlabel="Share of half-samples", title="Selection frequency")
    _name_rows(axes, top, "No gene was ever picked")
    keys = [
        canvas.key("Alone", color=canvas.SLATE, linewidth=6),
        canvas.key("With stand-ins", color=canvas.PALE, linewidth=6),
        canvas.key("Cutoff", **cutoff),
    ]
    canvas.legend(figure, [], *keys)
    return Plate(figure, "How often the most stable features were picked in half-samples.")


def signature(results: Results) -> Plate:
    terms = results.terms[results.terms["block"] != "covariate"]
    top = terms.sort_values("effect", key=abs, ascending=False, kind="stable").head(_MOST_GENES)
    figure, (axes,) = canvas.panels((canvas.HALF, 4.8), left=1.3, bottom=0.9)
    colours = [canvas.PALE if block == "background" else canvas.SLATE for block in top["block"]]
    bars = axes.barh(np.arange(len(top)), top["effect"], 0.7, color=colours)
    axes.set(xlabel="Change in the score per SD of the feature", title="Signature weights")
    _name_rows(axes, top, "The signature holds no gene")
    if results.kind.intercepts and len(top):  # each bar is the feature's largest weight
        classes = np.abs(top["class_weights"].tolist()).argmax(axis=1)
        names = [canvas.plain(results.kind.classes[own], 10) for own in classes]
        axes.bar_label(bars, names, padding=2, size=7.5)
        axes.margins(x=0.3)
    kinds = {"Selected": canvas.SLATE, "Background": canvas.PALE}
    keys = [canvas.key(name, color=tint, linewidth=6) for name, tint in kinds.items()]
    canvas.legend(figure, [], *keys)
    return Plate(figure, "The largest standardised weights of the final model.")


def _name_rows(axes: Axes, top: pd.DataFrame, if_empty: str) -> None:
    names = top["gene"].where(top["gene"] != "", top["feature"])
    axes.set_yticks(range(len(top)), [canvas.plain(name, 15) for name in names], size=8.5)
    axes.set_ylim(max(len(top), 8) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    if top.empty:
        canvas.note(axes, if_empty)
