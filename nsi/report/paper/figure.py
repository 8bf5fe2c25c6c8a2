"""The paper's Figure 2: each method's test error and number of selected genes, by threshold."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.thresholds import (
    MAX_THRESHOLD_LABELS,
    is_correlation_threshold,
    threshold_tick_label,
)
from nsi.report.notation import METRICS
from nsi.report.paper.opening import PaperOpening
from nsi.study.paper.layout import PaperTables

# The line for the number of genes that all the methods select.
_COMMON_GENES_STYLE = {"color": canvas.SLATE, "linestyle": "--", "linewidth": 1.3, "marker": "."}


def draw_paper_figure2(opening: PaperOpening) -> DrawnFigure:
    """Draw the paper's Figure 2 from our results: test error and genes selected, by threshold.

    If this is the paper's own analysis, the published values are drawn in a second row, on the
    same scales provided that the metric is the same.
    """
    ours, published = opening.ours, opening.theirs
    rows = 2 if published else 1
    figure, panels = canvas.figure_with_panels(
        (canvas.FULL_WIDTH, 0.6 + 3.1 * rows), columns=2, rows=rows, top=0.5, bottom=0.9, gap=0.9
    )
    our_errors, our_counts = panels[:2]
    _draw_errors_and_counts(our_errors, our_counts, ours, opening.label if published else "")
    if published:
        published_errors, published_counts = panels[2:]
        _draw_errors_and_counts(published_errors, published_counts, published, "published")
        if published.metric == ours.metric:
            published_errors.sharey(our_errors)
            published_counts.sharey(our_counts)
    for axes in panels:
        axes.autoscale(axis="y")

    other_entries = []
    if "common" in ours.table6:
        other_entries.append(canvas.legend_entry("Common", **_COMMON_GENES_STYLE))
    canvas.add_legend(figure, ours.table5.columns, *other_entries)
    alt = "Each method's test result and number of selected genes, by threshold."
    return DrawnFigure(figure, alt)


def _draw_errors_and_counts(
    error_axes: Axes, count_axes: Axes, tables: PaperTables, source_label: str
) -> None:
    """Draw one row of Figure 2: the errors of Table 5, and the gene counts of Table 6.

    A `source_label`, such as "published", is added to both titles.
    """
    title_ending = ""
    if tables.protocol != "paper":
        title_ending += ", nested"
    if source_label:
        title_ending += f": {source_label}"
    metric = METRICS[tables.metric].heading
    _draw_columns_by_threshold(error_axes, tables.table5)
    _draw_columns_by_threshold(count_axes, tables.table6.drop(columns="remaining"))
    error_axes.set(title=f"(a) {metric}{title_ending}", ylabel=metric)
    count_axes.set(title=f"(b) Number of selected genes{title_ending}", ylabel="Selected features")


def _draw_columns_by_threshold(axes: Axes, table: pd.DataFrame) -> None:
    """Draw a line for each column of a table of thresholds × methods, with its last row first."""
    table = table[::-1]
    x = np.arange(len(table))
    offsets = canvas.side_by_side_offsets(len(table.columns), 0.3)
    for column, offset in zip(table.columns, offsets, strict=True):
        style = _COMMON_GENES_STYLE if column == "common" else canvas.line_style(column)
        axes.plot(x + offset, table[column], **style)

    has_mixed_screens = not all(map(is_correlation_threshold, table.index))
    labels = [threshold_tick_label(threshold, has_mixed_screens) for threshold in table.index]
    step = math.ceil(len(table) / MAX_THRESHOLD_LABELS)
    axes.set_xticks(x[::step], labels[::step])
    axes.set_xlim(-0.5, len(table) - 0.5)
    axes.set_xlabel("Screen" if has_mixed_screens else "Threshold on |r|")
    axes.grid(axis="y")
