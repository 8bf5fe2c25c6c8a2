"""Figures of the data before any model is fitted: the samples, the trait and the screen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from nsi.notation import format_percent
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.study.results import Results

_HALF_WIDTH_SIZE = (canvas.HALF_WIDTH, 3.7)  # in inches
# The plot of expression percentiles shows no more samples than this, which is about one to a pixel.
_MAX_SAMPLES_SHOWN = 700
# A trait with no more distinct values than this gets a bar for each, rather than a histogram.
_MAX_TRAIT_LEVELS = 10
# The trait's histogram has √n bins, but at least enough to show a shape,
_MIN_TRAIT_BINS = 6
# and at most as many as can be told apart in a half-width figure.
_MAX_TRAIT_BINS = 40
# The histogram of correlations spans the page, and has thousands of features to fill its bins.
_CORRELATION_BINS = 60
# Its logarithmic axis starts just under 1, so that a bin with a single feature shows.
_LOWEST_COUNT_SHOWN = 0.7


def draw_expression_percentiles(results: Results) -> DrawnFigure:
    """Draw the percentiles of each sample's expression values, before and after normalising.

    Both panels order the samples by their median before normalising.
    """
    figure, panels = canvas.figure_with_panels(
        (canvas.FULL_WIDTH, 3.4), columns=2, left=0.9, bottom=0.85, gap=0.9
    )
    medians_before = results.where("distributions", stage="before")["p50"].to_numpy()
    order = np.argsort(medians_before, kind="stable")
    sample_count = len(order)
    shown_count = min(sample_count, _MAX_SAMPLES_SHOWN)
    shown_ranks = np.linspace(0, sample_count - 1, shown_count).round().astype(int)
    x = shown_ranks + 1
    titles = {"before": "As deposited", "after": "After normalising"}
    for (stage, title), axes in zip(titles.items(), panels, strict=True):
        rows = results.where("distributions", stage=stage).iloc[order[shown_ranks]]
        axes.fill_between(x, rows["p5"], rows["p95"], step="mid", color=canvas.PALE, linewidth=0)
        axes.fill_between(x, rows["p25"], rows["p75"], step="mid", color=canvas.MID, linewidth=0)
        axes.step(x, rows["p50"], where="mid", color=canvas.INK, linewidth=1.2)
        axes.set(title=title, xlabel="Samples, by their median as deposited", ylabel="Expression")
        axes.set_xlim(1, sample_count)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.add_legend(
        figure,
        [],
        canvas.legend_entry("Median", color=canvas.INK),
        canvas.legend_entry("25th to 75th percentile", color=canvas.MID, linewidth=6),
        canvas.legend_entry("5th to 95th percentile", color=canvas.PALE, linewidth=6),
    )
    alt = "Percentiles of expression in each sample, before and after normalising."
    return DrawnFigure(figure, alt)


@dataclass(frozen=True)
class _SampleColouring:
    """What the samples are coloured by in the plot of principal components."""

    values: np.ndarray | pd.Series  # for each sample, a number or the index of its category
    categories: list[str]  # their names; empty if the values are on a continuous scale


def _sample_colouring(results: Results) -> _SampleColouring:
    """Choose what to colour samples by: their cohort if there are several, else their outcome."""
    samples, outcome = results["samples"], results.outcome
    if results.cohorts:
        codes, cohorts = pd.factorize(samples["cohort"])
        return _SampleColouring(codes, list(cohorts))
    if isinstance(outcome, SurvivalOutcome):
        _, statuses = outcome.trait_and_event()
        return _SampleColouring(statuses, list(outcome.words.statuses))
    return _SampleColouring(samples["trait"], results.kind.classes)


def draw_principal_components(results: Results) -> DrawnFigure:
    """Plot the samples on their first two principal components, with any outliers ringed."""
    samples, outliers = results["samples"], results.where("samples", outlier=True)
    colouring = _sample_colouring(results)
    category_count = len(colouring.categories)
    style: dict[str, Any] = canvas.scatter_style(len(samples))
    if category_count:
        style["cmap"] = ListedColormap(canvas.class_colours(category_count))
        style |= {"vmin": -0.5, "vmax": category_count - 0.5}
    else:
        style["cmap"] = "cividis"

    figure, (axes,) = canvas.figure_with_panels(_HALF_WIDTH_SIZE, right=1.25)
    points = axes.scatter(samples["pc1"], samples["pc2"], c=colouring.values, **style)
    axes.plot(outliers["pc1"], outliers["pc2"], "o", color=canvas.ALERT, fillstyle="none", ms=9)
    title = "Principal components"
    if len(outliers):
        title += "; outliers ringed"
    axes.set_title(title)
    axes.set_xlabel(f"PC1 ({format_percent(samples['pc1_share'].iloc[0])} of the variance)")
    axes.set_ylabel(f"PC2 ({format_percent(samples['pc2_share'].iloc[0])})")

    width, height = _HALF_WIDTH_SIZE
    colour_bar_axes = canvas.add_panel(figure, width - 1.15, 0.6, 0.12, height - 1)
    if category_count:
        labels = [canvas.short_label(name, 13) for name in colouring.categories]
        colour_bar = figure.colorbar(points, colour_bar_axes)
        colour_bar.set_ticks(range(category_count), labels=labels, size=8)
    else:
        label = canvas.short_label(results.outcome_name, 34)
        figure.colorbar(points, colour_bar_axes, label=label, ticks=MaxNLocator(4))
    coloured_by = "cohort" if results.cohorts else "trait"
    alt = f"The samples on the first two principal components, coloured by {coloured_by}."
    return DrawnFigure(figure, alt)


def draw_trait_distribution(results: Results) -> DrawnFigure:
    """Draw a numeric trait's distribution: a histogram, or a bar for each of a few values."""
    values = results["samples"]["trait"]
    figure, (axes,) = canvas.figure_with_panels(_HALF_WIDTH_SIZE)
    if values.nunique() <= _MAX_TRAIT_LEVELS:
        _draw_bar_for_each_value(axes, values)
    else:
        counts, edges = np.histogram(values, _histogram_edges(values))
        axes.stairs(counts, edges, fill=True, color=canvas.SLATE)
    axes.set(title="The trait", xlabel=canvas.short_label(results.outcome_name), ylabel="Samples")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return DrawnFigure(figure, "Distribution of the trait over the analysed samples.")


def _draw_bar_for_each_value(axes: Axes, values: pd.Series) -> None:
    """Draw a bar of the count of each distinct value, with a tick under each if there is room."""
    levels, counts = np.unique(values, return_counts=True)
    smallest_step = np.diff(levels).min()
    axes.bar(levels, counts, 0.6 * smallest_step, color=canvas.SLATE)
    if smallest_step > np.ptp(levels) / _MAX_TRAIT_LEVELS:
        axes.set_xticks(levels)


def _histogram_edges(values: pd.Series) -> np.ndarray:
    """The edges of the bins for a histogram of the trait.

    Whole numbers get bins of a whole width, or some bins would span more of them than others.
    """
    bin_count = min(max(round(len(values) ** 0.5), _MIN_TRAIT_BINS), _MAX_TRAIT_BINS)
    edges = np.histogram_bin_edges(values, bin_count)
    if (values % 1 == 0).all():
        width = np.ceil(edges[1] - edges[0])
        return np.arange(edges[0] - 0.5, edges[-1] + width, width)
    return edges


def draw_correlation_histogram(results: Results) -> DrawnFigure:
    """Draw a histogram of the features' correlations with the trait, and the screens' cut-offs."""
    correlations = results["screening"]["correlation"].dropna().to_numpy()
    strengths = np.sort(np.abs(correlations))[::-1]
    cutoffs = _correlation_cutoffs(results.thresholds, strengths)
    limit = min(max([strengths[0], *cutoffs]) + 0.05, 1.0)
    counts, edges = np.histogram(np.clip(correlations, -1, 1), _CORRELATION_BINS, (-limit, limit))

    figure, (axes,) = canvas.figure_with_panels((canvas.FULL_WIDTH, 3.0), left=0.9)
    axes.stairs(counts, edges, fill=True, baseline=_LOWEST_COUNT_SHOWN, color=canvas.MID)
    for cutoff in (*cutoffs, *np.negative(cutoffs)):
        axes.axvline(cutoff, color=canvas.INK, linestyle="--", linewidth=0.7)
    axes.set(xlim=(-limit, limit), ylim=(_LOWEST_COUNT_SHOWN, max(1.5 * counts.max(), 10)))
    canvas.use_log_scale(axes)
    axes.set_title("Correlation on all samples; dashed lines are the thresholds")
    axes.set_xlabel(f"r with {canvas.short_label(results.outcome_name)}")
    axes.set_ylabel("Features (log scale)")
    return DrawnFigure(figure, "Histogram of every feature's correlation with the trait.")


def _correlation_cutoffs(thresholds: list[str], strengths: np.ndarray) -> list[float]:
    """The absolute correlation at which each screen cuts, such as "0.4" or "top100".

    `strengths` are all features' absolute correlations, largest first. The screen "0" keeps every
    feature, and so has no cut-off.
    """
    cutoffs = []
    for threshold in thresholds:
        if threshold.startswith("top"):
            feature_count = min(int(threshold.removeprefix("top")), len(strengths))
            cutoffs.append(strengths[feature_count - 1])
        elif threshold != "0":
            cutoffs.append(float(threshold))
    return cutoffs
