"""`nsi.infer` on simulated outcomes: its coverage, and the block test's level and power.

Its constants were chosen on GSE96058's genes and on seeds under 1,000. Neither is used here.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nsi
from benchmarks.inputs import PAPER_MODEL, Inputs, Tables
from benchmarks.planted_blocks import RESTS, Design, Planted, draw, real_genes
from nsi.study.paper.simulation import draw_simulated_regression

_SEEDS = {"none": range(5000, 5200), "random": range(6000, 6048), "shared": range(7000, 7048)}
_ESTIMATORS = {"numeric": nsi.NSI, "binary": nsi.NSIClassifier, "survival": nsi.NSISurvival}
_NKI = "brca_nki295_anon"
_DESIGNS = [
    *(Design("numeric", _NKI, 250, 1000, 15, rest=rest) for rest in RESTS),
    Design("numeric", "skcm_tcga", 300, 2000, 30, correlated=False),
    Design("numeric", "brca_gse3143", 120, 6000, 10),
    Design("numeric", "dlbcl_rchop", 240, 800, 10, visits=3),
    Design("binary", "gastric_gse62254", 300, 800, 10),
    Design("binary", _NKI, 280, 800, 10, rest="dense"),
    Design("binary", "dlbcl_rchop", 240, 800, 6, visits=2),
    Design("survival", "gastric_gse62254", 300, 800, 10, strata=3),
    Design("survival", _NKI, 280, 800, 10, rest="dense"),
    Design("survival", "dlbcl_rchop", 200, 800, 25),
    Design("survival", "dlbcl_rchop", 240, 800, 6, visits=2),
]
# Too many genes to go unpenalised. They are named in `features`, as a study does with such a block.
_LARGE_BLOCK = Design("survival", "crlm_oslo", 150, 500, 40)
_PAPER_SIZES = [(100, 50, 0.0), (100, 80, 0.0), (100, 50, 0.5), (400, 200, 0.3)]  # n, q and rho


def infer_planted(kind: str, planted: Planted, is_dense: bool = True) -> Any:
    X, y, block, _, arguments = planted
    model = _ESTIMATORS[kind](0.1, block if is_dense else None)
    with warnings.catch_warnings(action="ignore"):
        return nsi.infer(model, X, y, block, **arguments)


def _measure(found: Any, truth: np.ndarray) -> dict[str, float]:
    table = found.table
    return {
        "coverage": np.mean((table["low"] <= truth) & (truth <= table["high"])),
        "width": np.median(table["high"] - table["low"]),
        "rejects": found.block_p_value < 0.05,
    }


def _on_real_genes(root: Path, design: Design, effect: str, seed: int) -> dict[str, float]:
    planted = draw(design, real_genes(root / design.cohort), seed, effect)
    try:
        found = infer_planted(design.kind, planted, is_dense=design != _LARGE_BLOCK)
    except nsi.InputError:  # a real cohort has some genes twice
        return {}
    return _measure(found, planted.coef[planted.block])


def _as_in_the_paper(n: int, q: int, rho: float, effect: str, seed: int) -> dict[str, float]:
    setting = PAPER_MODEL | {
        "n": n,
        "p": n - q,
        "q": q,
        "rho": rho,
        "random_gamma": effect == "random",
    }
    if effect == "none":
        setting["gamma"] = 0
    X, y, truth = draw_simulated_regression(setting, seed, 1)
    block = np.arange(n - q, n)
    return _measure(infer_planted("numeric", Planted(X, y, block, truth, {})), truth[block])


def _rates(pool: ProcessPoolExecutor, trial: partial, share: int = 1) -> dict[str, float]:
    """The means over one in `share` of the seeds."""
    found = {}
    for effect, seeds in _SEEDS.items():
        trials = pool.map(partial(trial, effect), seeds[: len(seeds) // share])
        found[effect] = pd.DataFrame(filter(None, trials))  # less those that were refused
    with_effect = pd.concat([found["random"], found["shared"]])
    return {
        "nulls": len(found["none"]),
        "level": found["none"]["rejects"].mean(),
        "null_coverage": found["none"]["coverage"].mean(),
        "power_random": found["random"]["rejects"].mean(),
        "power_shared": found["shared"]["rejects"].mean(),
        "coverage": with_effect["coverage"].mean(),
        "width": with_effect["width"].mean(),
    }


def run(inputs: Inputs) -> Tables:
    root = inputs.cohorts.parent / "outcomes"
    with ProcessPoolExecutor() as pool:
        rows = []
        for design in [*_DESIGNS, _LARGE_BLOCK] if root.is_dir() else []:
            rows.append(vars(design) | _rates(pool, partial(_on_real_genes, root, design)))
        yield "Simulated outcomes on real genes", rows
        rows = []
        for n, q, rho in _PAPER_SIZES:
            rates = _rates(pool, partial(_as_in_the_paper, n, q, rho), share=1 if n < 400 else 2)
            rows.append({"n": n, "q": q, "rho": rho} | rates)
        yield "The paper's simulations", rows
