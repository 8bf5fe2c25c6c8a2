"""associations.tsv: each feature's effect by itself, given the covariates."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special, stats

from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunks
from nsi.study.biology.null import CELLS_AT_ONCE, Null, Tested, standardised
from nsi.study.biology.regressions import regression
from nsi.study.dataset import Dataset

FINDING_RATE = 0.1  # the false discovery rate at which genes, programmes and pathways are named
Nulls = dict[str, Null]  # by what a positive statistic points towards


def nulls_of(dataset: Dataset) -> Nulls:
    return {towards: Null(dataset, towards) for towards in dataset.kind.contrasts(dataset.observed)}


def strongest(nulls: Nulls, test: Callable[[Null], pd.DataFrame]) -> pd.DataFrame:
    """Each row's best contrast, with a p-value that pays for the choice, and its q-value."""
    tables = [test(null).assign(towards=towards) for towards, null in nulls.items()]
    best = np.argmin([table["p_value"] for table in tables], axis=0)
    table = pd.concat(own[best == number] for number, own in enumerate(tables)).sort_index()
    p = np.minimum(table["p_value"].to_numpy() * len(tables), 1.0)
    return table.assign(p_value=p, q_value=stats.false_discovery_control(p) if len(p) else p)


def gene_tests(dataset: Dataset, nulls: Nulls) -> pd.DataFrame:
    def test(null: Null) -> pd.DataFrame:
        found: Tested = null.test(dataset.cohort.values)
        return pd.DataFrame(found._asdict()).assign(statistic=found.z, freedom=null.freedom)

    return strongest(nulls, test)


def association_table(dataset: Dataset, nulls: Nulls | None = None) -> pd.DataFrame:
    """The most significant first. An interval is Wald's, widened as far as the test asks."""
    table = gene_tests(dataset, nulls or nulls_of(dataset))
    fitted = np.full((3, len(table)), np.nan)
    for towards, own in table.dropna(subset="r").groupby("towards"):
        fitted[:, own.index] = _effects(dataset, str(towards), own.index.to_numpy())
    effect, error, separates = fitted
    by_test = np.abs(effect) / np.maximum(table["t"].abs(), 1)
    half = np.maximum(error * np.sqrt(table["design_effect"]), by_test)
    half *= special.stdtrit(table["freedom"], 0.975)
    table = table.assign(
        feature=dataset.genes.index,
        gene=dataset.genes.to_numpy(),
        effect=effect,
        low=effect - half,
        high=effect + half,
        separates=separates == 1,
    )
    columns = "feature gene effect low high p_value q_value statistic towards separates"
    return table.sort_values("p_value", kind="stable")[columns.split()]


def _effects(dataset: Dataset, towards: str, features: Indices) -> Floats:
    """Each feature is fitted on the samples that have it."""
    everyone, values = np.ones(len(dataset.trait), dtype=bool), dataset.cohort.values
    target = dataset.kind.contrast_target(dataset.observed, towards)
    model = regression(target, dataset.unpenalised(everyone))
    found, size = np.full((3, len(features)), np.nan), max(CELLS_AT_ONCE // len(everyone), 1)
    alike = defaultdict(list)
    for part in chunks(len(features), size):
        seen = ~np.isnan(values[features[part]])
        if dataset.cohorts is not None:
            seen = dataset.measured.iloc[features[part]][dataset.cohorts].to_numpy()
        for position, pattern in enumerate(np.packbits(seen, axis=1), part.start):
            alike[pattern.tobytes()].append(position)
    signal = dataset.kind.contrasts(dataset.observed)[towards]
    for key, positions in alike.items():
        samples = np.flatnonzero(np.unpackbits(np.frombuffer(key, np.uint8)))
        if len(samples) <= len(model.columns) + 1 or not np.ptp(signal[samples]):
            continue
        for at in (positions[part] for part in chunks(len(positions), size)):
            genes = standardised(values[features[at]].take(samples, axis=1))
            found[:, at] = model.fit(genes * np.sqrt(1 - 1 / len(samples)), samples)
    return found
