"""How often the nested protocol's 95% intervals hold their target, on simulated cohorts.

The target is the expected performance of a method trained on 70% of such a cohort. It is measured
on fresh samples, as the mean over all the cohorts. Without a signal, a ranking's is chance.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.study.dataset import Dataset
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.judging.metrics import estimate_metric, measure_each_split, measured_metric_names
from nsi.study.judging.predictions import gather_predictions
from nsi.study.plan import Plan
from nsi.study.settings import FitSettings, SplitSettings
from nsi.study.simulation.outcomes import KINDS, simulate_outcome

_SEEDS = range(1300, 1700)  # the intervals' constants were chosen on lower ones
_FRESH = 600
_CASES = [  # kind, samples, genes, strength
    *product(KINDS, (80, 300), [40], [1.0]),
    *product(KINDS, [300], [40], [0.5]),
    *product(KINDS, [80], [500], [1.0]),
    *product(("numeric", "binary", "survival"), [80], [40], [0.0]),
]
_OPTIONS = {"thresholds": [0], "methods": ["lasso", "adaptive_nsi"], "protocols": ["nested"]}
_SETTINGS = resolve(_OPTIONS | {"folds": 3})["datasets"][0]


def _measured(dataset: Dataset, splits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    fits = [
        fit
        for repeat in splits["repeat"].unique().tolist()
        for fit in fit_and_predict_split(
            dataset,
            Plan.of(dataset, FitSettings.of(_SETTINGS)),
            stored_training_mask(splits, "nested", repeat),
            repeat,
            sizes=(),
        )
    ]
    predictions = gather_predictions(fits, splits, dataset.kind, dataset.observed)
    predictions = predictions[predictions["method"] != "mean"]
    return dict(
        list(measure_each_split(predictions, dataset.kind, dataset.observed).groupby("method"))
    )


def one_cohort(
    kind: str, samples: int, genes: int, strength: float, seed: int
) -> tuple[str, dict, dict]:
    """The leading metric, each method's nested splits, and its result on fresh samples."""
    dataset = simulate_outcome(kind, samples, genes, strength, seed)
    trained = round(0.7 * samples)
    large = simulate_outcome(kind, trained + _FRESH, genes, strength, seed + 10**6)
    sides = np.where(np.arange(trained + _FRESH) < trained, "train", "test")
    once = pd.DataFrame(
        {"protocol": "nested", "repeat": 1, "sample": large.trait.index, "set": sides}
    )
    nested = _measured(dataset, draw_split_table(dataset, SplitSettings.of(_SETTINGS)))
    return dataset.kind.leading_metric, nested, _measured(large, once)


def coverage(
    cohorts: list[tuple[str, dict, dict]], metric: str, chance: float | None = None
) -> Iterator[tuple[str, float]]:
    truth = pd.DataFrame(
        [{m: rows[metric].mean() for m, rows in c[2].items()} for c in cohorts]
    ).mean()
    truth = truth if chance is None else truth * 0 + chance
    yield "target", truth["adaptive_nsi"]
    for name, other in (("adaptive_nsi", None), ("lasso", None), ("adaptive_nsi", "lasso")):
        target = truth[name] - truth.get(other, 0)
        found = [
            estimate_metric(nested[name], metric, nested.get(other)) for _, nested, _ in cohorts
        ]
        yield "difference" if other else name, np.mean([e.low <= target <= e.high for e in found])


def run(inputs: Inputs) -> Tables:
    rows, others = [], []
    with ProcessPoolExecutor() as pool:
        for case in _CASES:
            about = dict(zip(("kind", "samples", "genes", "strength"), case, strict=True))
            cohorts = list(pool.map(partial(one_cohort, *case), _SEEDS, chunksize=10))
            leading, nested, _ = cohorts[0]
            chance = None if about["strength"] or about["kind"] == "numeric" else 0.5
            rows.append(about | dict(coverage(cohorts, leading, chance)))
            if case[2:] == (40, 1.0):
                others += [
                    about | {"metric": metric} | dict(coverage(cohorts, metric))
                    for metric in measured_metric_names(nested["lasso"])
                    if metric != leading
                ]
    yield f"Coverage for the leading metric, over {len(_SEEDS)} simulated cohorts", rows
    yield "Coverage for the other metrics, on the same simulated cohorts", others
