"""Noticing that a patient has several samples, which would then train and test one model."""

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.files.labels import levels_of
from nsi.data.samples.subjects import (
    is_technical,
    named_subjects,
    repeats_like_patients,
    with_title_subjects,
)
from nsi.data.wording import counted, listed
from nsi.measures.censoring import Array
from nsi.study.checks import twins
from nsi.study.checks.confounding import Doubt

_FEWEST_GROUPS = 10
_MOST_OF_ONE_PATIENT = 6
_BEYOND_CHANCE = 5  # a pair of neighbours counts twice, so this takes three pairs at the least


def repeated_patients(
    cohort: Cohort,
    samples: pd.DataFrame,
    groups: pd.Series | None,
    strata: Array | None,
    outcomes: Array | None = None,
) -> tuple[pd.Series | None, list[Doubt]]:
    """The groups, with near-identical samples joined, and what the user should know.

    `samples` are the characteristics that may name patients, and `outcomes` are from
    `Kind.fingerprints`.
    """
    ids, rows = samples.index, twins.informative(cohort.values)
    distance = twins.distances(cohort.values[rows])
    alike = twins.twins(distance, len(rows))
    unit = np.arange(len(ids)) if groups is None else pd.factorize(groups)[0]
    alike &= alike.T & (unit[:, None] != unit)
    doubts, is_grouped = [], groups is not None
    if alike.any():
        joined = twins.sets_of(alike | (unit[:, None] == unit))
        sets = [" = ".join(ids[joined == own]) for own in np.unique(joined[alike.any(axis=1)])]
        finding = (
            f"{alike.any(axis=1).sum()} samples are near-identical to others ({listed(sets, 3)})."
        )
        kinds = np.zeros(len(ids), int) if strata is None else strata
        fewest = pd.Series(joined).groupby(kinds).nunique().min()
        if joined.max() + 1 >= _FEWEST_GROUPS and fewest >= 2:
            names = ids if groups is None else groups
            groups, unit = pd.Series(list(names), ids).groupby(joined).transform("first"), joined
            doubts.append(
                Doubt(
                    finding, "Each set stays on one side of every split.", False, "patients-grouped"
                )
            )
        else:
            doubts.append(
                Doubt(
                    finding,
                    "The sets are too few to split, so the accuracy is that for further "
                    "replicates, not for new patients.",
                )
            )
    if not is_grouped:
        neighbour = distance.argmin(axis=1)
        named = _ungrouped(with_title_subjects(samples), neighbour, unit)
        doubts += named
        if not named and outcomes is not None and (paired := _same_fate(outcomes, neighbour, unit)):
            joined = twins.sets_of((unit[:, None] == unit) | _links(paired, neighbour))
            groups = pd.Series(list(ids), ids).groupby(joined).transform("first")
            finding = (
                f"Patients seem to repeat: {len(paired)} samples have the very time and event of "
                "the sample that is nearest to them in expression."
            )
            remedy = (
                "They stay on one side of every split. If a column names patients, set `group`."
            )
            doubts.append(Doubt(finding, remedy, False, "patients-grouped"))
    return groups, doubts


def _same_fate(outcomes: Array, neighbour: Array, unit: Array) -> list[int]:
    """The samples whose nearest neighbour has their outcome, if chance cannot explain so many."""
    sharing = np.bincount(outcomes)[outcomes] - 1
    is_rare = sharing < _MOST_OF_ONE_PATIENT  # many are censored on the study's last day
    found = np.flatnonzero(is_rare & (outcomes[neighbour] == outcomes) & (unit[neighbour] != unit))
    by_chance = sharing[is_rare].sum() / (len(outcomes) - 1)
    return found.tolist() if len(found) >= _BEYOND_CHANCE * (1 + by_chance) else []


def _links(samples: list[int], neighbour: Array) -> Array:
    linked = np.zeros((len(neighbour), len(neighbour)), dtype=bool)
    linked[samples, neighbour[samples]] = True
    return linked


def _ungrouped(samples: pd.DataFrame, neighbour: Array, unit: Array) -> list[Doubt]:
    """The first column that is named like patients, or whose samples are nearest to one another."""
    named = named_subjects(samples)
    others = [n for n in samples if not is_technical(n) and repeats_like_patients(samples[n])]
    for name in dict.fromkeys([*named, *others]):
        labels = levels_of(samples[name])
        codes = pd.factorize(labels)[0]
        shared = (codes >= 0) & labels.duplicated(keep=False).to_numpy()
        many = labels.nunique() >= max(8, labels.count() / 6)
        if name in named or (
            many and shared.sum() >= 8 and np.mean((codes[neighbour] == codes)[shared]) >= 0.6
        ):
            divided = pd.Series(unit[shared]).groupby(codes[shared]).nunique().max() > 1
            finding = (
                f"Patients seem to repeat: {counted(int(labels.count()), 'sample')} have "
                f'{labels.nunique():,} values of "{name}".'
            )
            effect = (
                "Training and test samples share patients, so the accuracy may be far too high. "
            )
            return [Doubt(finding, f"{effect if divided else ''}Set `group: {name}` (--group).")]
    return []
