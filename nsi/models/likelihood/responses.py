"""Reading the y of a classifier or a survival model, and coding it for the likelihood."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import check_classification_targets

from nsi.errors import InputError
from nsi.models.tuning.samples import encode_labels
from nsi.solver.compiled import Floats, Indices
from nsi.solver.likelihood.outcome import CodedResponse


def refuse_missing_labels(y: Any) -> None:
    """Raise `InputError` if a class label is missing, which scikit-learn misses among text."""
    labels = np.asarray(y)
    if labels.ndim and pd.isna(labels).any():
        raise InputError("Input y contains NaN. Leave out the samples that have no label.")


def encode_classes(y: np.ndarray, weights: Floats) -> tuple[CodedResponse, np.ndarray]:
    """Number the class labels, and list the classes. One that has no weight is not among them."""
    try:
        check_classification_targets(y)
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    classes = np.unique(y[weights > 0])
    if len(classes) < 2:
        raise InputError(f'y has only one class, "{classes[0]}". It needs two or more.')
    return CodedResponse(np.searchsorted(classes, y), len(classes), weights=weights), classes


def encode_survival(y: Any, strata: Any, efron: bool, weights: Floats) -> tuple[CodedResponse, Any]:
    """Code the times, events and strata, and list the strata's labels.

    Without strata, all samples are in one whose label is None.
    """
    time, event = read_times_and_events(y, len(weights))
    if not event[weights > 0].any():
        raise InputError("y has no events: every time is censored, so there is nothing to fit.")
    codes: Indices = np.zeros(len(time), np.intp)
    names = [None]
    if strata is not None:
        codes, names = encode_labels(strata, len(time), "strata")
    return CodedResponse(event, 2, time, codes, efron, weights), names


def read_times_and_events(y: Any, sample_count: int) -> tuple[Floats, Indices]:
    """Extract and check the follow-up times and the 0/1 event indicators of a survival outcome."""
    time_column, event_column = _find_time_and_event_columns(y)
    time = pd.to_numeric(pd.Series(time_column), errors="coerce").to_numpy(float)
    event = pd.to_numeric(pd.Series(event_column), errors="coerce").to_numpy(float)
    if len(time) != sample_count:
        raise InputError(f"y has {len(time)} rows, and X has {sample_count}.")
    if not (np.isfinite(time) & (time >= 0)).all():
        raise InputError("Every `time` must be a number of 0 or more. Leave the other samples out.")
    if not np.isin(event, (0, 1)).all():
        raise InputError(
            "Every `event` must be 1 or True for an event, and 0 or False if censored."
        )
    return time, event.astype(np.intp)


def _find_time_and_event_columns(y: Any) -> tuple[Any, Any]:
    """Pick the time column and the event column out of a DataFrame or a structured array.

    scikit-survival's array may use any names. Its first field is the event, its second the time.
    """
    dtype = getattr(y, "dtype", None)
    fields = list(getattr(dtype, "names", None) or ())
    if {"time", "event"} <= {*fields, *getattr(y, "columns", ())}:
        return y["time"], y["event"]
    if len(fields) == 2 and y.dtype[0].kind == "b":
        return y[fields[1]], y[fields[0]]
    raise InputError(
        "y must be a DataFrame with the columns `time` and `event`, or scikit-survival's "
        "structured array."
    )
