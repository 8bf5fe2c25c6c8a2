"""Figures of single genes: which methods select them, how stably, and their signature weights."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.notation import method_label, screen_label
from nsi.study.results import Results

# The UpSet plot shows only this many of the largest intersections, so that its bars stay readable.
_MAX_INTERSECTIONS = 20
# A bar chart of genes shows only this many, so that each has room for its name.
_MAX_GENES = 20
# A chart leaves room for at least this many bars, so that a few are not drawn very thick.
_MIN_BAR_SLOTS = 8
_GENE_CHART_SIZE = (canvas.HALF_WIDTH, 4.8)  # in inches


def draw_method_overlap(results: Results) -> DrawnFigure:
    """Draw an UpSet plot of how many features each combination of methods selects.

    It shows the first split of the paper protocol, or of the nested one if only that ran.
    """
    protocol = results.protocols[-1]
    selections = results.where("selected_genes", protocol=protocol, repeat=1)
    selections = selections[selections["block"] != "covariate"]
    threshold = _threshold_for_overlap(results, selections)
    selections = selections[selections["threshold"] == threshold]
    feature_counts = _count_features_by_methods(selections)
    combinations = list(feature_counts)[:_MAX_INTERSECTIONS]

    matrix_height = 0.26 * len(results.methods)
    panel_width = canvas.FULL_WIDTH - 1.75
    figure = Figure((canvas.FULL_WIDTH, 3.0 + matrix_height), dpi=canvas.DPI)
    bar_axes = canvas.add_panel(figure, 1.6, 0.45 + matrix_height, panel_width, 2.05)
    matrix_axes = canvas.add_panel(figure, 1.6, 0.4, panel_width, matrix_height)

    _draw_intersection_sizes(bar_axes, [feature_counts[methods] for methods in combinations])
    bar_axes.set_title(f"{protocol.capitalize()} protocol, first split, {screen_label(threshold)}")
    _draw_method_matrix(matrix_axes, results.methods, combinations, selections)
    x_label = "Selected by exactly these methods"
    if len(feature_counts) > len(combinations):
        x_label += f" (the {len(combinations)} largest of {len(feature_counts)} sets)"
    matrix_axes.set_xlabel(x_label)
    for axes in (bar_axes, matrix_axes):
        axes.set_xlim(-0.6, max(len(combinations), _MIN_BAR_SLOTS) - 0.4)
    alt = "UpSet plot of the features that each combination of methods selects."
    return DrawnFigure(figure, alt)


def _threshold_for_overlap(results: Results, selections: pd.DataFrame) -> str:
    """The screening threshold that the UpSet plot shows.

    It is the signature's, unless no feature was selected there: then the first at which any was.
    """
    signature_threshold = results.signature_metadata["threshold"]
    for threshold in (signature_threshold, *results.thresholds):
        if (selections["threshold"] == threshold).any():
            return threshold
    return signature_threshold


def _count_features_by_methods(selections: pd.DataFrame) -> dict[frozenset[str], int]:
    """For each set of methods, count the features that exactly those select; largest first.

    Ties go to the set with more methods, and then by the methods' names.
    """
    counts = Counter(frozenset(methods) for _, methods in selections.groupby("feature")["method"])
    order = sorted(counts, key=lambda methods: (-counts[methods], -len(methods), sorted(methods)))
    return {methods: counts[methods] for methods in order}


def _draw_intersection_sizes(axes: Axes, counts: list[int]) -> None:
    """Draw the top of the UpSet plot: a bar for the number of features in each intersection."""
    bars = axes.bar(range(len(counts)), counts, 0.6, color=canvas.SLATE)
    axes.bar_label(bars, padding=2)
    axes.set(xticks=[], ylim=(0, 1.15 * max(counts, default=1)), ylabel="Features")
    axes.locator_params(axis="y", integer=True)
    if not counts:
        canvas.explain_empty_panel(axes, "No method selected a gene")


def _draw_method_matrix(
    axes: Axes, methods: list[str], combinations: list[frozenset[str]], selections: pd.DataFrame
) -> None:
    """Draw the foot of the UpSet plot: a column of dots that marks each intersection's methods.

    Each method's label gives the number of features that it has in `selections`.
    """
    is_included = np.zeros((len(methods), len(combinations)), dtype=bool)
    for row, method in enumerate(methods):
        is_included[row] = [method in combination for combination in combinations]

    excluded_rows, excluded_columns = np.nonzero(~is_included)
    axes.plot(excluded_columns, excluded_rows, "o", color="#e3e8ed", markersize=6)
    if combinations:  # a line joins the first and the last method of each
        included_rows = [np.flatnonzero(column) for column in is_included.T]
        first_rows = [rows[0] for rows in included_rows]
        last_rows = [rows[-1] for rows in included_rows]
        canvas.draw_error_bars(axes, range(len(combinations)), first_rows, last_rows, canvas.INK)
    for row, method in enumerate(methods):
        columns = np.flatnonzero(is_included[row])
        style = canvas.line_style(method, markersize=8, linestyle="")
        axes.plot(columns, np.full(len(columns), row), **style)

    totals = selections["method"].value_counts()
    labels = [f"{method_label(method)} ({totals.get(method, 0):,})" for method in methods]
    axes.set_yticks(range(len(methods)), labels)
    axes.set(xticks=[], ylim=(len(methods) - 0.5, -0.5))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def draw_selection_frequencies(results: Results) -> DrawnFigure:
    """Draw how often stability selection picked each of the most frequent features.

    A feature that leads a group of strongly correlated ones (its stand-ins) also has a pale bar,
    for how often any of the group was picked.
    """
    features = results["stability"].head(_MAX_GENES)
    figure, (axes,) = canvas.figure_with_panels(_GENE_CHART_SIZE, left=1.3, bottom=0.9)
    y = np.arange(len(features))
    leads_group = features["feature"] == features["group"]
    axes.barh(y, features["group_frequency"].where(leads_group, 0), 0.7, color=canvas.PALE)
    axes.barh(y, features["frequency"], 0.7, color=canvas.SLATE)
    cutoff_style: dict[str, Any] = {"color": canvas.ALERT, "linestyle": "--", "linewidth": 1}
    axes.axvline(results.config["stability"]["cutoff"], **cutoff_style)
    axes.set(xlim=(0, 1), xlabel="Share of half-samples", title="Selection frequency")
    _label_gene_bars(axes, features, text_if_empty="No gene was ever picked")
    canvas.add_legend(
        figure,
        [],
        canvas.legend_entry("Alone", color=canvas.SLATE, linewidth=6),
        canvas.legend_entry("With stand-ins", color=canvas.PALE, linewidth=6),
        canvas.legend_entry("Cutoff", **cutoff_style),
    )
    return DrawnFigure(figure, "How often the most stable features were picked in half-samples.")


def draw_signature_weights(results: Results) -> DrawnFigure:
    """Draw a bar chart of the signature's largest weights, each for one SD of its feature."""
    terms = results.terms[results.terms["block"] != "covariate"]
    terms = terms.sort_values("effect", key=abs, ascending=False, kind="stable").head(_MAX_GENES)
    figure, (axes,) = canvas.figure_with_panels(_GENE_CHART_SIZE, left=1.3, bottom=0.9)
    colours = [canvas.PALE if block == "background" else canvas.SLATE for block in terms["block"]]
    bars = axes.barh(np.arange(len(terms)), terms["effect"], 0.7, color=colours)
    axes.set(xlabel="Change in the score per SD of the feature", title="Signature weights")
    _label_gene_bars(axes, terms, text_if_empty="The signature holds no gene")
    if results.kind.intercepts and len(terms):
        # A feature has a weight for each class. Its bar is the largest, so name that one's class.
        class_indices = np.abs(terms["class_weights"].tolist()).argmax(axis=1)
        names = [canvas.short_label(results.kind.classes[index], 10) for index in class_indices]
        axes.bar_label(bars, names, padding=2, size=7.5)
        axes.margins(x=0.3)
    canvas.add_legend(
        figure,
        [],
        canvas.legend_entry("Selected", color=canvas.SLATE, linewidth=6),
        canvas.legend_entry("Background", color=canvas.PALE, linewidth=6),
    )
    return DrawnFigure(figure, "The largest standardised weights of the final model.")


def _label_gene_bars(axes: Axes, features: pd.DataFrame, text_if_empty: str) -> None:
    """Label each horizontal bar with its gene symbol, or else its feature id, from the top down."""
    names = features["gene"].where(features["gene"] != "", features["feature"])
    labels = [canvas.short_label(name, 15) for name in names]
    axes.set_yticks(range(len(features)), labels, size=8.5)
    axes.set_ylim(max(len(features), _MIN_BAR_SLOTS) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    if features.empty:
        canvas.explain_empty_panel(axes, text_if_empty)
