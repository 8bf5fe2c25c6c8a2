"""How often a calibrated panel's interval covers the truth for patients with that score.

Everything is simulated. Each study trains a panel, and calibrates it twice in a laboratory whose
genes have other levels and gains: on 20 samples without outcomes, and on 100 with them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import nsi
from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.study.final.final_model import fit_signature_and_panel
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.plan import Plan
from nsi.study.settings import FinalModelSettings, FitSettings, SplitSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort, simulate_outcome

GENES, STUDIES, PATIENTS, FIRST_SEED = 60, 40, 200, 1
SETTINGS = [(kind, size) for kind in ("survival", "binary", "numeric") for size in (150, 400)]
MONTHS = 24
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def trained(kind: str, size: int, seed: int) -> nsi.Signature:
    dataset = simulate_outcome(kind, size, GENES, seed=seed)
    keys = {"methods": ["adaptive_nsi"], "thresholds": [0], "folds": 5, "repeats": 5, "seed": seed}
    (spec,) = resolve({"datasets": [{"example": "small", **keys}]})["datasets"]
    splits, fits = draw_split_table(dataset, SplitSettings.of(spec)), []
    for repeat in range(1, spec["repeats"] + 1):
        fits += fit_and_predict_split(
            dataset,
            Plan.of(dataset, FitSettings.of(spec)),
            stored_training_mask(splits, "nested", repeat),
            repeat,
        )
    return fit_signature_and_panel(dataset, FinalModelSettings.of(spec), fits, splits, {}).panel


def in_the_laboratory(size: int, seed: int):
    cohort, draw = outcome_cohort(size, GENES, seed=seed), np.random.default_rng(0)
    gains, levels = draw.uniform(0.6, 1.3, (GENES, 1)), draw.normal(0, 1, (GENES, 1))
    return replace(cohort, values=cohort.values * gains + levels)


def covered(kind: str, local: nsi.Signature, population) -> float:
    """The score and the true one are jointly normal, and `value` is the true one plus N(0, 1)."""
    table = nsi.predict_table(
        local, population.expression[:PATIENTS], times=[MONTHS] * (kind == "survival")
    ).dropna()
    value = population.samples["value"].astype(float)
    name = f"risk_{MONTHS}" if kind == "survival" else "predicted"
    truth = value[table.index]
    if kind != "numeric":
        weights = local.features["weight"]
        scores = population.expression[weights.index] @ weights + local.intercept
        line = np.polyfit(scores, value, 1)
        rest = np.sqrt(np.var(value - np.polyval(line, scores)) - 1)
        true = np.polyval(line, table["score"])[:, None] + rest * _NODES
        risks = 1 - np.exp(-MONTHS / 40 * np.exp(0.8 * true))
        truth = (
            (risks if kind == "survival" else expit(1.5 * true - 0.5)) @ _WEIGHTS / _WEIGHTS.sum()
        )
    return np.mean((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"]))


def coverages(kind: str, panel: nsi.Signature, seed: int, population) -> dict[str, float]:
    few, many = in_the_laboratory(20, seed + 10**5), in_the_laboratory(100, seed + 10**6)
    return {
        "20 samples": covered(kind, nsi.calibrate(panel, few, say=len), population),
        "100 with outcomes": covered(
            kind, nsi.calibrate(panel, many, say=len, **KINDS[kind]), population
        ),
    }


def run(inputs: Inputs) -> Tables:
    population, rows = in_the_laboratory(50_000, 0), []
    for kind, size in SETTINGS:
        seeds = range(FIRST_SEED, FIRST_SEED + STUDIES)
        panels = {seed: trained(kind, size, seed) for seed in seeds}
        found = pd.DataFrame(
            coverages(kind, own, seed, population)
            for seed, own in panels.items()
            if len(own.features)
        )
        rows += [
            {"kind": kind, "trained on": size, "calibrated on": name, "studies": len(own)}
            | {"coverage": own.mean(), "error": own.sem()}
            for name, own in found.items()
        ]
    yield "Simulated: coverage of 95% intervals, with its Monte Carlo error", rows
