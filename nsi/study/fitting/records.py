"""What is saved of a fit, as JSON for later jobs: its test predictions and its genes."""

from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from nsi.data.cohort import texts
from nsi.study.dataset import Dataset

if TYPE_CHECKING:  # reading fits needs no solver
    from nsi.study.fitting.fitted import DatasetModel


class FitRecord(TypedDict):
    """The record of one method's fit at one screen in one split, from which tables are made."""

    protocol: str  # "paper" or "nested"
    repeat: int  # the number of the split, from 1
    threshold: str  # the screen's label
    method: str
    remaining: int  # the number of features that passed the screen
    candidates: int  # the number that passed the screen or were named for the dense block
    cv_error: float  # the cross-validated loss within the training samples
    alpha: float | None  # the lasso penalty that was chosen, if the method has one
    predicted: list[Any]  # for the test samples, in the dataset's order
    columns: NotRequired[dict[str, list[Any]]]  # their other predictions, such as risks
    tabled: NotRequired[bool]  # False if it only serves to choose the final model
    panels: NotRequired[dict[str, Any]]  # of the final model: `predicted` and `columns` by size
    selected: list[tuple[str, str, float]]  # the name, block and coefficient of each predictor
    background: int  # the number of features that were shrunken, and not selected
    converged: NotRequired[bool]


def make_fit_record(
    dataset: Dataset,
    fitted: "DatasetModel",
    train: NDArray[np.bool_],
    protocol: str,
    repeat: int,
    tabled: bool,
) -> FitRecord:
    """Record a fitted model's coefficients, and its predictions for the samples outside `train`.

    `tabled` says whether the fit belongs in the tables that compare the methods.
    """
    names = [*texts(dataset.genes.index[fitted.features]), *dataset.covariates.columns]
    blocks = fitted.block_of_each_column()
    weights = fitted.weights
    selected = []
    background_count = 0
    for column in np.flatnonzero(weights[: len(names)]):
        if blocks[column] == "background":
            background_count += 1
        else:
            selected.append((names[column], blocks[column], float(weights[column])))
    predictions = fitted.predict_test_samples(dataset, train)
    details = fitted.model.details()
    return FitRecord(
        protocol=protocol,
        repeat=repeat,
        threshold=fitted.threshold,
        method=fitted.method,
        remaining=fitted.remaining,
        candidates=int(fitted.model.screened_.sum()),
        cv_error=fitted.model.cv_error_,
        alpha=details.alpha,
        predicted=predictions["predicted"],
        columns=predictions["columns"],
        tabled=tabled,
        converged=details.converged,
        selected=selected,
        background=background_count,
    )
