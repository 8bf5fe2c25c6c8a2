"""The forest plot of subgroups, and the decision curve."""

from typing import Any

import numpy as np

from nsi.notation import fixed, is_missing, p_value, span
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.notation import METRICS
from nsi.study.results import Results

_ACROSS = 3
_CURVES: dict[str, dict[str, Any]] = {
    "signature": {"label": "The model", "color": canvas.ALERT, "linewidth": 1.6},
    "covariates": {"label": "Covariates alone", "color": canvas.SLATE, "linewidth": 1.3},
    "all": {"label": "Treat all", "color": canvas.MID, "linestyle": "--", "linewidth": 1.2},
    "none": {"label": "Treat none", "color": canvas.INK, "linestyle": ":", "linewidth": 1},
}


def subgroups(results: Results, chance: float) -> Plate | None:
    table, name = results.rows_of("subgroups"), results.kind.leading
    if table.empty or table[name].isna().all():
        return None
    lines: list[tuple[str, str, dict[str, Any] | None]] = []
    for (cohort, variable), own in table.groupby(["cohort", "variable"], sort=False):
        where = f", in {cohort}" * (table["cohort"].nunique() > 1)
        p = own["interaction_p"].iloc[0]
        test = "" if is_missing(p) else f"interaction p: {p_value(p)}"
        lines.append((canvas.plain(f"{variable}{where}", 44), test, None))
        for row in own.to_dict("records"):
            text = f"{fixed(row[name], 2)} ({span(row[f'{name}_low'], row[f'{name}_high'], 2)})"
            lack = "too small" if row["level"] else "not available"
            label = f"    {canvas.plain(row['level'], 28)} (n = {row['samples']:,})"
            lines.append((label, lack if is_missing(row[name]) else text, row))
    figure, (axes,) = canvas.panels((canvas.WIDE, 1.2 + 0.28 * len(lines)), left=3.4, right=1.9)
    axes.axvline(chance, color=canvas.MID, linestyle=":", linewidth=1)
    beside: dict[str, Any] = {"va": "center", "transform": axes.get_yaxis_transform()}
    for place, (label, text, row) in enumerate(lines):
        axes.text(-0.75, place, label, weight="normal" if row else "bold", **beside)
        axes.text(1.03, place, text, color=canvas.INK if row else canvas.SLATE, **beside)
        if row and not is_missing(row[name]):
            axes.hlines(place, row[f"{name}_low"], row[f"{name}_high"], color=canvas.INK, lw=1.2)
            axes.plot(row[name], place, "s", color=canvas.INK, markersize=5)
    axes.set(ylim=(len(lines) - 0.4, -0.6), yticks=[], xlabel=METRICS[name].heading)
    axes.set_title("Accuracy within subgroups")
    axes.spines["left"].set_visible(False)
    return Plate(figure, "Forest plot of the held-out accuracy within each subgroup.")


def decision_curve(results: Results) -> Plate | None:
    if (table := results.rows_of("decision_curve")).empty:
        return None
    cohorts = dict(list(table.groupby("cohort", sort=False)))
    across, down = min(len(cohorts), _ACROSS), -(-len(cohorts) // _ACROSS)
    size = (canvas.HALF, 4.4) if across == 1 else (canvas.WIDE, 4.0 * down)
    figure, grid = canvas.panels(size, across, down, bottom=1.0)
    for axes, (cohort, own) in zip(grid, cohorts.items(), strict=False):
        curves = own.pivot(index="threshold", columns="model", values="net_benefit").assign(none=0)
        for model in curves:
            axes.plot(100 * curves.index, curves[model], **_CURVES[model])
        top = max(float(curves.max().max()), 0.01)
        # Beyond the last threshold at which any model has a benefit, there is nothing to see.
        last = np.max(curves.index[curves.max(axis=1) > top / 100].to_numpy(), initial=0.0)
        axes.set(ylim=(-0.2 * top, 1.1 * top), xlim=(0, min(100 * last + 10, 100)))
        axes.set(xlabel="Risk threshold, %", ylabel="Net benefit")
        axes.set_title("Decision curve" if across == 1 else canvas.plain(str(cohort), 28))
    for axes in grid[len(cohorts) :]:
        axes.remove()
    shown = {*table["model"], "none"}
    canvas.legend(figure, [], *(canvas.key(**own) for key, own in _CURVES.items() if key in shown))
    return Plate(figure, "Net benefit by risk threshold, beside treating all or none.")
