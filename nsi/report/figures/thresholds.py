"""Figures that compare the methods at each screening threshold: accuracy, and genes selected."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nsi.models.methods import METHODS
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import model_label_for
from nsi.report.notation import method_label, screen_label
from nsi.study.results import Results

# A threshold axis has no more labels than this, so that they do not run into one another.
MAX_THRESHOLD_LABELS = 8
# A reference model whose value is this many times the methods' highest is written out rather than
# drawn, since its line would squash the methods together.
_OFF_SCALE_RATIO = 1.6
# The reference models, each with the height in the panel at which it is then written.
_REFERENCE_TEXT_HEIGHTS = {"mean": 0.99, "covariates": 0.93}
# The share of the space between two thresholds that the methods' markers are spread over.
_METHOD_SPREAD = 0.55
_REMARK_STYLE = {"color": canvas.SLATE, "size": 8.5, "va": "top"}


def draw_accuracy_by_threshold(results: Results) -> DrawnFigure:
    """Plot each method's test accuracy by screening threshold, with a panel for each protocol.

    The metric is the one that methods are compared by, such as the MSE, the AUC or the C-index.
    """
    metric = results.metric.heading
    figure, panels = _figure_with_subplot_per_protocol(results, f"{metric} in test samples")
    method_scores = results.method_accuracies[
        results.method_accuracies["method"].isin(results.methods)
    ]
    highest_value = method_scores[["value", "high"]].max().max()
    in_legend = list(results.methods)
    for protocol, axes in panels.items():
        scores = results.method_accuracies_for(protocol).set_index("threshold")
        for method, offset in _method_offsets(results.methods, _METHOD_SPREAD).items():
            rows = scores[scores["method"] == method].reindex(results.thresholds)
            _draw_method_estimates(axes, offset, method, rows[["value", "low", "high"]])
        references = _draw_reference_models(axes, scores, highest_value)
        in_legend += [reference for reference in references if reference not in in_legend]
    _share_y_limits(list(panels.values()))
    canvas.add_legend(figure, in_legend)
    return DrawnFigure(
        figure, f"{metric} of each method by screening threshold.", heading=model_label_for(results)
    )


def _draw_reference_models(axes: Axes, scores: pd.DataFrame, highest_value: float) -> list[str]:
    """Draw a level line for each model without genes, and return the names of those drawn.

    One whose value is far above the methods' `highest_value` is written out instead.
    """
    drawn_references = []
    for reference, text_height in _REFERENCE_TEXT_HEIGHTS.items():
        values = scores["value"][scores["method"] == reference]
        if values.empty:
            continue
        value = values.iloc[0]
        if value > _OFF_SCALE_RATIO * highest_value:
            text = f"{method_label(reference)}: {value:.2f}, above this scale"
            axes.text(0.02, text_height, text, _REMARK_STYLE, transform=axes.transAxes)
        else:
            axes.axhline(value, **canvas.line_style(reference))
            drawn_references.append(reference)
    return drawn_references


def _share_y_limits(panels: list[Axes]) -> None:
    """Give panels one y range that covers their data, stops at 0, and has room for text on top."""
    limits = [axes.get_ylim() for axes in panels if np.isfinite(axes.dataLim.y0)]
    if not limits:  # no panel has any data
        limits = [(0, 1)]
    low, high = max(np.min(limits), 0), np.max(limits)
    for axes in panels:
        axes.set_ylim(low, high + 0.08 * (high - low))


def draw_gene_counts_by_threshold(results: Results) -> DrawnFigure:
    """Plot how many features each method selects by screening threshold, for each protocol."""
    figure, panels = _figure_with_subplot_per_protocol(results, "Selected features")
    largest_count = max(results["gene_counts"][results.methods].to_numpy().max(), 1)
    for protocol, axes in panels.items():
        counts = results.where("gene_counts", protocol=protocol).set_index("threshold")
        counts = counts.reindex(results.thresholds)
        for method, offset in _method_offsets(results.methods, _METHOD_SPREAD).items():
            axes.plot(np.arange(len(counts)) + offset, counts[method], **canvas.line_style(method))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_ylim(-0.04 * largest_count, 1.08 * largest_count)
    canvas.add_legend(figure, results.methods)
    alt = "Number of features that each method selects, by screening threshold."
    return DrawnFigure(figure, alt)


def draw_differences_from_lasso(results: Results) -> DrawnFigure | None:
    """Plot each method's paired difference in accuracy from the Lasso, by screening threshold.

    There is no figure unless the nested protocol tested such a difference.
    """
    scores = results.method_accuracies_for("nested").dropna(subset="vs_lasso_p")
    if scores.empty:
        return None
    methods = [method for method in results.methods if method != "lasso"]
    figure, (axes,) = canvas.figure_with_panels((canvas.HALF_WIDTH, 4.2), left=0.85, bottom=1.05)
    _set_up_threshold_axis(axes, results, "nested")
    for method, offset in _method_offsets(methods, 0.7).items():
        rows = scores[scores["method"] == method].set_index("threshold").reindex(results.thresholds)
        differences = rows[["vs_lasso", "vs_lasso_low", "vs_lasso_high"]]
        _draw_method_estimates(axes, offset, method, differences, linestyle="")
    axes.axhline(0, color=METHODS["lasso"].colour, linewidth=1, zorder=1)
    axes.set_title("Paired difference from the Lasso")
    axes.set_ylabel(f"{results.metric.heading} minus the Lasso's")
    canvas.add_legend(figure, methods)
    return DrawnFigure(figure, "Each method's nested result minus the Lasso's, by threshold.")


def _figure_with_subplot_per_protocol(
    results: Results, y_label: str
) -> tuple[Figure, dict[str, Axes]]:
    """Make a figure with an empty panel for each protocol that ran, with thresholds along x."""
    figure, grid = canvas.figure_with_panels(
        (canvas.FULL_WIDTH, 4.0), columns=len(results.protocols), top=0.5, bottom=1.0
    )
    panels = dict(zip(results.protocols, grid, strict=True))
    for protocol, axes in panels.items():
        axes.set(title=_protocol_title(results, protocol), ylabel=y_label)
        _set_up_threshold_axis(axes, results, protocol)
    return figure, panels


def _protocol_title(results: Results, protocol: str) -> str:
    """The title of a protocol's panel, which says how many splits its values come from."""
    if protocol == "paper":
        return "Paper protocol: one split, screened on all samples"
    splits = (
        f"mean of {results.nested_split_count} splits"
        if results.nested_split_count > 1
        else "one split"
    )
    return f"Nested protocol: {splits}"


def _set_up_threshold_axis(axes: Axes, results: Results, protocol: str) -> None:
    """Label a panel's x axis with the screening thresholds, and mark those that no gene passed."""
    thresholds = results.thresholds
    if results.screens_by_rank:
        x_label, has_mixed_screens = "Features kept by the screen", False
    elif all(map(is_correlation_threshold, thresholds)):
        x_label, has_mixed_screens = "Threshold on |r|", False
    else:
        x_label, has_mixed_screens = "Screen", True
    labels = [threshold_tick_label(threshold, has_mixed_screens) for threshold in thresholds]
    step = math.ceil(len(labels) / MAX_THRESHOLD_LABELS)
    axes.set_xticks(range(0, len(labels), step), labels[::step])
    axes.set_xlim(-0.5, len(labels) - 0.5)
    axes.set_xlabel(x_label)
    axes.grid(axis="y")

    style = _REMARK_STYLE | {"ha": "center", "va": "center", "rotation": 90}
    for threshold in results.where("gene_counts", protocol=protocol, remaining=0)["threshold"]:
        x = thresholds.index(threshold)
        axes.text(x, 0.3, "no gene passed", style, transform=axes.get_xaxis_transform())


def is_correlation_threshold(threshold: str) -> bool:
    """Whether a screen is a cut-off on |r| such as "0.4", and not "top100" or "0" (all genes)."""
    return threshold != "0" and not threshold.startswith("top")


def threshold_tick_label(threshold: str, mixed: bool) -> str:
    """The label of a screening threshold on an axis, such as "0.4" or "100".

    If the axis has `mixed` sorts of screen, the label also names the sort, as in "top 100".
    """
    if not mixed:
        return threshold.removeprefix("top")
    return screen_label(threshold).removesuffix(" by |r|").replace(" ", "\n", 1)


def _method_offsets(methods: list[str], spread: float) -> dict[str, float]:
    """Each method's shift along x, which sets the methods side by side within a `spread`."""
    return dict(zip(methods, canvas.side_by_side_offsets(len(methods), spread), strict=True))


def _draw_method_estimates(
    axes: Axes, offset: float, method: str, estimates: pd.DataFrame, **style_changes: str
) -> None:
    """Draw one method's value at each threshold with its error bar, shifted along x by `offset`.

    `estimates` has a row for each threshold, and three columns: the value and its two limits.
    """
    values, low, high = estimates.to_numpy(float).T
    x = np.arange(len(estimates)) + offset
    style = canvas.line_style(method, **style_changes)
    canvas.draw_error_bars(axes, x, low, high, style["color"])
    axes.plot(x, values, **style)
