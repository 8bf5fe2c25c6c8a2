"""Fitting every method at every threshold on one split, under the paper or the nested protocol."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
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
from nsi.solver.compiled import Floats, Mask
from nsi.solver.threads import open_thread_pool
from nsi.study.dataset import Dataset
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.fitted import Fitted, design_matrix
from nsi.study.fitting.records import Fit, record
from nsi.study.fitting.screens import correlations
from nsi.study.fitting.splits import stored_mask
from nsi.study.job import Job
from nsi.study.plan import NO_SCREEN, Levels, Plan, Schedule, comparison_screens
from nsi.study.settings import FitSettings


def build_estimator(
    kind: Kind, method: str, options: Mapping[str, Any] | None = None, **arguments: Any
) -> Any:
    """Make a method's estimator for this kind of outcome. `options` are the config's keys."""
    return METHODS[method].build_estimator(options or {}, kind.family, **arguments)


def fit_quietly(target: Target, model: Any, X: Floats) -> FittedModel:
    """The report tells of separation, if the final model has it."""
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
) -> Iterator[Fitted]:
    """Fit on the samples `train`, and read no other's trait.

    With `screened_on`, those correlations screen once, as in the paper. Without, each inner fold
    screens for itself. By default, every method is fitted at every screen of the settings.
    """
    kind = dataset.kind
    schedule = plan.schedule(plan.levels) if schedule is None else schedule
    observed = dataset.observed[train]
    target = kind.outcome_in(observed).target
    seed = int(np.random.default_rng([plan.settings.seed, repeat, 1]).integers(2**31))
    # Tuning on cohorts that are left out is the fairer test, where they need no intercepts.
    by_cohort = kind.stratifies and "cohort" in observed and observed["cohort"].nunique() > 2
    units = pd.factorize(observed["cohort"])[0] if by_cohort else observed["unit"].to_numpy()
    folds = target.split_into_folds(plan.settings.folds, units, seed)
    if screened_on is None:
        sets = np.array([np.ones(train.sum(), dtype=bool), *(inside for inside, _ in folds)])
        strengths = correlations(dataset, train, sets, threads)
    else:
        strengths = screened_on[None]
    named = plan.named_block
    clinical = np.arange(dataset.unpenalised(train).shape[1])
    shared: dict[str, Any] = {"impute": True, "n_jobs": threads}

    no_genes = np.empty(0, dtype=np.intp)

    @cache
    def covariates_only() -> FittedModel:
        plain = build_estimator(kind, "lasso", covariates=clinical, cv=folds, **shared)
        return fit_quietly(target, plain, design_matrix(dataset, no_genes, train))

    for label, (level, methods) in schedule.items():
        passed = np.array([CorrelationScreen(**level).passing_features(row) for row in strengths])
        remaining = int(passed[0].sum())
        if dataset.covariates.shape[1]:
            yield Fitted(label, "covariates", no_genes, remaining, covariates_only())
        if not remaining and not named.any():
            for method in methods:
                yield Fitted(label, method, no_genes, 0, covariates_only())
            continue
        # A feature that no fold keeps can affect nothing, so the estimators never see it.
        features = np.flatnonzero(passed.any(axis=0) | named)
        X, block = design_matrix(dataset, features, train), np.flatnonzero(named[features])
        screens = screened_on is None and label != NO_SCREEN
        screen = CorrelationScreen(**level, keep=block) if screens else None
        options = vars(plan.settings).copy()
        if named.any() or plan.settings.dense == ():
            options["dense"] = block
        known = np.pad(strengths[:, features], [(0, 0), (0, len(clinical))])
        cv, nsi_size = SharedSplits(folds, known if screened_on is None else None), None
        own = {"cv": cv, "screen": screen, "covariates": len(features) + clinical}
        for method in sorted(methods, key=lambda name: name != "nsi"):
            model = build_estimator(kind, method, options, **own, **shared)
            if method == "bradic" and nsi_size is not None:
                model.set_params(dense=nsi_size)  # it would only repeat NSI's search
            fit_quietly(target, model, X)
            if method == "nsi" and plan.settings.dense == "auto":
                nsi_size = model.dense_size_
            score = model.linear_predictor(X) if kind.learns else None
            yield Fitted(label, method, features, remaining, model, score)
        cv.release_cached_data()


def fit_and_predict_split(
    dataset: Dataset,
    plan: Plan,
    train: Mask,
    repeat: int,
    screened_on: Floats | None = None,
    threads: int = 1,
    levels: Levels | None = None,
    sizes: Sequence[int] | None = None,
) -> list[Fit]:
    """Fit on `train` and predict the rest: the paper protocol with `screened_on`, else nested.

    Every method is fitted at `levels`, by default the settings'. The nested protocol adds what
    else the final model chooses from, and panels of the winner at `sizes`, by default the plan's.
    """
    tabled = plan.schedule(plan.levels if levels is None else levels)
    final = plan.final_schedule if screened_on is None else {}
    protocol, schedule = "nested" if screened_on is None else "paper", tabled | final | tabled
    fits, rivals = [], []
    for fitted in fit_scheduled_methods(
        dataset, plan, train, repeat, screened_on, threads, schedule
    ):
        fits.append(record(dataset, fitted, train, protocol, repeat, fitted.threshold in tabled))
        if fitted.threshold in final and fitted.method in final[fitted.threshold][1]:
            rivals.append((fitted, fits[-1]))
    sizes = plan.panel_sizes if sizes is None else sizes
    if rivals and sizes:
        winner, fit = min(rivals, key=lambda pair: pair[0].standing(dataset, train))
        design = panel_design(dataset, plan.settings.signature)
        fit["panels"] = winner.panel_predictions(dataset, train, sizes, design)
    return fits


def fit_step(job: Job) -> None:
    dataset, protocol = Dataset.of(job), job.wildcards["protocol"]
    plan, splits, fits = Plan.of(dataset, job.settings(FitSettings)), job.table("splits"), []
    correlation = job.table("screening")["correlation"].to_numpy()
    levels = comparison_screens(dataset, plan, correlation)
    screened_on = correlation if protocol == "paper" else None
    with open_thread_pool(
        1
    ):  # BLAS keeps to one thread, so that the cores cannot change a last digit
        for repeat in job.parts():
            train = stored_mask(splits, protocol, repeat)
            fits += fit_and_predict_split(
                dataset, plan, train, repeat, screened_on, job.threads, levels
            )
    job.store.write_json(job.step.makes[0].format(**job.wildcards), fits, indent=None)
