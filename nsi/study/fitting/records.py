"""What is kept of a fit: its test predictions and its genes, as JSON for later jobs."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from nsi.data.cohort import texts
from nsi.study.dataset import Dataset

if TYPE_CHECKING:  # reading fits needs no solver
    from nsi.study.fitting.fitted import Fitted


class Fit(TypedDict):
    """What the result tables need to know of one fit."""

    protocol: str
    repeat: int
    threshold: str
    method: str
    remaining: int  # features that passed the screen
    candidates: int  # those, and the ones named as dense
    cv_error: float
    alpha: float | None
    predicted: list[Any]  # for the test samples, in the dataset's order
    columns: NotRequired[dict[str, list[Any]]]  # the other predictions that the kind has
    tabled: NotRequired[bool]  # False if it serves the final model alone
    panels: NotRequired[dict[str, Any]]  # of the final model: `predicted` and `columns` by size
    selected: list[tuple[str, str, float]]  # feature, block, coefficient
    background: int
    converged: NotRequired[bool]


def read_fits(paths: Iterable[str]) -> list[Fit]:
    return [fit for path in paths for fit in json.loads(Path(path).read_bytes())]


def record(
    dataset: Dataset,
    fitted: "Fitted",
    train: NDArray[np.bool_],
    protocol: str,
    repeat: int,
    tabled: bool,
) -> Fit:
    model, blocks, weights = fitted.model, fitted.blocks(), fitted.weights
    names = [*texts(dataset.genes.index[fitted.features]), *dataset.covariates.columns]
    used, predictions = np.flatnonzero(weights[: len(names)]), fitted.predictions(dataset, train)
    details = model.details()
    return Fit(
        protocol=protocol,
        repeat=repeat,
        threshold=fitted.threshold,
        method=fitted.method,
        remaining=fitted.remaining,
        candidates=int(model.screened_.sum()),
        cv_error=model.cv_error_,
        alpha=details.alpha,
        predicted=predictions["predicted"],
        columns=predictions["columns"],
        tabled=tabled,
        converged=details.converged,
        selected=[
            (names[j], blocks[j], float(weights[j])) for j in used if blocks[j] != "background"
        ],
        background=sum(blocks[j] == "background" for j in used),
    )
