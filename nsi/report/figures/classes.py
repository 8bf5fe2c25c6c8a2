"""Figures for an outcome of classes: class sizes, ROC curves, confusion matrix and calibration."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsi.measures import ranking
from nsi.notation import format_percent, is_missing
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.parts import BOTH
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import (
    PanelData,
    draw_panel_for_each_part,
    draw_panel_for_each_validation_cohort,
    model_label_for,
)
from nsi.report.notation import auc_label
from nsi.study.results import Results

_FIGURE_SIZE = (canvas.HALF_WIDTH, 4.2)  # in inches, which makes the panel about square
# A legend inside a panel lists no more classes than this, or it would hide the curves.
_MAX_LEGEND_ENTRIES = 12
# A cell of the confusion matrix with a larger share is dark enough to need white text.
_DARK_CELL_SHARE = 0.55
# From this many classes on, the confusion matrix's cells need a smaller font.
_CLASSES_FOR_SMALL_FONT = 8
# The calibration plot has a bin for every so many samples, so that an observed share is steady.
_SAMPLES_PER_BIN = 25
# It has at least enough bins to show a slope,
_MIN_BINS = 2
# and at most as many as keep the error bars of several classes readable.
_MAX_BINS = 5
_Z_95 = 1.96  # the normal quantile of a 95% interval


@dataclass(frozen=True)
class _ClassAgainstRest:
    """One class against all others, as the data for its ROC or calibration curve."""

    name: str  # the class's label
    is_member: np.ndarray  # 1 for each sample that is in the class, and 0 for the others
    probabilities: np.ndarray  # each sample's predicted probability of the class
    colour: str  # of its curve


def _classes_kind(results: Results) -> Classes:
    """The study's kind of outcome, which for these figures is always `Classes`."""
    return cast(Classes, results.kind)


def _classes_to_plot(results: Results, predictions: pd.DataFrame) -> list[_ClassAgainstRest]:
    """The classes that get a curve: all that have a sample, but of two only the positive one."""
    kind = _classes_kind(results)
    membership = kind.outcome_from_table(predictions).as_numeric_matrix
    probabilities = kind.predictions_from_table(predictions).probabilities
    colours = canvas.class_colours(len(kind.classes))
    classes = [
        _ClassAgainstRest(name, membership[:, index], probabilities[:, index], colours[index])
        for index, name in enumerate(kind.classes)
    ]
    if kind.is_binary:
        classes = classes[1:]
    return [one_class for one_class in classes if one_class.is_member.any()]


def _predictions_of_all_splits(results: Results) -> pd.DataFrame:
    """The signature's held-out predictions in every split, so a sample may appear several times.

    If the study has no such table, each held-out sample's one prediction is returned.
    """
    if results.signature_metadata["expected_error"] and "signature_predictions" in results:
        return results["signature_predictions"]
    return results.held_out


def _add_curve_legend(axes: Axes, location: str) -> None:
    """Add a legend inside a panel, of the curves that carry a label as their Matplotlib `gid`.

    Matplotlib's own labels will not do, since it skips a name that starts with an underscore.
    """
    curves = [line for line in axes.lines if line.get_gid()][:_MAX_LEGEND_ENTRIES]
    labels = [f" {curve.get_gid()}" for curve in curves]
    axes.legend(curves, labels, loc=location, fontsize=8)  # type: ignore[call-overload]


def draw_class_sizes(results: Results) -> DrawnFigure:
    """Draw a bar chart of the number of samples in each class."""
    kind = _classes_kind(results)
    figure, (axes,) = canvas.figure_with_panels((canvas.HALF_WIDTH, 3.7), left=1.5, right=0.4)
    positions = range(len(kind.counts))
    bars = axes.barh(positions, kind.counts, 0.6, color=canvas.class_colours(len(kind.counts)))
    axes.bar_label(bars, padding=2)
    axes.set_yticks(positions, [canvas.short_label(name, 18) for name in kind.classes], size=8.5)
    axes.set(title=canvas.short_label(results.outcome_name, 30), xlabel="Samples")
    axes.invert_yaxis()
    return DrawnFigure(figure, "The number of samples in each class.")


def draw_roc_curves(results: Results) -> DrawnFigure:
    """Draw the signature's ROC curves in held-out samples, averaged over the splits."""
    return draw_panel_for_each_part(
        results,
        _predictions_of_all_splits(results),
        partial(_draw_class_roc_curves, results),
        title="ROC curve of held-out samples",
        alt="Sensitivity against one minus specificity, in held-out samples.",
    )


def draw_validation_roc_curves(results: Results) -> DrawnFigure | None:
    """Draw the signature's ROC curves in each validation cohort; None if none was scored."""
    return draw_panel_for_each_validation_cohort(results, partial(_draw_class_roc_curves, results))


def _draw_class_roc_curves(results: Results, axes: Axes, data: PanelData) -> None:
    """Draw each class's ROC curve against the rest, averaged over the splits of the predictions.

    With two classes, the legend's AUC and the dot at the cut-off are the reported figures, so that
    they agree with the report's text. Otherwise the AUC is the mean over the splits.
    """
    predictions, reported = data.predictions, data.figures
    auc_column = data.part.accuracy_column(results.kind, "auc")
    canvas.draw_diagonal(axes, "1 − specificity", "Sensitivity")
    is_binary = _classes_kind(results).is_binary
    has_reported_auc = is_binary and not is_missing(reported.get(auc_column))
    split_of_row = np.zeros(len(predictions))
    if "repeat" in predictions:
        split_of_row = predictions["repeat"].to_numpy()

    for one_class in _classes_to_plot(results, predictions):
        curves, aucs = [], []
        for split in np.unique(split_of_row):
            is_member = one_class.is_member[split_of_row == split]
            probabilities = one_class.probabilities[split_of_row == split]
            if np.ptp(is_member):  # a curve needs both members of the class and others
                curves.append(ranking.roc_curve(is_member, probabilities))
                aucs.append(ranking.auc(is_member, 1 - is_member, probabilities).value)
        if not curves:
            continue
        metrics = reported if has_reported_auc else {auc_column: float(np.mean(aucs))}
        label = f"{canvas.short_label(one_class.name, 16)}: {auc_label(metrics, auc_column)}"
        if is_binary and results.covariate_names:  # a narrow panel has no room for one long line
            label = label.replace(": AUC", ":\n AUC")
        axes.plot(*ranking.mean_roc_curve(curves), color=one_class.colour, linewidth=1.5, gid=label)
        if data.part == BOTH and not is_missing(metrics.get("sensitivity")):
            false_positive_rate = 1 - metrics["specificity"]
            axes.plot(false_positive_rate, metrics["sensitivity"], "o", color=one_class.colour)
    _add_curve_legend(axes, "lower right")


def draw_confusion_matrix(results: Results) -> DrawnFigure:
    """Draw the confusion matrix of held-out samples, as percentages of each observed class."""
    shares = _confusion_shares(results)
    class_count = len(shares)
    has_slanted_labels = class_count > 2
    figure, (axes,) = canvas.figure_with_panels(
        _FIGURE_SIZE, left=1.4, bottom=1.15 if has_slanted_labels else 0.7
    )
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    font_size = 11 if class_count < _CLASSES_FOR_SMALL_FONT else 6.5
    for row, column in product(range(class_count), repeat=2):
        share = shares[row, column]
        colour = "white" if share > _DARK_CELL_SHARE else canvas.INK
        axes.text(
            column,
            row,
            format_percent(share),
            ha="center",
            va="center",
            color=colour,
            size=font_size,
        )
    names = [canvas.short_label(name, 14) for name in results.kind.classes]
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if has_slanted_labels else {}
    axes.set_xticks(range(class_count), names, size=8.5, **slant)
    axes.set_yticks(range(class_count), names, size=8.5)
    axes.set(title="Calls in held-out samples", xlabel="Called", ylabel="Observed")
    return DrawnFigure(
        figure,
        "The share of each class's held-out samples that gets each call.",
        heading=model_label_for(results),
    )


def _confusion_shares(results: Results) -> np.ndarray:
    """The share of each observed class (rows) that is predicted as each class (columns).

    If the report states a sensitivity and a specificity, the diagonal holds exactly those.
    Otherwise the shares are means over the splits.
    """
    reported_metrics = results.signature_metadata["expected_error"] or {}
    specificity = reported_metrics.get("specificity")
    sensitivity = reported_metrics.get("sensitivity")
    if not is_missing(specificity) and not is_missing(sensitivity):
        share_right = np.array([[specificity], [sensitivity]])
        return np.where(np.eye(2), share_right, 1 - share_right)

    kind = _classes_kind(results)
    predictions = _predictions_of_all_splits(results)
    shares_by_split = pd.crosstab(
        [predictions["observed"], predictions["repeat"]],
        kind.predictions_from_table(predictions).called_classes,
        normalize="index",
    )
    shares = shares_by_split.groupby("observed").mean()
    return shares.reindex(columns=kind.classes, fill_value=0.0).reindex(kind.classes).to_numpy()


def draw_class_calibration(results: Results) -> DrawnFigure:
    """Draw a calibration plot: each class's observed share against its predicted probability."""
    figure, (axes,) = canvas.figure_with_panels(_FIGURE_SIZE)
    canvas.draw_diagonal(axes, "Predicted probability", "Observed share")
    for one_class in _classes_to_plot(results, results.held_out):
        _draw_calibration_curve(axes, one_class)
    _add_curve_legend(axes, "upper left")
    axes.set_title("Calibration in held-out samples")
    return DrawnFigure(
        figure,
        "The observed share of a class against its predicted probability.",
        heading=model_label_for(results),
    )


def _draw_calibration_curve(axes: Axes, one_class: _ClassAgainstRest) -> None:
    """Draw one class's observed share in equal-width bins of probability, with Wilson intervals."""
    probabilities, colour = one_class.probabilities, one_class.colour
    bin_count = int(np.clip(len(probabilities) // _SAMPLES_PER_BIN, _MIN_BINS, _MAX_BINS))
    bin_of_sample = np.minimum(probabilities * bin_count // 1, bin_count - 1)
    samples = pd.DataFrame({"predicted": probabilities, "observed": one_class.is_member})
    bins = samples.groupby(bin_of_sample)
    means = bins.mean()
    intervals = [
        ranking.wilson_interval(share, _Z_95**2 / size)
        for share, size in zip(means["observed"], bins.size(), strict=True)
    ]
    low, high = np.transpose(intervals)
    canvas.draw_error_bars(axes, means["predicted"], low, high, colour)
    (curve,) = axes.plot(
        means["predicted"], means["observed"], "o-", color=colour, markersize=5, linewidth=1
    )
    curve.set_gid(canvas.short_label(one_class.name, 20))
