"""Fitting every method at every threshold on one split, under the paper or the nested protocol."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypedDict

import numpy as np

from nsi.errors import InputError
from nsi.models.folds import split_masks
from nsi.models.methods import METHODS
from nsi.models.penalised import Lasso
from nsi.models.screen import CorrelationScreen
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.study.dataset import Dataset, Settings, gene_names
from nsi.study.screening import correlations, screen_levels
from nsi.study.splits import units


class Fitted(NamedTuple):
    """A model whose columns are the dataset's `features`, then its covariates."""

    threshold: str
    method: str
    features: Indices
    remaining: int
    model: Any

    def blocks(self) -> list[str]:
        """For each column: sparse, dense, background (shrunken, not selected) or covariate."""
        count, columns = len(self.features), len(self.model.coef_)
        blocks = np.where(getattr(self.model, "dense_", np.zeros(columns)), "dense", "sparse")
        background = getattr(self.model, "background_", np.zeros(columns))
        return np.where(background, "background", blocks)[:count].tolist() + ["covariate"] * (
            columns - count
        )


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
    predicted: list[float]  # for the test samples, in the dataset's order
    selected: list[tuple[str, str, float]]  # feature, block, coefficient
    background: int


def design_matrix(dataset: Dataset, features: Indices, samples: Mask) -> Floats:
    """Samples × (features, covariates)."""
    genes = dataset.cohort.values[features].compress(samples, axis=1)
    columns = np.vstack([genes, dataset.covariates.to_numpy()[samples].T])
    return (columns if len(columns) else np.zeros((1, samples.sum()))).T


def named_block(dataset: Dataset, settings: Settings) -> Mask:
    mask, absent = dataset.matching(gene_names(settings["dense"]))
    if absent:
        raise InputError(
            f"`dense` names {', '.join(absent[:10])}, which {dataset.cohort.name} does not have "
            "after normalising. Use symbols or ids from screening.tsv; clinical variables go "
            "under `covariates`."
        )
    return mask


def fit_methods(
    dataset: Dataset,
    settings: Settings,
    train: Mask,
    repeat: int,
    screened_on: Floats | None = None,
    threads: int = 1,
) -> Iterator[Fitted]:
    """Fit on the samples `train`, and read no other's trait.

    With `screened_on`, those correlations screen once, as in the paper. Without, each inner fold
    screens for itself.
    """
    y = dataset.trait.to_numpy()[train]
    seed = int(np.random.default_rng([settings["seed"], repeat, 1]).integers(2**31))
    folds = split_masks(settings["folds"], y, units(dataset)[train], seed)
    if screened_on is None:
        sets = np.array([np.ones(len(y), dtype=bool), *(inside for inside, _ in folds)])
        strengths = correlations(dataset, train, sets, threads)
    else:
        strengths = screened_on[None]
    named = named_block(dataset, settings)
    clinical = np.arange(dataset.covariates.shape[1])
    shared: dict[str, Any] = {"cv": folds, "impute": True, "n_jobs": threads}
    no_genes = np.empty(0, dtype=np.intp)
    covariates_only = Lasso(covariates=clinical, **shared)
    covariates_only.fit(design_matrix(dataset, no_genes, train), y)

    for label, level in screen_levels(settings).items():
        passed = np.array([CorrelationScreen(**level).passes(row) for row in strengths])
        remaining = int(passed[0].sum())
        if len(clinical):
            yield Fitted(label, "covariates", no_genes, remaining, covariates_only)
        if not remaining and not named.any():
            for method in settings["methods"]:
                yield Fitted(label, method, no_genes, 0, covariates_only)
            continue
        # A feature that no fold keeps can affect nothing, so the estimators never see it.
        features = np.flatnonzero(passed.any(axis=0) | named)
        X, block = design_matrix(dataset, features, train), np.flatnonzero(named[features])
        screen = CorrelationScreen(**level, keep=block) if screened_on is None else None
        options = dict(settings)
        if named.any() or settings["dense"] == []:
            options["dense"] = block
        nsi_size = None
        for method in sorted(settings["methods"], key=lambda name: name != "nsi"):
            model = METHODS[method].build(
                options, screen=screen, covariates=len(features) + clinical, **shared
            )
            if method == "bradic" and nsi_size is not None:
                model.set_params(dense=nsi_size)  # it would only repeat NSI's search
            model.fit(X, y)
            if method == "nsi" and settings["dense"] == "auto":
                nsi_size = model.dense_size_
            yield Fitted(label, method, features, remaining, model)


def evaluate_split(
    dataset: Dataset,
    settings: Settings,
    train: Mask,
    repeat: int,
    screened_on: Floats | None = None,
    threads: int = 1,
) -> list[Fit]:
    """Fit on `train` and predict the rest: the paper protocol with `screened_on`, else nested."""
    fits = []
    for fitted in fit_methods(dataset, settings, train, repeat, screened_on, threads):
        model, blocks = fitted.model, fitted.blocks()
        names = [*dataset.genes.index[fitted.features], *dataset.covariates.columns]
        used = np.flatnonzero(model.coef_)
        fits.append(
            Fit(
                protocol="nested" if screened_on is None else "paper",
                repeat=repeat,
                threshold=fitted.threshold,
                method=fitted.method,
                remaining=fitted.remaining,
                candidates=int(model.screened_.sum()),
                cv_error=model.cv_error_,
                alpha=getattr(model, "alpha_", None),
                predicted=model.predict(design_matrix(dataset, fitted.features, ~train)).tolist(),
                selected=[
                    (names[j], blocks[j], float(model.coef_[j]))
                    for j in used
                    if blocks[j] != "background"
                ],
                background=sum(blocks[j] == "background" for j in used),
            )
        )
    return fits
