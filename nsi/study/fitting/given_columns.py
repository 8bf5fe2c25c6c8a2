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
from nsi.study.fitting.protocols import build_estimator, fit_without_separation_warning

# The folds of the cross-validation that gives a ridge penalty or a baseline hazard.
_FOLD_COUNT = 5


class GivenColumnsModel(NamedTuple):
    """A fitted model of some given columns, such as a known signature's score, and covariates."""

    model: FittedModel
    kind: Kind  # it holds what turns the model's scores into predictions

    def __call__(self, columns: Array, covariates: pd.DataFrame) -> Array:
        """Compute the linear predictor for new samples, from their columns and covariates.

        A new cohort gets the training cohorts' mean intercept.
        """
        X = np.full((len(columns), len(self.model.mean_)), np.nan)
        X[:, : columns.shape[1] + covariates.shape[1]] = np.column_stack([columns, covariates])
        return self.model.linear_predictor(X)

    def score_covariates(self, covariates: pd.DataFrame) -> Array:
        """Compute the linear predictor for new samples, if the model has only covariates."""
        return self(np.empty((len(covariates), 0)), covariates)


def fit_covariates_alone(dataset: Dataset) -> GivenColumnsModel:
    """Regress the outcome on the covariates without genes, in all of a dataset's samples."""
    return fit_given_columns(dataset, dataset.all_samples, np.empty((len(dataset.trait), 0)))


def fit_given_columns(
    dataset: Dataset, train: Array, columns: Array, shrink: bool = False, scores_only: bool = False
) -> GivenColumnsModel:
    """Regress the outcome on some given columns and the covariates, in the samples `train`.

    columns: a row for each training sample. There may be no columns, for the covariates alone.
    shrink: give `columns` a ridge penalty. Otherwise nothing is penalised.
    scores_only: the caller needs scores, but no risks at given times. This lets an unpenalised
        logistic or Cox fit with enough samples skip cross-validation, which would serve only to
        estimate the baseline hazard and to refuse too many columns.
    """
    observed = dataset.observed[train]
    outcome = dataset.kind.outcome_from_table(observed)
    target = outcome.estimator_target
    X = np.column_stack([columns, dataset.unpenalised_columns(train)])
    folds = target.split_into_folds(_FOLD_COUNT, observed["unit"].to_numpy(), 0)
    has_enough_samples = X.shape[1] + 1 < min(fold_train.sum() for fold_train, _ in folds)

    # With no column to penalise, the lasso and NSI are both an ordinary regression.
    tuning: dict[str, Any]
    if shrink:
        method, tuning = "ridge", {"cv": folds}
    elif scores_only and has_enough_samples and isinstance(target, LikelihoodTarget):
        no_folds = SharedSplits([], np.zeros((1, X.shape[1])))
        method, tuning = "nsi", {"alpha": 1.0, "cv": no_folds}
    else:
        method, tuning = "lasso", {"cv": folds}
    penalised_count = columns.shape[1] if shrink else 0
    unpenalised = np.arange(penalised_count, X.shape[1])
    estimator = build_estimator(dataset.kind, method, covariates=unpenalised, impute=True, **tuning)
    model = fit_without_separation_warning(target, estimator, X)
    scores = dataset.kind.wrap_scores(model.linear_predictor(X), dataset.covariates[train])
    return GivenColumnsModel(model, scores.kind_with_fitted_baseline(outcome, model))
