"""Released functions of the figures' modules that the package no longer needs."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import pandas as pd

from nsi.report.figures.canvas import DrawnFigure
from nsi.report.figures.layouts import PanelData, draw_panel_for_each_validation_cohort
from nsi.study.results import Results


def held_out_predictions(results: Results) -> pd.DataFrame:
    """A study's test predictions, one for each held-out sample. It is `Results.held_out`."""
    return results.held_out


def draw_each_cohort(
    results: Results, draw: Callable[..., None], metric: str, bottom: float = 0.6
) -> DrawnFigure | None:
    """Call `draw` with a panel, the predictions and the row of each validation cohort.

    The titles give the study's own metric, whatever `metric` is.
    """

    def draw_panel(axes: Any, data: PanelData) -> None:
        """Hand one panel's data on, with the row's columns as attributes."""
        draw(axes, data.predictions, SimpleNamespace(**data.figures))

    return draw_panel_for_each_validation_cohort(results, draw_panel, bottom)
