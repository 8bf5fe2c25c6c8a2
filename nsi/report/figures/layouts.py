"""Grids that show the gene score, the covariates and both side by side, for any kind of outcome."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from nsi.notation import format_decimals
from nsi.outcomes.parts import BOTH, GENES, PARTS, Part, parts_in
from nsi.report.figures import canvas
from nsi.report.figures.canvas import DrawnFigure
from nsi.report.notation import METRICS
from nsi.study.results import Results
from nsi.study.verdicts.validation import validation_accuracy

# For metrics whose usual label is too long to follow a cohort's name in a panel's title.
_SHORT_METRIC_LABELS = {"pearson": "r", "balanced_accuracy": "bal. acc."}


class PanelData(NamedTuple):
    """What one panel shows: one model's predictions in one set of samples."""

    part: Part
    predictions: pd.DataFrame  # that part's
    figures: Mapping[str, Any]  # the `expected_error`, or the cohort's row of validation.tsv


DrawPanel = Callable[[Axes, PanelData], None]


def model_label_for(results: Results, part: Part = BOTH) -> str:
    """The words by which a figure says which model it shows; none without covariates."""
    return part.label if results.covariate_names else ""


def draw_panel_for_each_part(
    results: Results,
    predictions: pd.DataFrame,
    draw: DrawPanel,
    title: str,
    alt: str,
    bottom: float = 0.6,
) -> DrawnFigure:
    """Draw held-out predictions: in one panel, or with covariates in one for each of three models.

    `bottom` is the margin under a panel, in inches.
    """
    parts = parts_in(results.kind, predictions)
    size = (canvas.HALF_WIDTH, 4.2) if len(parts) == 1 else (canvas.FULL_WIDTH, 3.2 + bottom)
    figure, panels = canvas.figure_with_panels(size, len(parts), top=0.5, bottom=bottom)
    for part, axes in zip(parts, panels, strict=True):
        rows = part.predictions(results.kind, predictions)
        draw(axes, PanelData(part, rows, results.expected_error))
        axes.set_title(title if len(parts) == 1 else part.label)
    return DrawnFigure(figure, alt, heading=model_label_for(results) if len(parts) == 1 else title)


def draw_panel_for_each_validation_cohort(
    results: Results, draw: DrawPanel, bottom: float = 0.6
) -> DrawnFigure | None:
    """Draw a figure with a panel for each validation cohort that was scored; None if none was.

    With covariates, each cohort has a row of three panels, one for each model. Each title gives the
    accuracy. `bottom` is the margin under a panel, in inches.
    """
    if "validation_predictions" not in results or results["validation_predictions"].empty:
        return None
    kind, cohorts = results.kind, results.validation_rows().dropna(subset="weight_found")
    parts = PARTS if GENES in parts_in(kind, results["validation_predictions"]) else (BOTH,)
    panel_count = len(cohorts) * len(parts)
    columns = min(panel_count, canvas.MAX_PANELS_ACROSS)
    rows = math.ceil(panel_count / canvas.MAX_PANELS_ACROSS)
    size = (canvas.HALF_WIDTH, 4.2) if columns == 1 else (canvas.FULL_WIDTH, (3.3 + bottom) * rows)
    figure, panels = canvas.figure_with_panels(
        size, columns, rows, top=0.65, bottom=bottom, title_height=0.45
    )
    name_length = 18 if columns == canvas.MAX_PANELS_ACROSS else 28
    metric_label = _SHORT_METRIC_LABELS.get(
        kind.validation_metric, METRICS[kind.validation_metric].label
    )

    for row in cohorts.to_dict("records"):
        predictions = results.where("validation_predictions", cohort=row["cohort"])
        accuracy = validation_accuracy(results, row)
        for part in parts:
            axes = panels.pop(0)
            title = canvas.short_label(row["cohort"], name_length)
            if part.is_in(kind, predictions):
                draw(axes, PanelData(part, part.predictions(kind, predictions), row))
                title += f": {metric_label} = {format_decimals(accuracy[accuracy.column(part)], 2)}"
            else:
                axes.set_axis_off()
                canvas.explain_empty_panel(axes, "This cohort lacks\na covariate")
            axes.set_title(f"{title}\n{model_label_for(results, part)}".strip())
    for unused_panel in panels:
        unused_panel.remove()
    alt = "The signature's predictions against the outcome in each validation cohort."
    return DrawnFigure(figure, alt, simulated=bool(cohorts["simulated"].any()))
