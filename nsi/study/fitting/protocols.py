"""Fitting every method at every screen on one split, under the paper or the nested protocol.

The paper protocol screens the genes once, on all samples, as the paper does. That lets the test
samples leak into the model. The nested protocol screens on the training samples alone, and again
within each fold of their cross-validation.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nsi.models.fitted import FittedModel
from nsi.models.folds import SharedSplits
from nsi.models.likelihood.base import SeparationWarning
from nsi.models.methods import METHODS
from nsi.models.screen import CorrelationScreen
from nsi.models.targets import Target
from nsi.outcomes.kind import Kind
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.threads import open_thread_pool
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.fitted import DatasetModel, design_matrix
from nsi.study.fitting.records import FitRecord, make_fit_record
from nsi.study.fitting.screens import screening_correlations
from nsi.study.fitting.splits import stored_training_mask
from nsi.study.job import Job
from nsi.study.plan import NO_SCREEN, Plan, Schedule, Screens, comparison_screens
from nsi.study.settings import FitSettings

# Tuning by leaving out whole cohorts takes this many, so that each fold still trains on two.
_FEWEST_COHORTS_AS_FOLDS = 3
_NO_FEATURES = np.empty(0, dtype=np.intp)


def build_estimator(
    kind: Kind, method: str, options: Mapping[str, Any] | None = None, **arguments: Any
) -> Any:
    """Make a method's unfitted estimator for this kind of outcome.

    `options` are the config's keys, of which the method takes those that it knows. `arguments` go
    straight to the estimator.
    """
    return METHODS[method].build_estimator(options or {}, kind.family, **arguments)


def fit_without_separation_warning(target: Target, model: Any, X: Floats) -> FittedModel:
    """Fit an estimator to X and the outcome, with no warning if predictors separate the outcome.

    The report tells of separation, if the final model has it.
    """
    with warnings.catch_warnings(action="ignore", category=SeparationWarning):
        return target.fit(model, X)


def fit_scheduled_methods(
    dataset: Dataset,
    plan: Plan,
    train: Mask,
    repeat: int,
    screened_on: Floats | None = None,
    threads: int = 1,
    schedule: Schedule | None = None,
) -> Iterator[DatasetModel]:
    """Fit methods at screens on the samples `train`, and yield each model as it is fitted.

    No other sample's outcome is read. If the dataset has covariates, each screen's models start
    with the model of the covariates alone.

    repeat: the number of the split, which seeds the folds of the cross-validation.
    screened_on: each gene's correlation, to screen by once, as in the paper. Without it, each fold
        screens for itself.
    schedule: what to fit. By default, that is every method at every screen of the settings.
    """
    if schedule is None:
        schedule = plan.schedule_all_methods(plan.screens)
    observed = dataset.observed[train]
    target = dataset.kind.outcome_from_table(observed).estimator_target
    seed = int(np.random.default_rng([plan.settings.seed, repeat, 1]).integers(2**31))
    folds = target.split_into_folds(plan.settings.folds, _fold_groups(dataset.kind, observed), seed)
    if screened_on is None:
        sample_sets = [np.ones(train.sum(), dtype=bool), *(fold_train for fold_train, _ in folds)]
        gene_correlations = screening_correlations(dataset, train, np.array(sample_sets), threads)
    else:
        gene_correlations = screened_on[None]
    training = _TrainingSet(
        dataset, plan, train, target, folds, gene_correlations, screened_on is None, threads
    )
    for label, (screen_arguments, methods) in schedule.items():
        yield from training.fit_at_screen(label, screen_arguments, methods)


def _fold_groups(kind: Kind, observed: pd.DataFrame) -> Indices:
    """Number the groups of samples that cross-validation keeps whole: cohorts, or else patients.

    Tuning on cohorts that are left out is the fairer test. It is possible only for a model that is
    stratified by cohort, since that needs no intercept for the cohort that is left out.
    """
    cohort_count = observed["cohort"].nunique() if "cohort" in observed else 1
    if kind.stratifies and cohort_count >= _FEWEST_COHORTS_AS_FOLDS:
        return pd.factorize(observed["cohort"])[0]
    return observed["unit"].to_numpy()


@dataclass(frozen=True, eq=False)
class _TrainingSet:
    """One split's training samples, with the folds and correlations that all its fits share."""

    dataset: Dataset
    plan: Plan
    train: Mask  # over the dataset's samples
    target: Target  # the training samples' outcomes
    folds: list[tuple[Mask, Mask]]  # each fold's training and held-out samples, among `train`
    # Each feature's correlation with the outcome. The first row screens for the model itself. If
    # the folds screen for themselves, there is a further row for each fold.
    gene_correlations: Floats
    screens_in_folds: bool  # as in the nested protocol
    threads: int

    def fit_at_screen(
        self, label: str, screen_arguments: dict[str, Any], methods: Sequence[str]
    ) -> Iterator[DatasetModel]:
        """Fit each of these methods on the genes that pass one screen, and yield the models.

        The model of the covariates alone comes first, if there are covariates. That model also
        stands in for every method if there is no gene to fit.
        """
        screen = CorrelationScreen(**screen_arguments)
        passed = np.array([screen.passing_features(row) for row in self.gene_correlations])
        remaining = int(passed[0].sum())
        is_named = self.plan.named_block
        if self.dataset.covariates.shape[1]:
            yield DatasetModel(label, "covariates", _NO_FEATURES, remaining, self.covariate_model)
        if not remaining and not is_named.any():
            for method in methods:
                yield DatasetModel(label, method, _NO_FEATURES, 0, self.covariate_model)
            return

        # A feature that no fold keeps can affect nothing, so the estimators never see it.
        features = np.flatnonzero(passed.any(axis=0) | is_named)
        X = design_matrix(self.dataset, features, self.train)
        fold_screen = None
        if self.screens_in_folds and label != NO_SCREEN:
            named_columns = np.flatnonzero(is_named[features])
            fold_screen = CorrelationScreen(**screen_arguments, keep=named_columns)
        for method, model in self._fit_methods(methods, features, X, fold_screen):
            score = model.linear_predictor(X) if self.dataset.kind.learns else None
            yield DatasetModel(label, method, features, remaining, model, score)

    def _fit_methods(
        self, methods: Sequence[str], features: Indices, X: Floats, screen: CorrelationScreen | None
    ) -> Iterator[tuple[str, FittedModel]]:
        """Fit each method to X, the design matrix of `features`. Yields its name and its model.

        The methods share their prepared folds. NSI goes first, because Bradic's method would only
        repeat NSI's search for the size of the dense block.
        """
        settings = self.plan.settings
        options = vars(settings).copy()
        if self.plan.named_block.any() or settings.dense == ():
            options["dense"] = np.flatnonzero(self.plan.named_block[features])
        unpenalised_columns = np.arange(len(features), X.shape[1])
        column_correlations = None
        if self.screens_in_folds:  # the unpenalised columns are not screened, so they get zeros
            padding = [(0, 0), (0, len(unpenalised_columns))]
            column_correlations = np.pad(self.gene_correlations[:, features], padding)
        shared_folds = SharedSplits(self.folds, column_correlations)

        nsi_dense_size = None
        for method in sorted(methods, key=lambda name: name != "nsi"):
            model = build_estimator(
                self.dataset.kind,
                method,
                options,
                cv=shared_folds,
                screen=screen,
                covariates=unpenalised_columns,
                impute=True,
                n_jobs=self.threads,
            )
            if method == "bradic" and nsi_dense_size is not None:
                model.set_params(dense=nsi_dense_size)
            fit_without_separation_warning(self.target, model, X)
            if method == "nsi" and settings.dense == "auto":
                nsi_dense_size = model.dense_size_
            yield method, model
        shared_folds.release_cached_data()

    @cached_property
    def covariate_model(self) -> FittedModel:
        """The model of the covariates alone, which is the same at every screen."""
        estimator = build_estimator(
            self.dataset.kind,
            "lasso",  # with no column to penalise, this is an ordinary regression
            covariates=np.arange(self.dataset.unpenalised_columns(self.train).shape[1]),
            cv=self.folds,
            impute=True,
            n_jobs=self.threads,
        )
        X = design_matrix(self.dataset, _NO_FEATURES, self.train)
        return fit_without_separation_warning(self.target, estimator, X)


def fit_final_method_at_screen(
    dataset: Dataset, plan: Plan, train: Mask, repeat: int, screen: str, threads: int
) -> DatasetModel:
    """Fit the final model's method on the samples `train`, at the screen with this label."""
    schedule = {screen: plan.final_schedule[screen]}
    models = fit_scheduled_methods(dataset, plan, train, repeat, threads=threads, schedule=schedule)
    return list(models)[-1]  # the model of the covariates alone may come before it


def fit_and_predict_split(
    dataset: Dataset,
    plan: Plan,
    train: Mask,
    repeat: int,
    screened_on: Floats | None = None,
    threads: int = 1,
    levels: Screens | None = None,
    sizes: Sequence[int] | None = None,
) -> list[FitRecord]:
    """Fit the methods on one split's training samples, and record their test predictions.

    screened_on: each gene's correlation on all samples, for the paper protocol. Without it, the
        protocol is the nested one. That also fits every candidate for the final model, and makes
        panels of the candidate that wins.
    levels: the screens at which every method is fitted; by default, those of the settings.
    sizes: the sizes of the panels; by default, those of the plan.
    """
    protocol = "nested" if screened_on is None else "paper"
    comparison = plan.schedule_all_methods(plan.screens if levels is None else levels)
    final_schedule = plan.final_schedule if protocol == "nested" else {}
    schedule = dict(comparison)
    for label, entry in final_schedule.items():
        schedule.setdefault(label, entry)

    fits = []
    final_candidates = []
    models = fit_scheduled_methods(dataset, plan, train, repeat, screened_on, threads, schedule)
    for model in models:
        is_compared = model.threshold in comparison
        fit = make_fit_record(dataset, model, train, protocol, repeat, tabled=is_compared)
        fits.append(fit)
        if model.threshold in final_schedule and model.method == plan.final_method:
            final_candidates.append((model, fit))

    if sizes is None:
        sizes = plan.panel_sizes
    if final_candidates and sizes:
        winner, fit = min(final_candidates, key=lambda pair: pair[0].sort_key(dataset, train))
        design = panel_design(dataset, plan.settings.signature)
        fit["panels"] = winner.predict_test_samples_by_panels(dataset, train, sizes, design)
    return fits


def fit_step(job: Job) -> None:
    """Run the workflow's step that fits a batch of one protocol's splits, and saves the records."""
    dataset = Dataset.of(job)
    protocol = job.wildcards["protocol"]
    plan = Plan.of(dataset, job.settings(FitSettings))
    splits = job.read_result_table("splits")
    correlation = job.read_result_table("screening")["correlation"].to_numpy()
    screens = comparison_screens(dataset, plan, correlation)
    screened_on = correlation if protocol == "paper" else None
    fits = []
    # BLAS keeps to one thread, so that the number of cores cannot change a last digit.
    with open_thread_pool(1):
        for repeat in job.iterate_batch():
            train = stored_training_mask(splits, protocol, repeat)
            fits += fit_and_predict_split(
                dataset, plan, train, repeat, screened_on, job.threads, screens
            )
    job.store.write_json(job.step.makes[0].format(**job.wildcards), fits, indent=None)
