"""Figures of the data before any model: samples, trait and screen."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from nsi.notation import percent
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.study.results import Results

_MOST_SAMPLES = 700  # about one to a pixel
_MOST_LEVELS = 10  # a trait with no more values than this gets a bar for each
_SIZE = (canvas.HALF, 3.7)


def distributions(results: Results) -> Plate:
    figure, grid = canvas.panels((canvas.WIDE, 3.4), 2, left=0.9, bottom=0.85, gap=0.9)
    before = results.where("distributions", stage="before")
    order = np.argsort(before["p50"].to_numpy(), kind="stable")
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MOST_SAMPLES)).round().astype(int)
    titles = {"before": "As deposited", "after": "After normalising"}
    for (stage, title), axes in zip(titles.items(), grid, strict=True):
        rows, x = results.where("distributions", stage=stage).iloc[order[ranks]], ranks + 1
        axes.fill_between(x, rows["p5"], rows["p95"], step="mid", color=canvas.PALE, linewidth=0)
        axes.fill_between(x, rows["p25"], rows["p75"], step="mid", color=canvas.MID, linewidth=0)
        axes.step(x, rows["p50"], where="mid", color=canvas.INK, linewidth=1.2)
        axes.set(title=title, xlabel="Samples, by their median as deposited", xlim=(1, len(order)))
        axes.set_ylabel("Expression")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.legend(
        figure,
        [],
        canvas.key("Median", color=canvas.INK),
        canvas.key("25th to 75th percentile", color=canvas.MID, linewidth=6),
        canvas.key("5th to 95th percentile", color=canvas.PALE, linewidth=6),
    )
    return Plate(figure, "Percentiles of expression in each sample, before and after normalising.")


def pca(results: Results) -> Plate:
    samples, outliers = results["samples"], results.where("samples", outlier=True)
    figure, (axes,) = canvas.panels(_SIZE, right=1.25)
    dots, names = canvas.dots(len(samples)), results.kind.classes
    if results.cohorts:
        codes, found = pd.factorize(samples["cohort"])
        samples, names = samples.assign(trait=codes), list(found)
    elif isinstance(results.outcome, SurvivalOutcome):
        names = list(results.outcome.words.statuses)
        samples = samples.assign(trait=results.outcome.trait_and_event()[1])
    tints: dict[str, Any] = {"cmap": "cividis"}
    if names:
        colours = ListedColormap(canvas.class_colours(len(names)))
        tints = {"cmap": colours, "vmin": -0.5, "vmax": len(names) - 0.5}
    points = axes.scatter(samples["pc1"], samples["pc2"], c=samples["trait"], **tints, **dots)
    axes.plot(outliers["pc1"], outliers["pc2"], "o", color=canvas.ALERT, fillstyle="none", ms=9)
    axes.set_title("Principal components" + ("; outliers ringed" if len(outliers) else ""))
    axes.set_xlabel(f"PC1 ({percent(samples['pc1_share'].iloc[0])} of the variance)")
    axes.set_ylabel(f"PC2 ({percent(samples['pc2_share'].iloc[0])})")
    scale = canvas.place(figure, _SIZE[0] - 1.15, 0.6, 0.12, _SIZE[1] - 1)
    label = canvas.plain(results.outcome_name, 34)
    if names:
        ticks = [canvas.plain(name, 13) for name in names]
        figure.colorbar(points, scale).set_ticks(range(len(names)), labels=ticks, size=8)
    else:
        figure.colorbar(points, scale, label=label, ticks=MaxNLocator(4))
    by = "cohort" if results.cohorts else "trait"
    return Plate(figure, f"The samples on the first two principal components, coloured by {by}.")


def trait(results: Results) -> Plate:
    values = results["samples"]["trait"]
    figure, (axes,) = canvas.panels(_SIZE)
    if values.nunique() <= _MOST_LEVELS:
        levels, counts = np.unique(values, return_counts=True)
        axes.bar(levels, counts, 0.6 * np.diff(levels).min(), color=canvas.SLATE)
        if np.diff(levels).min() > np.ptp(levels) / _MOST_LEVELS:
            axes.set_xticks(levels)
    else:
        bins = min(max(round(len(values) ** 0.5), 6), 40)
        edges = np.histogram_bin_edges(values, bins)
        if (values % 1 == 0).all():  # else some bins would span more whole numbers than others
            width = np.ceil(edges[1] - edges[0])
            edges = np.arange(edges[0] - 0.5, edges[-1] + width, width)
        axes.stairs(*np.histogram(values, edges), fill=True, color=canvas.SLATE)
    axes.set(title="The trait", xlabel=canvas.plain(results.outcome_name), ylabel="Samples")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return Plate(figure, "Distribution of the trait over the analysed samples.")


def screening(results: Results) -> Plate:
    r = results["screening"]["correlation"].dropna().to_numpy()
    strongest = np.sort(np.abs(r))[::-1]
    cuts = [
        strongest[min(int(label[3:]), len(r)) - 1] if label.startswith("top") else float(label)
        for label in results.thresholds
        if label != "0"
    ]
    reach = min(max([strongest[0], *cuts]) + 0.05, 1.0)
    counts, edges = np.histogram(np.clip(r, -1, 1), 60, (-reach, reach))
    figure, (axes,) = canvas.panels((canvas.WIDE, 3.0), left=0.9)
    axes.stairs(counts, edges, fill=True, baseline=0.7, color=canvas.MID)
    for cut in (*cuts, *np.negative(cuts)):
        axes.axvline(cut, color=canvas.INK, linestyle="--", linewidth=0.7)
    axes.set(xlim=(-reach, reach), ylim=(0.7, max(1.5 * counts.max(), 10)))
    canvas.log_scale(axes)
    axes.set_title("Correlation on all samples; dashed lines are the thresholds")
    axes.set_xlabel(f"r with {canvas.plain(results.outcome_name)}")
    axes.set_ylabel("Features (log scale)")
    return Plate(figure, "Histogram of every feature's correlation with the trait.")
