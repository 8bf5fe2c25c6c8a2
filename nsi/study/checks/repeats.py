"""Keeping a patient's samples together, as they would otherwise train and test one model."""

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.config_text import setting
from nsi.data.design.likeness import likeness
from nsi.data.design.people import can_be_split, find_people, joined
from nsi.measures.censoring import Array
from nsi.study.checks import twins
from nsi.study.checks.confounding import Doubt
from nsi.wording import counted, listed

_FEWEST_SETS = 10  # of near-identical samples; fewer are the arms of an experiment
# A likeness, and the share of samples that reach it with some other. In the cohorts of single
# samples in benchmarks/people.py that share is 0.22 at most; in crlm_oslo it is 0.59.
_STRIKING, _MANY_STRIKING = 8, 0.4
_LEAK = "If training and test samples share people, the accuracy may be far too high."
_TOO_FEW = (
    "They are too few to split, so the accuracy is that for further samples of the same people, "
    "not for new ones."
)
_KEPT = (
    "Each stays on one side of every split. To turn that off, set `group: false` (--group none)."
)


def repeated_patients(
    cohort: Cohort,
    samples: pd.DataFrame,
    groups: pd.Series | None,
    strata: Array | None,
    outcomes: Array | None = None,
    may_group: bool = True,
) -> tuple[pd.Series | None, list[Doubt]]:
    """The groups, with people and near-identical samples joined, and what the user should know.

    `samples` are the characteristics that may name people, and `outcomes` are from
    `Kind.fingerprints`. Without `may_group`, what is found is only said.
    """
    ids, doubts = samples.index, []
    unit = start = np.arange(len(ids)) if groups is None else pd.factorize(groups)[0]
    unused = "" if may_group else f"{_LEAK} Remove `group: false`."

    known = {"the outcome": strata, "time and event": outcomes}
    outcome = pd.DataFrame({name: own for name, own in known.items() if own is not None}, ids)
    given = None if groups is None else unit
    personal = likeness(cohort.values)
    if people := find_people(samples, personal, outcome, given):
        finding = (
            f"The {counted(len(ids), 'sample')} {'seem to' if people.is_sure else 'may'} come from "
            f"{people.count:,} people, by {listed(people.sources)}."
        )
        if unused or not can_be_split(people.unit, strata):
            doubts.append(Doubt(finding, unused or _TOO_FEW))
        elif groups is not None:
            remedy = f'"{groups.name}" divides some of them. {_LEAK} Check `group`.'
            doubts.append(Doubt(finding, remedy))
        elif not people.is_sure:
            remedy = f"The values cannot tell. {_LEAK} If they do, set "
            doubts.append(Doubt(finding, f"{remedy}{setting(group=people.column)} (--group)."))
        else:
            unit = people.unit
            finding = (
                finding[:-1] + f" ({setting(group=people.column)})" * bool(people.column) + "."
            )
            doubts.append(Doubt(finding, _KEPT, False, "patients-grouped"))

    rows = twins.informative(cohort.values)
    alike = twins.twins(twins.distances(cohort.values[rows]), len(rows))
    alike &= alike.T & (unit[:, None] != unit)
    if alike.any():
        first, second = np.nonzero(alike)
        sets = joined(unit, (first, second))
        copies = joined(np.arange(len(ids)), (first, second))
        named = [" = ".join(ids[copies == own]) for own in np.unique(copies[first])]
        finding = f"{len(set(first))} samples are near-identical to others ({listed(named, 3)})."
        if unused or sets.max() + 1 < _FEWEST_SETS or not can_be_split(sets, strata):
            doubts.append(Doubt(finding, unused or _TOO_FEW))
        else:
            unit = sets
            doubts.append(Doubt(finding, _KEPT, False, "patients-grouped"))

    if personal is not None and not any(doubt.inflates for doubt in doubts):
        near = ((personal >= _STRIKING) & (unit[:, None] != unit)).any(axis=1)
        if near.mean() >= _MANY_STRIKING:
            finding = (
                f"{near.sum():,} of the {len(ids):,} samples are as like another as one person's "
                "samples are, and nothing in the sheet explains it."
            )
            doubts.append(Doubt(finding, f"{_LEAK} If they do, add a column that names them."))

    if unit is not start:
        names = pd.Series(list(ids if groups is None else groups), ids)
        groups = names.groupby(unit).transform("first")
    return groups, doubts
