"""Signatures of random genes, to set one against (Venet, Dumont and Detours 2011)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, find_genes
from nsi.measures.censoring import Array
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.final.final_model import gene_terms
from nsi.study.fitting.fitted import design_matrix
from nsi.study.fitting.protocols import build_estimator, fit_quietly

COLUMNS = ("random_median", "random_low", "random_high", "random_p")
_DRAWS, _FOLDS, _MOST_GENES = 100, 5, 200


def random_scores(
    signature: Signature,
    training: Dataset,
    cohort: Cohort,
    size: int,
    aligned: Callable[[Signature], pd.DataFrame],
    covariates: pd.DataFrame,
    seed: int,
) -> Iterator[Array]:
    """Scores in `cohort` of the signature's method, fitted to `size` genes that both cohorts have.

    There are none for a signature so large that random genes would hold much of its information.
    """
    if not size or len(signature.features) > _MOST_GENES:
        return
    everyone = np.ones(len(training.trait), dtype=bool)
    held = find_genes(Names.of(training.cohort), Names.of(cohort), training.gene_tables)
    pool = np.flatnonzero(training.eligible(everyone) & np.array(list(map(bool, held))))
    if 5 * size > len(pool):
        return
    draw = np.random.default_rng([seed, 4])
    sets = [draw.choice(pool, size, replace=False) for _ in range(_DRAWS)]
    drawn = np.unique(sets)
    terms = gene_terms(training, drawn).assign(block="sparse", weight=1.0)
    values = aligned(replace(signature, terms=terms)).reindex(covariates.index).to_numpy()
    others = np.full((len(values), training.unpenalised(everyone).shape[1]), np.nan)
    others[:, : covariates.shape[1]] = covariates
    kind, observed = training.kind, training.observed
    target = kind.outcome_in(observed).target
    shared: dict[str, Any] = {
        "cv": target.split_into_folds(_FOLDS, observed["unit"].to_numpy(), seed),
        "covariates": size + np.arange(others.shape[1]),
    }
    for genes in sets:
        model = build_estimator(kind, signature.about["method"], impute=True, **shared)
        fit_quietly(target, model, design_matrix(training, genes, everyone))
        yield model.linear_predictor(np.hstack([values[:, np.searchsorted(drawn, genes)], others]))


def placed(own: float, others: list[float]) -> dict[str, float]:
    """`COLUMNS`: their median, their middle 95%, and the chance that one does as well as `own`."""
    if not others or np.isnan(own):
        return {}
    found = np.nan_to_num(others)  # a constant score has no correlation
    chance = (1 + np.sum(found >= own)) / (1 + len(found))
    return dict(zip(COLUMNS, [*np.quantile(found, [0.5, 0.025, 0.975]), chance], strict=True))
