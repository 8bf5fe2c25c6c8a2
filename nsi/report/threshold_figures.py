"""The paper's two figures: test error, and selected genes, by screening threshold."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nsi.report import canvas
from nsi.report.canvas import Plate
from nsi.report.notation import method_label
from nsi.report.results import Results

_CROWDED = 3  # a floor this many times the worst error would squash the methods together
_ASIDE = {"color": canvas.SLATE, "size": 8.5, "va": "top"}


def mse(results: Results) -> Plate:
    figure, panels = _frame(results, "Test MSE / training variance")
    table, shown = results["mse"], dict.fromkeys(results.methods)
    worst = table["mse"][table["method"].isin(results.methods)].max()
    for protocol, axes in panels.items():
        rows = results.where("mse", protocol=protocol).set_index("threshold")
        for method, shift in zip(results.methods, _shifts(results), strict=True):
            own = rows[rows["method"] == method].reindex(results.thresholds)
            _with_interval(axes, shift, method, own["mse"], own["mse_low"], own["mse_high"])
        for name in ("mean", "covariates"):
            for level in rows["mse"][rows["method"] == name].iloc[:1]:
                if level > _CROWDED * worst:
                    label = f"{method_label(name)}: {level:.2f}, above this scale"
                    height = 0.99 if name == "mean" else 0.93
                    axes.text(0.02, height, label, _ASIDE, transform=axes.transAxes)
                else:
                    axes.axhline(level, **canvas.line_style(name))
                    shown[name] = None
    _share_scale(list(panels.values()))
    canvas.method_legend(figure, shown)
    return Plate(figure, "Standardised test MSE of each method by screening threshold.")


def selected_genes(results: Results) -> Plate:
    figure, panels = _frame(results, "Selected features")
    for protocol, axes in panels.items():
        rows = results.where("gene_counts", protocol=protocol).set_index("threshold")
        rows = rows.reindex(results.thresholds)
        for method, shift in zip(results.methods, _shifts(results), strict=True):
            axes.plot(np.arange(len(rows)) + shift, rows[method], **canvas.line_style(method))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        most = max(results["gene_counts"][results.methods].to_numpy().max(), 1)
        axes.set_ylim(-0.04 * most, 1.08 * most)
    canvas.method_legend(figure, results.methods)
    return Plate(figure, "Number of features that each method selects, by screening threshold.")


def _frame(results: Results, quantity: str) -> tuple[Figure, dict[str, Axes]]:
    figure, grid = canvas.panels((canvas.WIDE, 4.2), len(results.protocols), top=0.5, bottom=1.05)
    panels = dict(zip(results.protocols, grid, strict=True))
    labels = [threshold.removeprefix("top") for threshold in results.thresholds]
    every = -(-len(labels) // 9)
    for protocol, axes in panels.items():
        axes.set_title(protocol_title(results, protocol))
        axes.set_xticks(range(0, len(labels), every), labels[::every])
        axes.set_xlim(-0.5, len(labels) - 0.5)
        axes.set_xlabel("Features kept by the screen" if results.by_rank else "Threshold on |r|")
        axes.set_ylabel(quantity)
        axes.grid(axis="y")
        remaining = results.where("gene_counts", protocol=protocol).set_index("threshold")
        for position, threshold in enumerate(results.thresholds):
            if not remaining["remaining"][threshold]:
                style = _ASIDE | {"ha": "center", "va": "center", "rotation": 90}
                where = axes.get_xaxis_transform()
                axes.text(position, 0.3, "no gene passed", style, transform=where)
    return figure, panels


def protocol_title(results: Results, protocol: str) -> str:
    if protocol == "paper":
        return "Paper protocol: one split, screened on all samples"
    splits = f"mean of {results.repeats} splits" if results.repeats > 1 else "one split"
    return f"Nested protocol: {splits}"


def _shifts(results: Results) -> list[float]:
    return canvas.dodge(len(results.methods), 0.55)


def _with_interval(
    axes: Axes, shift: float, method: str, mean: pd.Series, low: pd.Series, high: pd.Series
) -> None:
    style, x = canvas.line_style(method), np.arange(len(mean)) + shift
    canvas.bars(axes, x, low, high, style["color"])
    axes.plot(x, mean, **style)


def _share_scale(panels: list[Axes]) -> None:
    used = [axes.get_ylim() for axes in panels if np.isfinite(axes.dataLim.y0)] or [(0, 1)]
    low, high = max(np.min(used), 0), np.max(used)
    for axes in panels:
        axes.set_ylim(low, high + 0.08 * (high - low))
