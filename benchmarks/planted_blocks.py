"""Simulated outcomes on real genes, with a block whose true coefficients are known."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr

from nsi.data.sources import read_any

RESTS = ("sparse", "neighbours", "module", "dense")


@dataclass(frozen=True)
class Design:
    """One way to draw a study. Every draw has its own samples, genes, block and coefficients."""

    kind: str  # "numeric", "binary" or "survival"
    cohort: str  # whose genes are used
    samples: int
    genes: int
    block: int
    correlated: bool = True  # the block is half of a co-expressed module, or else random genes
    rest: str = "any"  # one of RESTS, or each in turn
    rest_sd: float = 1.2  # of the other genes' part in the linear predictor
    effect: float = 1.0  # the length of the block's coefficients; if shared, the SD of its part
    visits: int = 1  # samples of each patient, which are alike in genes and in noise
    strata: int = 1  # each with its own hazard, and its own mean for every gene


class Planted(NamedTuple):
    X: np.ndarray
    y: Any
    block: np.ndarray
    coef: np.ndarray  # every gene's true coefficient
    arguments: dict[str, np.ndarray]  # `groups` and `strata`, if there are any


@cache
def real_genes(folder: Path) -> np.ndarray:
    """Samples × the genes of a cohort that vary, without copies and with missing values filled."""
    values = read_any(folder / "expression.tsv.gz", samples=folder / "samples.tsv").expression
    values = values.fillna(values.mean())
    return values.loc[:, values.nunique() > 10].T.drop_duplicates().T.to_numpy()


def draw(design: Design, genes: np.ndarray, seed: int, effect: str) -> Planted:
    """`effect` is "none", "random" in each gene, or "shared": along the block's main pattern."""
    rng = np.random.default_rng(seed)
    patients = np.arange(design.samples) // design.visits
    X = genes[rng.choice(len(genes), patients[-1] + 1, replace=False)]
    X = X[:, rng.choice(X.shape[1], design.genes, replace=False)]
    X = ((X - X.mean(axis=0)) / X.std(axis=0))[patients]
    arguments = {}
    if design.visits > 1:
        X = 0.9 * X + 0.44 * rng.normal(size=X.shape)
        arguments["groups"] = patients

    block = _choose_block(design, X, rng)
    rest = RESTS[seed % len(RESTS)] if design.rest == "any" else design.rest
    coef = _other_coefficients(rest, X, block, rng)
    coef *= design.rest_sd / (X @ coef).std()
    if effect == "shared":
        direction = np.linalg.svd(X[:, block], full_matrices=False)[2][0]
        coef[block] = design.effect * direction / (X[:, block] @ direction).std()
    elif effect == "random":
        direction = rng.normal(size=design.block)
        coef[block] = design.effect * direction / np.linalg.norm(direction)
    eta = X @ coef
    if design.strata > 1:
        strata = arguments["strata"] = rng.integers(design.strata, size=design.samples)
        X = X + rng.normal(size=(design.strata, design.genes))[strata]
        eta = eta + rng.normal(size=design.strata)[strata]
    return Planted(X, _outcome(design, eta, patients, rng), block, coef, arguments)


def _choose_block(design: Design, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random genes, or half of the genes nearest to one of the best connected."""
    pool = np.arange(design.genes)
    if design.correlated:
        closeness = np.abs(X[:, :100].T @ X)
        module_size = min(2 * design.block, design.genes)
        hubs = np.argsort(-np.sort(closeness)[:, -module_size])[:10]
        pool = np.argsort(-closeness[rng.choice(hubs)])[:module_size]
    return np.sort(rng.choice(pool, design.block, replace=False))


def _other_coefficients(
    rest: str, X: np.ndarray, block: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Five random genes; the block's 5 or 60 nearest, all one way; or a little of every gene."""
    others = np.setdiff1d(np.arange(X.shape[1]), block)
    coef = np.zeros(X.shape[1])
    if rest == "sparse":
        coef[rng.choice(others, 5, replace=False)] = rng.choice([-1, 1], 5)
    elif rest == "dense":
        coef[others] = rng.normal(size=len(others))
    else:
        correlations = X[:, others].T @ X[:, block[0]]
        nearest = np.argsort(-np.abs(correlations))[: 5 if rest == "neighbours" else 60]
        coef[others[nearest]] = np.sign(correlations[nearest])
    return coef


def _outcome(
    design: Design, eta: np.ndarray, patients: np.ndarray, rng: np.random.Generator
) -> Any:
    """A patient's samples share much of their noise, which leaves the coefficients as they are."""
    noise = rng.normal(size=len(eta))
    if design.visits > 1:
        noise = 0.6 * noise + 0.8 * rng.normal(size=patients[-1] + 1)[patients]
    if design.kind == "numeric":
        return eta + noise
    if design.kind == "binary":
        return (eta > logit(ndtr(noise))).astype(int)
    death = -np.log(ndtr(noise)) * np.exp(-eta)
    censoring = rng.exponential(1.3, len(eta))
    return pd.DataFrame({"time": np.minimum(death, censoring), "event": death < censoring})
