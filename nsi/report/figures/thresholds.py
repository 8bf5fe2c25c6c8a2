"""The paper's two figures: test error, and selected genes, by screening threshold."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nsi.models.methods import METHODS
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.notation import method_label, screen_label
from nsi.study.results import Results

_CROWDED = 1.6  # a floor this many times the worst error would squash the methods together
_ASIDE = {"color": canvas.SLATE, "size": 8.5, "va": "top"}


def mse(results: Results) -> Plate:
    figure, panels = _frame(results, f"{results.metric.heading} in test samples")
    table, shown = results.scores, dict.fromkeys(results.methods)
    worst = table[table["method"].isin(results.methods)][["value", "high"]].max().max()
    for protocol, axes in panels.items():
        rows = results.scores_of(protocol).set_index("threshold")
        for method, shift in zip(results.methods, _shifts(results), strict=True):
            own = rows[rows["method"] == method].reindex(results.thresholds)
            _with_interval(axes, shift, method, own[["value", "low", "high"]])
        for name in ("mean", "covariates"):
            for level in rows["value"][rows["method"] == name].iloc[:1]:
                if level > _CROWDED * worst:
                    label = f"{method_label(name)}: {level:.2f}, above this scale"
                    height = 0.99 if name == "mean" else 0.93
                    axes.text(0.02, height, label, _ASIDE, transform=axes.transAxes)
                else:
                    axes.axhline(level, **canvas.line_style(name))
                    shown[name] = None
    _share_scale(list(panels.values()))
    canvas.legend(figure, shown)
    return Plate(figure, f"{results.metric.heading} of each method by screening threshold.")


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
    canvas.legend(figure, results.methods)
    return Plate(figure, "Number of features that each method selects, by screening threshold.")


def against_lasso(results: Results) -> Plate | None:
    rows = results.scores_of("nested").dropna(subset="vs_lasso_p")
    if rows.empty:
        return None
    methods = [name for name in results.methods if name != "lasso"]
    figure, (axes,) = canvas.panels((canvas.HALF, 4.2), left=0.85, bottom=1.05)
    _threshold_axis(axes, results, "nested")
    for method, shift in zip(methods, canvas.dodge(len(methods), 0.7), strict=True):
        own = rows[rows["method"] == method].set_index("threshold").reindex(results.thresholds)
        _with_interval(
            axes, shift, method, own[["vs_lasso", "vs_lasso_low", "vs_lasso_high"]], linestyle=""
        )
    axes.axhline(0, color=METHODS["lasso"].colour, linewidth=1, zorder=1)
    axes.set(
        title="Paired difference from the Lasso",
        ylabel=f"{results.metric.heading} minus the Lasso's",
    )
    canvas.legend(figure, methods)
    return Plate(figure, "Each method's nested result minus the Lasso's, by threshold.")


def _frame(results: Results, quantity: str) -> tuple[Figure, dict[str, Axes]]:
    figure, grid = canvas.panels((canvas.WIDE, 4.0), len(results.protocols), top=0.5, bottom=1.0)
    panels = dict(zip(results.protocols, grid, strict=True))
    for protocol, axes in panels.items():
        axes.set(title=_title(results, protocol), ylabel=quantity)
        _threshold_axis(axes, results, protocol)
    return figure, panels


def _threshold_axis(axes: Axes, results: Results, protocol: str) -> None:
    mixed = not results.by_rank and any(t == "0" or "top" in t for t in results.thresholds)
    labels = [tick(threshold, mixed) for threshold in results.thresholds]
    every = -(-len(labels) // 8)
    axes.set_xticks(range(0, len(labels), every), labels[::every])
    axes.set_xlim(-0.5, len(labels) - 0.5)
    plain = "Features kept by the screen" if results.by_rank else "Threshold on |r|"
    axes.set_xlabel("Screen" if mixed else plain)
    axes.grid(axis="y")
    for threshold in results.where("gene_counts", protocol=protocol, remaining=0)["threshold"]:
        style = _ASIDE | {"ha": "center", "va": "center", "rotation": 90}
        position = results.thresholds.index(threshold)
        axes.text(position, 0.3, "no gene passed", style, transform=axes.get_xaxis_transform())


def tick(threshold: str, mixed: bool) -> str:
    if not mixed:
        return threshold.removeprefix("top")
    return screen_label(threshold).removesuffix(" by |r|").replace(" ", "\n", 1)


def _title(results: Results, protocol: str) -> str:
    if protocol == "paper":
        return "Paper protocol: one split, screened on all samples"
    splits = f"mean of {results.repeats} splits" if results.repeats > 1 else "one split"
    return f"Nested protocol: {splits}"


def _shifts(results: Results) -> list[float]:
    return canvas.dodge(len(results.methods), 0.55)


def _with_interval(
    axes: Axes, shift: float, method: str, rows: pd.DataFrame, **changes: str
) -> None:
    value, low, high = rows.to_numpy(float).T
    style, x = canvas.line_style(method, **changes), np.arange(len(rows)) + shift
    canvas.bars(axes, x, low, high, style["color"])
    axes.plot(x, value, **style)


def _share_scale(panels: list[Axes]) -> None:
    used = [axes.get_ylim() for axes in panels if np.isfinite(axes.dataLim.y0)] or [(0, 1)]
    low, high = max(np.min(used), 0), np.max(used)
    for axes in panels:
        axes.set_ylim(low, high + 0.08 * (high - low))
