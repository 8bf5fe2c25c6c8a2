"""Fitting every method at every threshold on one split, under the paper or the nested protocol."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.models.likelihood.base import SeparationWarning
from nsi.models.methods import METHODS
from nsi.models.screen import CorrelationScreen
from nsi.models.targets import Target
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.study import plan
from nsi.study.dataset import Dataset, Settings, gene_names
from nsi.study.kinds.base import Kind
from nsi.study.panel import panels
from nsi.study.screening import correlations

Schedule = dict[str, tuple[dict[str, Any], list[str]]]  # by label: a screen, and its methods


class Fitted(NamedTuple):
    """A model whose columns are the dataset's `features`, then its unpenalised ones."""

    threshold: str
    method: str
    features: Indices
    remaining: int
    model: Any

    def blocks(self) -> list[str]:
        """For each column: sparse, dense, background (shrunken, not selected) or covariate."""
        count, columns = len(self.features), self.model.coef_.shape[-1]
        blocks = np.where(getattr(self.model, "dense_", np.zeros(columns)), "dense", "sparse")
        background = getattr(self.model, "background_", np.zeros(columns))
        return np.where(background, "background", blocks)[:count].tolist() + ["covariate"] * (
            columns - count
        )

    @property
    def weights(self) -> Floats:
        """With several classes, each column's largest."""
        coef = np.atleast_2d(self.model.coef_)
        return coef[np.abs(coef).argmax(axis=0), np.arange(coef.shape[1])]

    def reader(self, dataset: Dataset, train: Mask) -> Kind:
        """What turns this model's scores into predictions."""
        if not dataset.kind.learns:
            return dataset.kind
        score = self.model.linear_predictor(design_matrix(dataset, self.features, train))
        return dataset.kind.fitted(dataset.observed[train], self.model, score)

    def standing(self, dataset: Dataset, train: Mask) -> tuple[bool, float]:
        facts = (self.threshold, int(self.model.screened_.sum()), self.model.cv_error_)
        return plan.rank(dataset, int(train.sum()), *facts)

    def panels(self, dataset: Dataset, train: Mask, sizes: Sequence[int]) -> list["Fitted"]:
        if not len(self.features):
            return [self] * len(sizes)
        X, units = design_matrix(dataset, self.features, train), dataset.observed["unit"][train]
        return [
            self._replace(features=self.features[kept], model=model) if len(kept) else self
            for kept, model in panels(self.model, X, len(self.features), units.to_numpy(), sizes)
        ]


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


def design_matrix(dataset: Dataset, features: Indices, samples: Mask) -> Floats:
    """Samples × (features, `Dataset.unpenalised`)."""
    genes = dataset.cohort.values[features].compress(samples, axis=1)
    columns = np.vstack([genes, dataset.unpenalised(samples).T])
    return (columns if len(columns) else np.zeros((1, samples.sum()))).T


def named_block(dataset: Dataset, settings: Settings) -> Mask:
    mask, absent = dataset.matching(gene_names(settings["dense"]))
    if absent:
        raise InputError(
            f"`dense` names {', '.join(absent[:10])}, which {dataset.cohort.name} does not have "
            "after normalising. Use symbols or ids from screening.tsv; clinical variables go "
            f"under `covariates`. {' '.join(dataset.gene_tables.warnings)}".strip()
        )
    return mask


def fit_quietly(target: Target, model: Any, X: Floats) -> Any:
    """The report tells of separation, if the final model has it."""
    with warnings.catch_warnings(action="ignore", category=SeparationWarning):
        return target.fit(model, X)


def fit_methods(
    dataset: Dataset,
    settings: Settings,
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
    settings, kind = plan.with_methods(dataset, settings), dataset.kind
    if schedule is None:
        schedule = _every_method(plan.screen_levels(settings), settings["methods"])
    observed = dataset.observed[train]
    target = kind.target(observed)
    seed = int(np.random.default_rng([settings["seed"], repeat, 1]).integers(2**31))
    # Tuning on cohorts that are left out is the fairer test, where they need no intercepts.
    by_cohort = kind.stratifies and "cohort" in observed and observed["cohort"].nunique() > 2
    units = pd.factorize(observed["cohort"])[0] if by_cohort else observed["unit"].to_numpy()
    folds = target.folds(settings["folds"], units, seed)
    if screened_on is None:
        sets = np.array([np.ones(train.sum(), dtype=bool), *(inside for inside, _ in folds)])
        strengths = correlations(dataset, train, sets, threads)
    else:
        strengths = screened_on[None]
    named = named_block(dataset, settings)
    clinical = np.arange(dataset.unpenalised(train).shape[1])
    shared: dict[str, Any] = {"cv": folds, "impute": True, "n_jobs": threads}

    no_genes = np.empty(0, dtype=np.intp)

    @cache
    def covariates_only() -> Any:
        plain = METHODS["lasso"].build({}, kind.name, covariates=clinical, **shared)
        return fit_quietly(target, plain, design_matrix(dataset, no_genes, train))

    for label, (level, methods) in schedule.items():
        passed = np.array([CorrelationScreen(**level).passes(row) for row in strengths])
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
        screens = screened_on is None and label != plan.NO_SCREEN
        screen = CorrelationScreen(**level, keep=block) if screens else None
        options = dict(settings)
        if named.any() or settings["dense"] == []:
            options["dense"] = block
        nsi_size = None
        for method in sorted(methods, key=lambda name: name != "nsi"):
            model = METHODS[method].build(
                options, kind.name, screen=screen, covariates=len(features) + clinical, **shared
            )
            if method == "bradic" and nsi_size is not None:
                model.set_params(dense=nsi_size)  # it would only repeat NSI's search
            fit_quietly(target, model, X)
            if method == "nsi" and settings["dense"] == "auto":
                nsi_size = model.dense_size_
            yield Fitted(label, method, features, remaining, model)


def _every_method(levels: plan.Levels, methods: list[str]) -> Schedule:
    return {label: (level, methods) for label, level in levels.items()}


def final_schedule(dataset: Dataset, settings: Settings) -> Schedule:
    method = plan.signature_method(plan.with_methods(dataset, settings))
    return _every_method(plan.final_levels(dataset, settings), [method])


def evaluate_split(
    dataset: Dataset,
    settings: Settings,
    train: Mask,
    repeat: int,
    screened_on: Floats | None = None,
    threads: int = 1,
    levels: plan.Levels | None = None,
    sizes: Sequence[int] | None = None,
) -> list[Fit]:
    """Fit on `train` and predict the rest: the paper protocol with `screened_on`, else nested.

    Every method is fitted at `levels`, by default the settings'. The nested protocol adds what
    else the final model chooses from, and panels of the winner at `sizes`, by default the plan's.
    """
    settings = plan.with_methods(dataset, settings)
    levels = plan.screen_levels(settings) if levels is None else levels
    tabled = _every_method(levels, settings["methods"])
    final = final_schedule(dataset, settings) if screened_on is None else {}
    protocol, schedule = "nested" if screened_on is None else "paper", tabled | final | tabled
    fits, rivals = [], []
    for fitted in fit_methods(dataset, settings, train, repeat, screened_on, threads, schedule):
        fits.append(record(dataset, fitted, train, protocol, repeat, fitted.threshold in tabled))
        if fitted.threshold in final and fitted.method in final[fitted.threshold][1]:
            rivals.append((fitted, fits[-1]))
    sizes = plan.panel_sizes(dataset, settings) if sizes is None else sizes
    if rivals and sizes:
        winner, fit = min(rivals, key=lambda pair: pair[0].standing(dataset, train))
        fit["panels"] = {
            str(size): _predictions(dataset, panel, train)
            for size, panel in zip(sizes, winner.panels(dataset, train, sizes), strict=True)
        }
    return fits


def _predictions(dataset: Dataset, fitted: Fitted, train: Mask) -> dict[str, Any]:
    """A fit's `predicted` and `columns`."""
    model, X = fitted.model, design_matrix(dataset, fitted.features, ~train)
    # A new cohort's own intercept is unknown, so it gets the training cohorts' mean.
    known = len(fitted.features) + dataset.covariates.shape[1]
    X = np.column_stack([X[:, :known], np.full((len(X), len(model.mean_) - known), np.nan)])
    columns = fitted.reader(dataset, train).columns(model.linear_predictor(X))
    if dataset.covariates.shape[1] and dataset.kind.has_effects:
        X[:, len(fitted.features) :] = np.nan
        columns["gene_score"] = model.linear_predictor(X)
    lists = {name: values.tolist() for name, values in columns.items()}
    return {"predicted": lists.pop("predicted"), "columns": lists}


def record(
    dataset: Dataset, fitted: Fitted, train: Mask, protocol: str, repeat: int, tabled: bool
) -> Fit:
    model, blocks, weights = fitted.model, fitted.blocks(), fitted.weights
    names = [*dataset.genes.index[fitted.features].tolist(), *dataset.covariates.columns]
    used, predictions = np.flatnonzero(weights[: len(names)]), _predictions(dataset, fitted, train)
    return Fit(
        protocol=protocol,
        repeat=repeat,
        threshold=fitted.threshold,
        method=fitted.method,
        remaining=fitted.remaining,
        candidates=int(model.screened_.sum()),
        cv_error=model.cv_error_,
        alpha=getattr(model, "alpha_", None),
        predicted=predictions["predicted"],
        columns=predictions["columns"],
        tabled=tabled,
        converged=getattr(model, "converged_", True),
        selected=[
            (names[j], blocks[j], float(weights[j])) for j in used if blocks[j] != "background"
        ],
        background=sum(blocks[j] == "background" for j in used),
    )
