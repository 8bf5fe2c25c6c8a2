"""The cross-validation curve and the coefficient path of a penalised model, against its penalty."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.notation import model_label
from nsi.study.results import Results

_SIZE = (canvas.HALF_WIDTH, 3.9)  # in inches
# A path colours and names this many features, the largest at the chosen penalty. The rest are grey.
_NAMED_FEATURES = 6
# It draws no more lines than this, so that the path of a ridge on all genes stays quick and small.
_MOST_LINES = 300
_DASHES_OF_RULE = {"min": "--", "1se": ":"}


def draw_cv_curve(curve: pd.DataFrame, is_numeric: bool, title: str) -> DrawnFigure:
    """Draw the cross-validated error with its standard error, and the two rules' penalties.

    `curve` has the columns of cv_curve.tsv.
    """
    figure, (axes,) = canvas.figure_with_panels(_SIZE, bottom=0.9)
    x = np.log(curve["alpha"])
    errors, margins = curve["cv_error"], curve["standard_error"]
    canvas.draw_error_bars(axes, x, errors - margins, errors + margins, canvas.MID)
    axes.plot(x, errors, "o", color=canvas.ALERT, markersize=2.5)
    loss = "squared error" if is_numeric else "−log likelihood"
    axes.set(xlabel="log(alpha)", ylabel=f"Mean held-out {loss}", title=title)
    entries = []
    for rule, dashes in _DASHES_OF_RULE.items():
        style: dict[str, Any] = {"color": canvas.INK, "linestyle": dashes, "linewidth": 1}
        for alpha in curve["alpha"][curve[f"is_{rule}"]]:
            axes.axvline(np.log(alpha), **style)
            entries.append(canvas.legend_entry(f"{rule}: alpha = {alpha:.2g}", **style))
    canvas.add_legend(figure, [], *entries)
    return DrawnFigure(
        figure, "The cross-validated error at each penalty, with its standard error."
    )


def draw_coefficient_path(effects: pd.DataFrame, chosen_alpha: float, title: str) -> DrawnFigure:
    """Draw each feature's coefficient against the penalty, with a line at the chosen one.

    `effects` has a row for each alpha, and a column for each feature, named as it is to be shown.
    """
    figure, (axes,) = canvas.figure_with_panels(_SIZE, bottom=1.15)
    effects = effects.loc[effects.index > 0, effects.any()]
    x = np.log(effects.index.to_numpy(float))
    values = effects.to_numpy()
    at_chosen = values[np.abs(effects.index - chosen_alpha).argmin()]
    largest_first = np.lexsort((-np.abs(values).max(axis=0), -np.abs(at_chosen)))
    _draw_grey_lines(axes, x, values[:, largest_first[_NAMED_FEATURES:_MOST_LINES]])

    entries = []
    colours = canvas.class_colours(_NAMED_FEATURES)
    for column, colour in zip(largest_first[:_NAMED_FEATURES], colours, strict=False):
        axes.plot(x, values[:, column], color=colour, linewidth=1.4)
        label = canvas.short_label(str(effects.columns[column]), 16)
        entries.append(canvas.legend_entry(label, color=colour))
    if chosen_alpha > 0:
        axes.axvline(np.log(chosen_alpha), color=canvas.INK, linestyle="--", linewidth=1)
        axes.text(
            np.log(chosen_alpha),
            1,
            " chosen",
            size=8,
            va="top",
            transform=axes.get_xaxis_transform(),
        )
    axes.set(xlabel="log(alpha)", ylabel="Coefficient per SD of the feature", title=title)
    axes.margins(y=0.1)  # room for the line's label
    if entries:
        figure.legend(handles=entries, loc="lower center", ncols=3, borderpad=0, fontsize=8)
    else:
        canvas.explain_empty_panel(axes, "No feature is selected")
    return DrawnFigure(figure, "Each feature's coefficient at each penalty.")


def _draw_grey_lines(axes: Axes, x: np.ndarray, values: np.ndarray) -> None:
    """Draw each column of `values` against x, all as one line that is broken by NaN."""
    broken = np.vstack([values, np.full(values.shape[1], np.nan)]).T.ravel()
    axes.plot(
        np.tile(np.append(x, np.nan), values.shape[1]), broken, color=canvas.MID, linewidth=0.5
    )


def draw_study_cv_curve(results: Results) -> DrawnFigure | None:
    """Draw cv_curve.tsv; None if the study has no such curve."""
    curve = results.optional_table("cv_curve")
    if curve.empty:
        return None
    return draw_cv_curve(curve, results.kind.family == "numeric", _model_title(curve))


def draw_study_path(results: Results) -> DrawnFigure | None:
    """Draw coefficient_path.tsv; None if the study has no such path."""
    curve, path = results.optional_table("cv_curve"), results.optional_table("coefficient_path")
    if path.empty:
        return None
    effects = path.pivot_table("effect", "alpha", ["feature", "gene", "class"])
    effects = effects.reindex(curve["alpha"]).fillna(0.0)
    effects.columns = [f"{gene}: {name}" if name else gene for _, gene, name in effects.columns]
    chosen_alpha = curve["alpha"][curve["is_min"]].iloc[0]
    return draw_coefficient_path(effects, chosen_alpha, _model_title(curve))


def _model_title(curve: pd.DataFrame) -> str:
    """Name the model of a study's curve, which need not be the final one."""
    return f"{model_label(curve['method'].iloc[0], curve['threshold'].iloc[0])}, all samples"
