"""A model of a few given columns beside the covariates, with no screen and no selection."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.models.fitted import FittedModel
from nsi.models.folds import SharedSplits
from nsi.models.targets import LikelihoodTarget
from nsi.outcomes.kind import Kind
from nsi.study.dataset import Dataset
from nsi.study.fitting.protocols import build_estimator, fit_quietly

_FOLDS = 5


class PlainFit(NamedTuple):
    """A model of some columns beside the covariates, trained on some of a dataset's samples."""

    model: FittedModel
    kind: Kind  # which turns its scores into predictions

    def __call__(self, columns: Array, covariates: pd.DataFrame) -> Array:
        """Its linear predictor. A new cohort gets the training cohorts' mean intercept."""
        X = np.full((len(columns), len(self.model.mean_)), np.nan)
        X[:, : columns.shape[1] + covariates.shape[1]] = np.column_stack([columns, covariates])
        return self.model.linear_predictor(X)


def plain_fit(
    dataset: Dataset, train: Array, columns: Array, shrink: bool = False, timeless: bool = False
) -> PlainFit:
    """`columns` are of the samples `train`. Only with `shrink` are they penalised.

    Without a penalty, a likelihood's folds give only its baseline hazard, and refuse too many
    columns. A fit that is `timeless`, and has samples enough, is spared them.
    """
    observed, X = dataset.observed[train], np.column_stack([columns, dataset.unpenalised(train)])
    target = dataset.kind.outcome_in(observed).target
    folds = target.split_into_folds(_FOLDS, observed["unit"].to_numpy(), 0)
    method, tuning = "ridge" if shrink else "lasso", dict[str, Any](cv=folds)
    has_room = X.shape[1] + 1 < min(own.sum() for own, _ in folds)
    if timeless and has_room and not shrink and isinstance(target, LikelihoodTarget):
        method, tuning = "nsi", {"alpha": 1.0, "cv": SharedSplits([], np.zeros((1, X.shape[1])))}
    free = np.arange(columns.shape[1] * shrink, X.shape[1])
    model = build_estimator(dataset.kind, method, covariates=free, impute=True, **tuning)
    fitted = fit_quietly(target, model, X)
    scores = dataset.kind.scores(fitted.linear_predictor(X), dataset.covariates[train])
    return PlainFit(fitted, scores.trained_kind(dataset.kind.outcome_in(observed), fitted))
