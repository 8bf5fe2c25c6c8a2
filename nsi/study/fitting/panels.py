"""Short panels: a few genes that are fitted to a full model's scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsi.models.fitted import Details, FittedModel
from nsi.solver.compiled import Floats, Indices
from nsi.solver.distilling import distil
from nsi.solver.moments import centred
from nsi.solver.projection import project_out

_FOLDS = 3


@dataclass
class Panel:
    """A `FittedModel` whose columns are some of `full`'s. It has no dense block and no penalty."""

    full: FittedModel
    coef_: Floats
    intercept_: Any
    mean_: Floats

    def __post_init__(self) -> None:
        self.screened_, self.cv_error_ = self.full.screened_, self.full.cv_error_

    def linear_predictor(self, X: Floats) -> Floats:
        return np.where(np.isnan(X), self.mean_, X) @ self.coef_.T + self.intercept_

    def details(self) -> Details:
        return replace(self.full.details(), alpha=None, dense=None, background=None)


def panels(
    model: FittedModel, X: Floats, genes: int, units: Indices, sizes: Sequence[int]
) -> Iterator[tuple[Indices, Panel]]:
    """For each size, the panel's columns among X's first `genes`, and its model.

    X holds the training samples. Its other columns, the covariates, stay in every panel.
    """
    coef, everyone = np.atleast_2d(model.coef_), np.ones(len(X), dtype=bool)
    used, others = np.flatnonzero(coef[:, :genes].any(axis=0)), np.arange(genes, X.shape[1])
    X = X - model.mean_
    X[np.isnan(X)] = 0.0
    found = {}
    if short := [size for size in sizes if size < len(used)]:
        rows = X.T[used]
        if len(others):
            rows = project_out(centred(X[:, others], everyone), everyone)(rows)
        spread = np.sqrt(np.einsum("ij,ij->i", rows, rows) / len(X)).clip(1e-12)[:, None]
        rows /= spread
        fold = np.unique(units, return_inverse=True)[1] % _FOLDS
        folds = [fold == own for own in range(_FOLDS)]
        fits = distil(rows.T, coef.T[used] * spread, short, folds)
        found = {
            size: (used[at], w / spread[at]) for size, (at, w) in zip(short, fits, strict=True)
        }
    scores = X @ coef.T
    for size in sizes:
        kept, weights = found.get(size, (used, coef.T[used]))
        clinical = np.linalg.lstsq(X[:, others], scores - X[:, kept] @ weights, rcond=None)[0]
        weights, mean = np.vstack([weights, clinical]).T, model.mean_[np.append(kept, others)]
        intercept = model.intercept_ + coef @ model.mean_ - weights @ mean
        own = slice(None) if len(coef) > 1 else 0
        yield kept, Panel(model, weights[own], intercept[own], mean)
