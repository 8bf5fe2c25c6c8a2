"""associations.tsv: each feature's effect by itself, given the covariates."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from nsi.outcomes.outcome import Outcome
from nsi.solver.compiled import Floats, Indices
from nsi.solver.threads import chunk_slices
from nsi.study.biology.fold_changes import fold_changes, log2_units
from nsi.study.biology.null import CELLS_AT_ONCE, Null, Tested, standardised
from nsi.study.biology.regressions import regression
from nsi.study.dataset import Dataset

FINDING_RATE = 0.1  # the false discovery rate at which genes, programmes and pathways are named
# Sizes of a log odds or log hazard ratio for one SD. Round numbers; they change no p-value.
_STRONG, _EXTREME = 1.0, 5.0
_SMALL_COHORT = 200
Nulls = dict[str, Null]  # by contrast: what a positive statistic points towards


def nulls_of(dataset: Dataset) -> Nulls:
    return {towards: Null(dataset, towards) for towards in dataset.observed_outcome.contrasts}


def strongest(nulls: Nulls, test: Callable[[Null], pd.DataFrame]) -> pd.DataFrame:
    """Each row's best `contrast`, with a p-value that pays for the choice, and its q-value."""
    tables = [test(null).assign(contrast=contrast) for contrast, null in nulls.items()]
    # Within groups, a class can have the least p-value merely by differing steadily from another.
    is_grouped = any(null.is_grouped for null in nulls.values())
    ranks = [-table["r"].abs() if is_grouped else table["p_value"] for table in tables]
    best = np.argmin([own.fillna(2.0) for own in ranks], axis=0)
    table = pd.concat(own[best == number] for number, own in enumerate(tables)).sort_index()
    p = np.minimum(table["p_value"].to_numpy() * len(tables), 1.0)
    return table.assign(p_value=p, q_value=q_values(p))


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's, over those that were tested."""
    found, tested = np.full(len(p_values), np.nan), ~np.isnan(p_values)
    if tested.any():
        found[tested] = stats.false_discovery_control(p_values[tested])
    return found


def towards(outcome: Outcome, contrasts: pd.Series, statistics: pd.Series) -> list[str]:
    """What higher expression goes with, in each row. It is empty for one that was not tested."""
    return [
        "" if np.isnan(statistic) else contrast if statistic >= 0 else outcome.opposite_of(contrast)
        for contrast, statistic in zip(contrasts, statistics, strict=True)
    ]


def gene_tests(dataset: Dataset, nulls: Nulls) -> pd.DataFrame:
    def test(null: Null) -> pd.DataFrame:
        found: Tested = null.test(dataset.cohort.values)
        return pd.DataFrame(found._asdict()).assign(statistic=found.z, freedom=null.freedom)

    return strongest(nulls, test)


def association_table(dataset: Dataset, nulls: Nulls | None = None) -> pd.DataFrame:
    """The most significant first. A feature that could not be tested has NaN throughout."""
    table = gene_tests(dataset, nulls or nulls_of(dataset))
    effect, error, separates, change = _fitted(dataset, table.dropna(subset="p_value"), False)
    # Near separation, ordinary odds say more of the gap between two samples than of the gene.
    # Then all get Firth's, so that they stay in order. In a large cohort only the strong differ.
    is_extreme = (separates == 1) | (np.abs(effect) > _EXTREME)
    if uses_firth := bool(is_extreme.any() and dataset.kind.family != "numeric"):
        again = table[np.abs(effect) > _STRONG * (len(dataset.trait) > _SMALL_COHORT) - 1e-9]
        firth = _fitted(dataset, again, True)
        effect[again.index], error[again.index] = firth[:2, again.index]
    p = table["p_value"].where(~np.isnan(effect)).to_numpy()
    low, high = _interval(
        effect, error * np.sqrt(table["design_effect"].to_numpy()), table, uses_firth
    )
    statistic = table["statistic"].where(~np.isnan(p))
    table = table.assign(
        feature=dataset.genes.index,
        gene=dataset.genes.to_numpy(),
        effect=effect,
        low=low,
        high=high,
        p_value=p,
        q_value=q_values(p),
        statistic=statistic,
        towards=towards(dataset.observed_outcome, table["contrast"], statistic),
        separates=separates == 1,
        log2_fold_change=change,
        firth=uses_firth,
    )
    columns = (
        "feature gene effect low high p_value q_value statistic towards separates contrast firth"
    )
    columns += " log2_fold_change" * bool(dataset.kind.classes)
    return table.sort_values("p_value", kind="stable")[columns.split()]


def _interval(effect: Floats, error: Floats, tests: pd.DataFrame, is_extreme: bool) -> Floats:
    """Wald's, made to agree with the test: it holds 0 just when the test does not reject that.

    Wald's error grows with a large log odds ratio, which makes its interval reach too far towards
    zero. For such an effect it is taken on the scale of the effect's logarithm.
    """
    size, t = np.abs(effect).clip(1e-300), tests["t"].abs().to_numpy()
    quantile = special.stdtrit(tests["freedom"].to_numpy(), 0.975)
    by_test = size / np.maximum(t, 1) * quantile
    half = np.maximum(error * quantile, by_test)
    near, far = size - half, size + half
    stretch, is_large = (
        np.exp(np.minimum(error * quantile / size, 3)),
        is_extreme & (size > 2 * _STRONG),
    )
    near = np.where(
        (t > quantile) & (is_large | (near <= 0)), np.minimum(size / stretch, size - by_test), near
    )
    far = np.where((t > quantile) & is_large, np.maximum(size * stretch, far), far)
    return np.sort(np.where(effect < 0, -1, 1) * np.array([near, far]), axis=0)


def _fitted(dataset: Dataset, rows: pd.DataFrame, firth: bool) -> Floats:
    found = np.full((4, len(dataset.genes)), np.nan)
    for contrast, own in rows.groupby("contrast"):
        found[:, own.index] = _effects(dataset, str(contrast), own.index.to_numpy(), firth)
    return found


def _effects(dataset: Dataset, contrast: str, features: Indices, firth: bool) -> Floats:
    """`fit`'s three rows, then the fold change. A feature is fitted on the samples that have it."""
    everyone, values = np.ones(len(dataset.trait), dtype=bool), dataset.cohort.values
    target = dataset.kind.outcome_in(dataset.observed).contrast_target(contrast)
    others, pairs = dataset.without_gaps.unpenalised(everyone), dataset.pairs
    model = regression(target, others, pairs)
    units = log2_units(dataset) if dataset.kind.classes and not firth else None
    cohort = 0 * everyone if dataset.cohorts is None else pd.factorize(dataset.cohorts)[0]
    found, size = np.full((4, len(features)), np.nan), max(CELLS_AT_ONCE // len(everyone), 1)
    alike = defaultdict(list)
    for part in chunk_slices(len(features), size):
        seen = ~np.isnan(values[features[part]])
        if dataset.cohorts is not None:
            seen = dataset.measured.iloc[features[part]][dataset.cohorts].to_numpy()
        for position, pattern in enumerate(np.packbits(seen, axis=1), part.start):
            alike[pattern.tobytes()].append(position)
    signal = dataset.observed_outcome.contrasts[contrast]
    for key, positions in alike.items():
        samples = np.flatnonzero(np.unpackbits(np.frombuffer(key, np.uint8)))
        matched = None if pairs is None else pairs[samples]
        # NaN if the outcome does not vary among these samples, beyond covariates and pairs.
        change = partial(
            fold_changes, inside=signal[samples], others=others[samples], pairs=matched
        )
        if len(samples) <= len(model.columns) + 1 or np.isnan(change(signal[None, samples])[0]):
            continue
        for at in (positions[part] for part in chunk_slices(len(positions), size)):
            genes = values[features[at]].take(samples, axis=1)
            scaled = standardised(genes) * np.sqrt(1 - 1 / len(samples))
            found[:3, at] = model.fit(scaled, samples, firth)
            if units is not None:
                found[3, at] = change(genes * units[features[at]][:, cohort[samples]])
    return found
