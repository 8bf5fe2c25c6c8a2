"""Ways in which a study's design would make its figures mean something else than they seem to.

These look at the outcome, so they come after normalising and change no value.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

from nsi.data.cohort import Cohort
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.study.checks.confounding import association
from nsi.study.dataset import Dataset, within
from nsi.wording import counted, listed

_LEVEL = 0.002  # as for batches: a run makes several such tests
_COPY = 0.94  # Somers' D, which for two classes is an AUC of 0.97
_MOST_LEVELS = 12  # with more, a covariate's numbers are measurements
_FEATURES = 3000  # an even spread of so many shows how all of them lean
# After normalising, the median gene leans by this many standard errors, and this many times as far
# as correlated genes do under shuffled outcomes.
_LEANING, _SHUFFLES, _BEYOND_SHUFFLES = 1.0, 200, 4.0


def design_notes(raw: Cohort, dataset: Dataset) -> list[Note]:
    """`raw` holds the same samples as they were deposited."""
    return [*copied_outcome(dataset), *_one_way_change(raw, dataset), *_absent_genes(raw, dataset)]


def copied_outcome(dataset: Dataset) -> list[Note]:
    """A covariate that is the outcome under another name, or a batch that is."""
    kind, notes = dataset.kind, []
    parts = (
        [list(kind.outcome_in(dataset.observed).as_numbers.T)]
        if kind.classes
        else [[dataset.trait.to_numpy()]]
    )
    parts += [] if dataset.event is None else [[dataset.event.eq(1).to_numpy(float)]]
    for entry in dataset.covariate_coding:
        terms = [f"{entry['name']}={level}" for level in entry.get("levels", ())[1:]]
        coded = dataset.covariates[terms or [entry["name"]]].to_numpy()
        known = ~np.isnan(coded).any(axis=1)
        values = (coded @ np.arange(1, coded.shape[1] + 1))[known]
        are_levels = bool(terms) or len(set(values)) <= _MOST_LEVELS
        if any(all(_copies(values, own[known], are_levels) for own in part) for part in parts):
            text = (
                f'The covariate "{entry["name"]}" all but copies the outcome. The accuracy is then '
                "the covariate's, and next to nothing is left for genes to explain. If it is made "
                "from the outcome, take it out of `covariates`. If it is a batch, these data "
                "cannot tell the outcome from the batch."
            )
            notes.append(Note("covariate-is-outcome", text, "doubt", True, subject=entry["name"]))
    return notes


def _copies(covariate: Array, outcome: Array, are_levels: bool) -> bool:
    """Whether one of the two all but sorts the other, and not by chance."""
    if not np.ptp(outcome) or not np.ptp(covariate):
        return False
    if are_levels:
        share, p_value = association(pd.factorize(covariate)[0], stats.rankdata(outcome)[:, None])
        if share < 0.5 or p_value > _LEVEL:
            return False
        covariate = pd.Series(outcome).rank().groupby(covariate).transform("mean").to_numpy()
    tau = stats.kendalltau(covariate, outcome)
    unequal = [
        len(own) ** 2 - np.sum(pd.Series(own).value_counts() ** 2) for own in (covariate, outcome)
    ]
    somers = abs(tau.statistic) * np.sqrt(max(unequal) / min(unequal))
    return bool(somers >= _COPY and tau.pvalue < _LEVEL)


def _standard(rows: Array, pairs: Array | None) -> Array:
    """Rows of length 1, about their means or about each pair's."""
    rows = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    rows = rows if pairs is None else within(rows, pairs)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-12)


def _one_way_change(raw: Cohort, dataset: Dataset) -> list[Note]:
    """Normalising takes most genes to be unchanged. If many go one way, it pushes the rest the
    other way, and then the median gene leans far from zero."""
    done = {own["step"]: own["value"] for own in dataset.cohort.info["decisions"]}
    if not (done.get("quantile") or done.get("counts")):
        return []
    values, pairs = dataset.cohort.values, dataset.pairs
    genes = _standard(np.array(values[:: -(-len(values) // _FEATURES)]), pairs)
    before = np.array(raw.values[:: -(-len(raw.values) // _FEATURES)])
    quartiles = _standard(
        stats.rankdata(np.nanpercentile(before, [25, 50, 75], axis=0), axis=1), pairs
    )
    root = np.sqrt(genes.shape[1] - (0 if pairs is None else len(set(pairs))))
    draw = np.random.default_rng(0)
    for signal in dataset.observed_outcome.contrasts.values():
        shuffled = [draw.permutation(signal) for _ in range(_SHUFFLES)]
        outcomes = _standard(np.array([signal, *shuffled], float), pairs)
        lean, *by_chance = np.median(genes @ outcomes.T, axis=0) * root
        if abs(lean) < max(_LEANING, _BEYOND_SHUFFLES * float(np.std(by_chance))):
            continue
        # Counts differ in depth, which hides any such shift in their quartiles.
        if done.get("counts") or np.max(-np.sign(lean) * quartiles @ outcomes[0]) * root > 3:
            setting = "quantile: false" if done.get("quantile") else "counts: false"
            text = (
                "Many genes seem to change one way with the outcome. Normalising takes most genes "
                "to be unchanged, so it has pushed the others the opposite way, and their changes "
                "may be its work. If the samples are comparable as they are, or can be scaled by "
                f"reference genes, set `normalise: {{{setting}}}`."
            )
            return [Note("one-way-change", text)]
    return []


def _absent_genes(raw: Cohort, dataset: Dataset) -> list[Note]:
    """Genes that one class lacks. Gaps are filled or dropped, so no test or model sees that."""
    gappy = np.flatnonzero(np.isnan(raw.values.sum(axis=1)))
    is_two_valued = dataset.event is None and dataset.trait.nunique() == 2
    if not len(gappy) or not (dataset.kind.classes or is_two_valued):
        return []
    gaps, notes = np.isnan(raw.values[gappy]), []
    names = raw.symbols.where(raw.symbols != "", raw.features.to_series()).iloc[gappy]
    for label, inside in dataset.observed.groupby("observed").indices.items():
        size, missing = len(inside), gaps.sum(axis=1)
        # The chance that a gene's gaps would cover the whole class.
        chance = special.comb(missing, size) / special.comb(gaps.shape[1], size)
        found = gaps[:, inside].all(axis=1) & (missing - size < (gaps.shape[1] - size) / 2)
        if (found := found & ~(chance * len(gappy) > 0.05)).any():
            text = (
                f"{counted(int(found.sum()), 'gene')} with values in most other samples had none "
                f'in any of the {size:,} that are "{label}": {listed(names[found], 10)}. That '
                "difference could not be tested, and no model uses it. If a gap means not "
                "detected, fill in the lowest value that the assay can measure."
            )
            notes.append(Note("genes-absent-in-class", text))
    return notes
