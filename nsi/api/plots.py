"""The two figures of a penalised estimator: its cross-validation curve and coefficient path."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nsi.errors import InputError
from nsi.models.base import LinearRegressor
from nsi.models.docstrings.shared import fill_docstring
from nsi.models.refitting.path import path_table
from nsi.models.refitting.training import read_training_data
from nsi.models.tuning.choice import curve_table
from nsi.report.figures.canvas import draw_unsaved_figure
from nsi.report.figures.penalties import draw_coefficient_path, draw_cv_curve


@fill_docstring
def plot_cv(model: Any) -> Figure:
    """Draw a tuned model's cross-validated error against its penalty, as glmnet's `plot` does.

    Bars are one standard error each way, and lines mark the penalties of both values of `rule`.

    Parameters
    ----------
    model : estimator
        A fitted NSI, lasso, elastic net or ridge estimator that chose its `alpha`.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure. A notebook shows it without pyplot, and its ``savefig`` writes it.

    Examples
    --------
    $numeric_example

    >>> import nsi
    >>> nsi.plot_cv(nsi.NSICV(dense=[5], cv=5).fit(X, y)).savefig("cv.pdf")
    """
    name = type(model).__name__
    if len(getattr(model, "cv_errors_se_", ())) < 2:
        raise InputError(
            f"This {name} has no cross-validation curve. Fit an NSI, lasso, elastic net or ridge "
            "estimator that chooses its own `alpha`, and has features to penalise."
        )
    is_numeric = isinstance(model, LinearRegressor)
    figure = draw_unsaved_figure(
        lambda curve: draw_cv_curve(curve, is_numeric, name), curve_table(model), simulated=False
    )
    assert figure is not None
    return figure


@fill_docstring
def plot_path(model: Any, X: Any, y: Any) -> Figure:
    """Draw the coefficients of `nsi.path` against the penalty, each for one SD of its feature.

    A line marks the model's own penalty, and the largest coefficients there are named.

    Parameters
    ----------
    model : estimator
        An NSI, lasso, elastic net or ridge estimator, for any kind of outcome.
    $training_X
    y : array-like or DataFrame
        The outcome, as the model's `fit` takes it.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure. A notebook shows it without pyplot, and its ``savefig`` writes it.

    Examples
    --------
    $numeric_example

    >>> import nsi
    >>> nsi.plot_path(nsi.NSICV(dense=[5], cv=5).fit(X, y), X, y).savefig("path.pdf")
    """
    data = read_training_data(model, X, y)
    effects = path_table(data)
    if len(effects) < 2:
        raise InputError("The model penalises no feature, so it has no path to draw.")
    class_count = effects.shape[1] // len(data.names)
    effects *= np.tile(np.nanstd(data.X, axis=0), class_count)
    if class_count > 1:
        effects.columns = [f"{feature}: {name}" for name, feature in effects.columns]
    name = type(model).__name__
    figure = draw_unsaved_figure(
        lambda table: draw_coefficient_path(table, data.model.alpha_, name),
        effects,
        simulated=False,
    )
    assert figure is not None
    return figure
