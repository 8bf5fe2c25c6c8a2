"""Figures for classes: their sizes, ROC curves, confusion and calibration."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsi.measures import ranking
from nsi.notation import is_missing, percent
from nsi.outcomes.classes.kind import Classes
from nsi.report.figures import canvas
from nsi.report.figures.canvas import Plate
from nsi.report.figures.predictions import diagonal, each_cohort
from nsi.report.notation import auc_label
from nsi.study.results import Results

_SIZE = (canvas.HALF, 4.2)


def _curves(results: Results, rows: pd.DataFrame) -> list[tuple[str, np.ndarray, np.ndarray, str]]:
    """The name, members, probabilities and colour of each class; of two, the positive one's."""
    kind = Classes(results.kind.outcome)
    colours = canvas.class_colours(len(kind.classes))
    found = zip(
        kind.classes,
        kind.outcome_in(rows).as_numbers.T,
        kind.predictions_in(rows).probabilities.T,
        colours,
        strict=True,
    )
    return [curve for curve in list(found)[len(kind.classes) == 2 :] if curve[1].any()]


def _legend(axes: Axes, place: str) -> None:
    """Labels are passed by hand, since one that starts with an underscore would be skipped."""
    lines = [line for line in axes.lines if line.get_gid()][:12]
    axes.legend(
        lines,
        [f" {line.get_gid()}" for line in lines],
        loc=place,
        fontsize=8,
    )  # type: ignore[call-overload]


def sizes(results: Results) -> Plate:
    kind = Classes(results.kind.outcome)
    figure, (axes,) = canvas.panels((canvas.HALF, 3.7), left=1.5, right=0.4)
    places, colours = range(len(kind.counts)), canvas.class_colours(len(kind.counts))
    axes.bar_label(axes.barh(places, kind.counts, 0.6, color=colours), padding=2)
    axes.set_yticks(places, [canvas.plain(label, 18) for label in kind.classes], size=8.5)
    axes.set(title=canvas.plain(results.outcome_name, 30), xlabel="Samples")
    axes.invert_yaxis()
    return Plate(figure, "The number of samples in each class.")


def _draw_roc(axes: Axes, results: Results, rows: pd.DataFrame, stated: Mapping[str, Any]) -> None:
    """Each class's mean curve over the splits. `stated` has the AUC that the report gives."""
    diagonal(axes, "1 − specificity", "Sensitivity")
    splits = rows["repeat"].to_numpy() if "repeat" in rows else np.zeros(len(rows))
    for name, members, chances, colour in _curves(results, rows):
        parts = [(members[splits == own], chances[splits == own]) for own in np.unique(splits)]
        if not (parts := [(inside, score) for inside, score in parts if np.ptp(inside)]):
            continue
        own = {"auc": np.mean([ranking.auc(y, 1 - y, score).value for y, score in parts])}
        is_stated = len(results.kind.classes) == 2 and not is_missing(stated.get("auc"))
        label = f"{canvas.plain(name, 16)}: {auc_label(stated if is_stated else own, 'auc')}"
        curve = ranking.mean_roc_curve(ranking.roc_curve(*part) for part in parts)
        axes.plot(*curve, color=colour, linewidth=1.5, gid=label)
        if is_stated and not is_missing(stated.get("sensitivity")):
            axes.plot(1 - stated["specificity"], stated["sensitivity"], "o", color=colour)
    _legend(axes, "lower right")


def roc(results: Results) -> Plate:
    figure, (axes,) = canvas.panels(_SIZE)
    _draw_roc(axes, results, _every_split(results), results.about["expected_error"] or {})
    axes.set_title("ROC curve of held-out samples")
    return Plate(figure, "Sensitivity against one minus specificity, in held-out samples.")


def validation(results: Results) -> Plate | None:
    return each_cohort(
        results,
        lambda axes, rows, row: _draw_roc(axes, results, rows, row._asdict()),
        results.kind.leading,
    )


def _every_split(results: Results) -> pd.DataFrame:
    has_them = results.about["expected_error"] and "signature_predictions" in results
    return results["signature_predictions"] if has_them else results.held_out


def _call_shares(results: Results) -> np.ndarray:
    """Observed × called, so that the diagonal holds the summary's sensitivity and specificity."""
    kind, error = Classes(results.kind.outcome), results.about["expected_error"] or {}
    if not any(is_missing(error.get(name)) for name in ("specificity", "sensitivity")):
        right = np.array([error["specificity"], error["sensitivity"]])
        return np.where(np.eye(2), right[:, None], 1 - right[:, None])
    rows = _every_split(results)
    shares = pd.crosstab(
        [rows["observed"], rows["repeat"]],
        kind.predictions_in(rows).called_classes,
        normalize="index",
    )
    mean = shares.groupby("observed").mean().reindex(columns=kind.classes, fill_value=0.0)
    return mean.reindex(kind.classes).to_numpy()


def confusion(results: Results) -> Plate:
    kind, shares = Classes(results.kind.outcome), _call_shares(results)
    many = len(shares) > 2
    figure, (axes,) = canvas.panels(_SIZE, left=1.4, bottom=1.15 if many else 0.7)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, column in product(range(len(shares)), repeat=2):
        tint = "white" if shares[row, column] > 0.55 else canvas.INK
        size = 11 if len(shares) < 8 else 6.5
        axes.text(
            column,
            row,
            percent(shares[row, column]),
            ha="center",
            va="center",
            color=tint,
            size=size,
        )
    names = [canvas.plain(label, 14) for label in kind.classes]
    slant = {"rotation": 35, "ha": "right"} if many else {}
    axes.set_xticks(range(len(names)), names, size=8.5, **slant)  # type: ignore[arg-type]
    axes.set_yticks(range(len(names)), names, size=8.5)
    axes.set(title="Calls in held-out samples", xlabel="Called", ylabel="Observed")
    return Plate(figure, "The share of each class's held-out samples that gets each call.")


def calibration(results: Results) -> Plate:
    figure, (axes,) = canvas.panels(_SIZE)
    diagonal(axes, "Predicted probability", "Observed share")
    for name, members, chances, colour in _curves(results, results.held_out):
        bins = int(np.clip(len(chances) // 25, 2, 5))
        groups = pd.DataFrame({"p": chances, "y": members}).groupby(
            np.minimum(chances * bins // 1, bins - 1)
        )
        means, counts = groups.mean(), groups.size()
        ends = [
            ranking.wilson_interval(share, 1.96**2 / n)
            for share, n in zip(means["y"], counts, strict=True)
        ]
        canvas.bars(axes, means["p"], [low for low, _ in ends], [high for _, high in ends], colour)
        axes.plot(means["p"], means["y"], "o-", color=colour, markersize=5, linewidth=1)
        axes.lines[-1].set_gid(canvas.plain(name, 20))
    _legend(axes, "upper left")
    axes.set_title("Calibration in held-out samples")
    return Plate(figure, "The observed share of a class against its predicted probability.")
