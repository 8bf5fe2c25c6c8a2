"""Deciding how to normalise a cohort, without looking at any trait, and normalising it."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, texts
from nsi.data.genes.identifiers import is_control
from nsi.data.normalise.counts import MIN_COUNT, CountScaling, mark_expressed, samples_needed
from nsi.data.normalise.logarithm import Logarithm
from nsi.data.normalise.quantiles import QuantileTarget
from nsi.data.normalise.recipe import LEAST_SHARE, Normalisation
from nsi.data.normalise.scale import (
    LOG_CEILING,
    Scale,
    are_whole,
    detect_scale,
    distributions_differ,
    excerpt,
    is_centred,
    note_features_on_two_scales,
    samples_on_two_scales,
)
from nsi.data.normalise.scale_guard import ScaleGuard
from nsi.data.settings import NormaliseSettings
from nsi.errors import InputError
from nsi.notes import normalising as normalising_notes
from nsi.wording import counted, listed

_CELLS_AT_ONCE = 1 << 17  # so that a pass over the matrix copies only 1 MB at a time
_FEWEST_GENES_FOR_DEPTH = 50  # with fewer, a sample's total says little of its sequencing depth
_WILD_LOGARITHM = 2 * LOG_CEILING  # a value beyond this, among logarithms, gets a warning


class _RowSummary:
    """Each feature's range, mean, mean absolute value (`size`) and number of missing values."""

    def __init__(self, values: np.ndarray) -> None:
        """Summarise features × samples in one pass that copies little."""
        self.lowest, self.highest, self.mean, self.size, self.missing = np.zeros((5, len(values)))
        step = max(_CELLS_AT_ONCE // values.shape[1], 1)
        for start in range(0, len(values), step):
            part = slice(start, start + step)
            rows = values[part]
            self.lowest[part] = np.fmin.reduce(rows, axis=1)
            self.highest[part] = np.fmax.reduce(rows, axis=1)
            if (is_missing := np.isnan(rows)).any():
                self.missing[part] = is_missing.sum(axis=1)
                rows = np.where(is_missing, 0, rows)
            observed = np.maximum(values.shape[1] - self.missing[part], 1)
            self.mean[part] = rows.sum(axis=1) / observed
            self.size[part] = np.abs(rows).sum(axis=1) / observed

    @property
    def is_constant(self) -> np.ndarray:
        """Which features do not vary beyond rounding error, or have no value."""
        return ~(self.highest - self.lowest > 1e-12 * self.size)


class _Plan:
    """The decisions on a cohort so far, and the mask of the features that are still `kept`."""

    def __init__(self, cohort: Cohort, settings: NormaliseSettings) -> None:
        """Start with every feature kept, and a copy of the cohort's `info` to write in."""
        self.settings = settings
        self.cohort = replace(cohort, info=copy.deepcopy(cohort.info))
        self.cohort.info |= {"decisions": [], "dropped_features": {}}
        self.kept = np.ones(len(cohort.features), dtype=bool)

    def decide(self, step: str, automatic: bool, reason: str) -> bool:
        """Decide whether to take a step, as the config says or else `automatic`, and record it."""
        setting = getattr(self.settings, step)
        value = automatic if setting == "auto" else bool(setting)
        if setting != "auto":
            reason = "set in the config" + ("" if setting == automatic else f", although {reason}")
        self.record(step, value, reason)
        return value

    def record(self, step: str, value: Any, reason: str) -> None:
        """Add a decision and its reason to those that the report shows."""
        self.cohort.info["decisions"].append({"step": step, "value": value, "reason": reason})

    def drop(self, cause: str, features: np.ndarray) -> None:
        """Drop `features`, a mask or positions. Each counts under its first cause."""
        tally = self.cohort.info["dropped_features"]
        tally[cause] = tally.get(cause, 0) + int(self.kept[features].sum())
        self.kept[features] = False
        if not self.kept.any():
            causes = listed(f"{cause}: {count:,}" for cause, count in tally.items() if count)
            raise InputError(
                f"Normalising leaves no feature of {self.cohort.name} ({causes}). "
                "Check the values, or change the `normalise` settings."
            )


def normalise(
    cohort: Cohort, settings: NormaliseSettings | Mapping[str, Any] | None = None, threads: int = 1
) -> tuple[Cohort, Normalisation]:
    """Normalise a cohort as the workflow does, and keep the recipe for new samples.

    The scale is detected from the values, and no step looks at a trait. Read counts lose their
    barely expressed genes, and become log2 counts per million after TMM scaling. Other unlogged
    values get log2(x), or log2(max(x, 0) + 1) if any is zero or below. Values other than counts
    are then quantile-normalised if the samples' distributions differ, unless they are proportions,
    methylation levels or centred feature by feature, or there are under 50 features. Control
    probes, constant features and those with too many missing values are dropped.

    Parameters
    ----------
    cohort : Cohort
        The values as deposited. It is left unchanged.
    settings : mapping or NormaliseSettings, optional
        The config's ``normalise`` section. Its keys, with their defaults:

        - ``counts``, ``log2``, ``quantile`` ("auto"): True or False overrides the decision on
          that step.
        - ``drop_controls``, ``drop_constant`` (True): drop those features.
        - ``max_missing`` (0.5): drop a feature that is missing in a larger share of the samples.
        - ``impute`` (True): if False, drop every feature that has a missing value.
        - ``collapse`` (False): keep only the feature with the highest mean for each gene symbol.
    threads : int, default 1
        How many threads transform the samples. The result does not depend on it.

    Returns
    -------
    normalised : Cohort
        All the samples, with the features that were kept. Missing values stay NaN. Its `info` has
        the detected "scale", the "decisions" with their reasons, and the number of
        "dropped_features" by cause.
    recipe : Normalisation
        What was learnt from these samples. ``recipe.apply(new_cohort)`` normalises each new sample
        on its own, and returns a DataFrame of samples × features.

    Raises
    ------
    InputError
        If a setting is unknown, if there are fewer than two samples, if no feature is left, if
        some samples are logged and others not (unless ``log2`` is set), or if values that are
        taken as counts are negative, or are all zero in a sample.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from nsi.data.cohort import Cohort
    >>> from nsi.data.normalise.plan import normalise
    >>> intensities = np.array([[256, 512, 1024], [4096, 2048, 8192], [300, 300, 300]])
    >>> symbols = pd.Series({"1001_at": "ESR1", "1002_at": "TP53", "1003_at": "ACTB"})
    >>> cohort = Cohort(intensities, pd.DataFrame(index=["a", "b", "c"]), symbols)
    >>> normalised, recipe = normalise(cohort)
    >>> normalised.info["scale"], normalised.info["dropped_features"]["constant"]
    ('linear', 1)
    >>> normalised.values.tolist()
    [[8.0, 9.0, 10.0], [12.0, 11.0, 13.0]]
    >>> recipe.apply(cohort.subset(["b"])).loc["b"].to_dict()
    {'1001_at': 9.0, '1002_at': 11.0}
    """
    if len(cohort.samples) < 2 or not len(cohort.features):
        raise InputError(
            f"{cohort.name} has too few samples or features to analyse: {len(cohort.samples)} and "
            f"{len(cohort.features):,}. Choose a larger dataset."
        )
    plan = _Plan(cohort, NormaliseSettings.of({"normalise": settings}))
    summary = _RowSummary(cohort.values)
    scale = detect_scale(cohort)
    if reason := cohort.info.get("source_reason"):
        plan.record("source", cohort.info["values_from"], reason)
    plan.record("scale", scale.name, scale.reason)
    plan.cohort.info["scale"] = scale.name
    if plan.settings.drop_controls:
        controls = set(cohort.info["controls"])
        ids = texts(cohort.features)
        plan.drop("control", np.array([name in controls or is_control(name) for name in ids]))
    rows, recipe = _fit_scale(plan, scale, summary)
    _drop_uninformative(plan, summary)
    recipe = replace(recipe, outputs=np.flatnonzero(plan.kept[rows]))
    if plan.decide("quantile", *_needs_quantiles(cohort, scale, recipe)) and len(rows) > 1:
        reference = recipe.mean_distribution(cohort.values, rows, threads)
        ranks = np.argsort(np.argsort(summary.mean[rows], kind="stable"))
        recipe = replace(recipe, quantiles=QuantileTarget(reference, ranks))
    values = recipe.transform(cohort.values, rows, threads)

    output_rows = rows[recipe.outputs]
    _drop_after_transform(plan, _RowSummary(values), output_rows)
    remaining = np.flatnonzero(plan.kept[output_rows])
    symbols = cohort.symbols.iloc[output_rows[remaining]]
    normalised = replace(plan.cohort, values=_keep_rows(values, remaining), symbols=symbols)
    return normalised, replace(recipe, outputs=recipe.outputs[remaining])


def _fit_scale(plan: _Plan, scale: Scale, summary: _RowSummary) -> tuple[np.ndarray, Normalisation]:
    """Decide on counts and log2. Gives the input rows, and the recipe up to the log scale."""
    cohort, settings = plan.cohort, plan.settings
    values, rows = cohort.values, np.arange(len(cohort.values))
    counts = logarithm = None
    if settings.log2 is False and settings.counts == "auto":
        plan.record("counts", False, "`log2` is off in the config")
    elif plan.decide("counts", scale.name == "counts", scale.reason):
        if scale.doubtful and scale.name == "counts" and settings.counts == "auto":
            cohort.warn(normalising_notes.TAKEN_AS_COUNTS(dataset=cohort.name, reason=scale.reason))
        rows = _filter_counts(plan, summary)
        values = values[rows]
        counts = CountScaling.fit(values)
        plan.record("log2", True, "counts become log2 counts per million, after TMM scaling")
    if not counts:
        _check_one_scale(plan, scale, summary)
        if plan.decide("log2", scale.name in ("linear", "counts"), scale.reason):
            logarithm = _choose_logarithm(plan, summary)
    linear = bool(counts or logarithm) or scale.name in ("linear", "counts")
    # Three digits are enough to judge a scale by, and keep the stored recipe small.
    typical = np.array([float(f"{size:.3g}") for size in summary.size[rows].tolist()])
    guard = ScaleGuard.fit(values, typical, linear, whole=bool(counts) and are_whole(values))
    observed = 1 - np.isnan(values).mean(axis=0).max() if summary.missing.any() else 1
    inputs = texts(cohort.features[rows])
    share = float(min(LEAST_SHARE, observed))
    return rows, Normalisation(inputs, np.arange(len(rows)), guard, share, counts, logarithm)


def _filter_counts(plan: _Plan, summary: _RowSummary) -> np.ndarray:
    """Drop the barely expressed genes, and give the rows left. Raises if they cannot be counts."""
    cohort = plan.cohort
    if (summary.lowest < 0).any():
        raise InputError(
            f"{cohort.name} has negative values, so they are not read counts. "
            "Set `normalise: {counts: false}`."
        )
    rows = np.flatnonzero(plan.kept)
    values = cohort.values[rows]
    least, unit = MIN_COUNT, "reads"
    # Ten of a rounded count per million would be hundreds of reads.
    if cohort.info.get("unit") == "normalised" and 5e5 < np.median(np.nansum(values, 0)) < 2e6:
        least, unit = 1, "count per million"
    is_expressed = mark_expressed(values, least)
    del values
    plan.drop("low_count", rows[~is_expressed])
    gene_count = int(is_expressed.sum())
    plan.record(
        "count_filter",
        True,
        f"kept the {counted(gene_count, 'gene')} with about {least} {unit} or more in "
        f"at least {samples_needed(len(cohort.samples))} of the {len(cohort.samples)} samples",
    )
    if gene_count < _FEWEST_GENES_FOR_DEPTH:
        cohort.warn(normalising_notes.FEW_GENES_COUNTED(dataset=cohort.name, count=gene_count))
    has_no_reads = ~(cohort.values > 0)[plan.kept].any(axis=0)
    if has_no_reads.any():
        raise InputError(
            f"{listed(cohort.samples.index[has_no_reads])} of {cohort.name} have no reads in any "
            "expressed gene. Remove them from the table."
        )
    return np.flatnonzero(plan.kept)


def _check_one_scale(plan: _Plan, scale: Scale, summary: _RowSummary) -> None:
    """Warn of a doubtful scale or wild values, and refuse a mix of logged and unlogged samples."""
    cohort = plan.cohort
    note_features_on_two_scales(cohort)
    logged, linear = samples_on_two_scales(cohort)
    if logged:
        note = normalising_notes.MIXED_SCALES(dataset=cohort.name, logged=logged, unlogged=linear)
        if plan.settings.log2 == "auto":
            raise InputError(f"{note} Setting `normalise: log2` overrides this check.")
        cohort.warn(note)
    if scale.doubtful and scale.name == "linear" and plan.settings.log2 == "auto":
        cohort.warn(normalising_notes.TAKEN_AS_UNLOGGED(dataset=cohort.name, reason=scale.reason))
    is_wild = np.fmax(summary.highest, -summary.lowest) > _WILD_LOGARITHM
    if scale.name == "log" and is_wild.any() and not logged:
        cohort.warn(
            normalising_notes.WILD_VALUES(
                dataset=cohort.name,
                limit=_WILD_LOGARITHM,
                count=int(is_wild.sum()),
                features=cohort.features[is_wild],
            )
        )


def _choose_logarithm(plan: _Plan, summary: _RowSummary) -> Logarithm:
    """Choose log2(x) if all values are positive, and otherwise log2(max(x, 0) + 1)."""
    lowest = float(np.nanmin(summary.lowest))
    if lowest > 0:
        return Logarithm(offset=0.0, floor=lowest)
    plan.record("log2_offset", 1, "some values are zero or below, so the step is log2(x + 1)")
    if lowest < 0:
        count = int((plan.cohort.values < 0).sum())
        plan.cohort.warn(normalising_notes.NEGATIVE_VALUES(dataset=plan.cohort.name, count=count))
    return Logarithm(offset=1.0, floor=0.0)


def _needs_quantiles(cohort: Cohort, scale: Scale, recipe: Normalisation) -> tuple[bool, str]:
    """Whether the samples should be quantile-normalised, and the reason."""
    if recipe.counts:
        return False, "TMM has already scaled the samples"
    if scale.name == "proportions" or cohort.info["kind"] == "methylation":
        return False, "the distribution of proportions or methylation levels differs by nature"
    rows = excerpt(cohort.values)
    if recipe.logarithm:
        rows = recipe.logarithm(rows)
    if scale.name == "centred" or (recipe.logarithm and is_centred(rows)):
        return False, "the series was centred feature by feature"
    return distributions_differ(rows)


def _drop_uninformative(plan: _Plan, summary: _RowSummary) -> None:
    """Drop the features that are constant or have too many missing values."""
    settings = plan.settings
    missing_share = summary.missing / len(plan.cohort.samples)
    allowed_share = settings.max_missing if settings.impute else 0
    plan.drop("missing", (missing_share > allowed_share) | (missing_share == 1))
    if settings.drop_constant:
        # Judged on the raw values too: normalising would give a constant the samples' own noise.
        plan.drop("constant", summary.is_constant)
    if not settings.impute:
        plan.record("impute", False, "set in the config: features with gaps are dropped")
    elif missing_count := int(summary.missing[plan.kept].sum()):
        reason = f"{counted(missing_count, 'gap')} left, to fill with training means"
        plan.record("impute", True, reason)


def _drop_after_transform(plan: _Plan, summary: _RowSummary, rows: np.ndarray) -> None:
    """Drop features that became constant and, if asked, all but each gene's highest probe.

    `summary` is of the normalised values, and `rows` are their features' rows in the cohort.
    """
    if plan.settings.drop_constant:
        plan.drop("constant", rows[summary.is_constant])
    if plan.settings.collapse:
        probes = pd.DataFrame({"gene": plan.cohort.symbols.to_numpy()[rows], "mean": summary.mean})
        probes = probes[plan.kept[rows] & (probes["gene"] != "")]
        probes = probes.sort_values("mean", ascending=False, kind="stable")
        plan.drop("collapsed", rows[probes.index[probes["gene"].duplicated()]])
        plan.record("collapse", True, "set in the config: each gene keeps its highest probe")


def _keep_rows(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Select ascending rows of a matrix in place, as a copy would double the memory."""
    if len(rows) < len(values):
        step = max(_CELLS_AT_ONCE // values.shape[1], 1)
        for start in range(0, len(rows), step):
            positions = rows[start : start + step]
            values[start : start + len(positions)] = values[positions]
    return values[: len(rows)]
