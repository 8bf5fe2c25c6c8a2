"""Short panels: a few genes that are fitted to a full model's scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.models.fitted import FitDetails, FittedModel
from nsi.solver.compiled import Floats, Indices
from nsi.solver.distilling import SelectionConstraints, distil_to_small_models
from nsi.solver.moments import standardise_covariates
from nsi.solver.projection import residual_projection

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

    def details(self) -> FitDetails:
        return replace(self.full.details(), alpha=None, dense=None, background=None)


def panels(
    model: FittedModel,
    X: Floats,
    genes: int,
    units: Indices,
    sizes: Sequence[int],
    choice: SelectionConstraints | None = None,
) -> Iterator[tuple[Indices, Panel]]:
    """For each size, the panel's columns among X's first `genes`, and its model.

    X holds the training samples. Its other columns, the covariates, stay in every panel.
    `choice` has an entry for each gene; those that the model lacks come last among the genes.
    """
    everyone, others = np.ones(len(X), dtype=bool), np.arange(genes, X.shape[1])
    known = len(model.mean_) - len(others)
    at = np.full(genes - known, known)
    coef = np.insert(np.atleast_2d(model.coef_), at, 0.0, axis=1)
    means = np.insert(model.mean_, at, pd.DataFrame(X[:, known:genes]).mean().fillna(0.0))
    weighted = coef[:, :genes].any(axis=0)
    choice = choice or SelectionConstraints(
        np.arange(genes), weighted.astype(float), np.zeros(genes, dtype=bool)
    )
    used, offered = np.flatnonzero(weighted), np.flatnonzero(weighted | (choice.favour > 0))
    groups = set(choice.group[used])
    is_fit = choice.favour[used].all() and groups >= set(choice.group[choice.required])
    whole = len(used) if not groups or (is_fit and len(groups) == len(used)) else np.inf
    X = X - means
    X[np.isnan(X)] = 0.0
    found = {}
    if short := [size for size in sizes if size < whole]:
        rows = X.T[offered]
        if len(others):
            rows = residual_projection(standardise_covariates(X[:, others], everyone), everyone)(
                rows
            )
        spread = np.sqrt(np.einsum("ij,ij->i", rows, rows) / len(X)).clip(1e-12)[:, None]
        rows /= spread
        fold = np.unique(units, return_inverse=True)[1] % _FOLDS
        folds = [fold == own for own in range(_FOLDS)]
        fits = distil_to_small_models(
            rows.T,
            coef.T[offered] * spread,
            short,
            folds,
            SelectionConstraints._make(own[offered] for own in choice),
        )
        found = {
            size: (offered[at], w / spread[at]) for size, (at, w) in zip(short, fits, strict=True)
        }
    scores = X @ coef.T
    for size in sizes:
        kept, weights = found.get(size, (used, coef.T[used]))
        clinical = np.linalg.lstsq(X[:, others], scores - X[:, kept] @ weights, rcond=None)[0]
        weights, mean = np.vstack([weights, clinical]).T, means[np.append(kept, others)]
        intercept = model.intercept_ + coef @ means - weights @ mean
        own = slice(None) if len(coef) > 1 else 0
        yield kept, Panel(model, weights[own], intercept[own], mean)
