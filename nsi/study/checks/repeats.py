"""Keeping one patient's samples together, so that they cannot both train and test a model.

A *unit* is a set of samples that no split divides. Units are given as a number for each sample.
"""

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.config_text import setting
from nsi.data.decisions import Decision, decided
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.people.finding import People, can_be_split, find_people
from nsi.data.sheet.people.groupings import merge_units
from nsi.data.sheet.people.likeness import likeness
from nsi.measures.censoring import Array
from nsi.notes import Note, doubts_among
from nsi.notes import checks as check_notes
from nsi.study.checks import twins
from nsi.wording import listed

# Near-identical samples are grouped only if this many units remain. Fewer are the arms of an
# experiment.
_FEWEST_UNITS = 10
# Two samples are strikingly similar at this `likeness`, which is in SDs of the pairs of strangers.
_STRIKING_LIKENESS = 8
# A cohort is doubted if this share of its samples are strikingly similar to some other. In the
# cohorts of single samples in benchmarks/people.py that share is 0.22 at most; in crlm_oslo, 0.59.
_SUSPICIOUS_SHARE = 0.4


def group_repeated_patients(
    cohort: Cohort,
    samples: pd.DataFrame,
    groups: pd.Series | None,
    strata: Array | None,
    outcomes: Array | None = None,
    may_group: bool = True,
) -> tuple[pd.Series | None, list[Note]]:
    """Find the samples that come from one person or are near-identical, and put them in one group.

    Returns each sample's group (None if there are no groups), and notes on what was found.

    samples: the columns of the sample sheet that may name people.
    groups: the groups that are known already, if any.
    strata, outcomes: an `Outcome`'s `strata` and `fingerprints`.
    may_group: if False, what is found is only reported.
    """
    ids = samples.index
    units = np.arange(len(ids)) if groups is None else pd.factorize(groups)[0]
    notes = []
    is_regrouped = False

    similarity = likeness(cohort.values)
    outcome_table = _outcome_table(ids, strata, outcomes)
    people = find_people(
        Sheet(samples), similarity, outcome_table, None if groups is None else units
    )
    if people and (may_group or not people.may_be_replicates):
        note, should_group = _decide_whether_to_group_by_person(people, groups, strata, may_group)
        notes.append(note)
        if should_group:
            units = people.unit
            is_regrouped = True

    first, second = _near_identical_pairs(cohort, units)
    if len(first):
        merged_units = merge_units(units, (first, second))
        fields = {"samples": len(set(first)), "sets": _format_duplicate_samples(ids, first, second)}
        if not may_group:
            notes.append(check_notes.DUPLICATES_WITH_GROUPING_OFF(**fields))
        elif merged_units.max() + 1 < _FEWEST_UNITS or not can_be_split(merged_units, strata):
            notes.append(check_notes.DUPLICATES_TOO_FEW_TO_SPLIT(**fields))
        else:
            notes.append(check_notes.DUPLICATES_GROUPED(**fields))
            units = merged_units
            is_regrouped = True

    if similarity is not None and not doubts_among(notes):
        notes += _unexplained_similarity_notes(similarity, units)

    cohort.info["reading"].append(_decision_on_people(people, groups, units))
    if is_regrouped:
        # A new group takes the name of its first sample, or of that sample's former group.
        names = pd.Series(list(ids if groups is None else groups), ids)
        groups = names.groupby(units).transform("first")
    return groups, notes


def _decision_on_people(people: People | None, known: pd.Series | None, units: Array) -> Decision:
    """Record which samples are kept together. `known` are the groups that the sheet gave."""
    count, pin = len(set(units)), None
    value = f"{len(units):,} samples in {count:,} groups" if count < len(units) else "none"
    if known is not None:
        evidence = f'they share "{known.name}"'
        if count < known.nunique():
            evidence += ", or their values are nearly identical"
    elif people and count == len(units):
        evidence = f"by {listed(people.sources)} some may share a person, but see the note on that"
    elif people:
        evidence = f"they share a person, by {listed(people.sources)}"
        if count < people.count:
            evidence += ", or their values are nearly identical"
        if people.column and count == people.count and people.labels.notna().all():
            pin = people.column
    elif count < len(units):
        evidence = "their values are nearly identical"
    else:
        evidence = "no id, column or likeness of values shows a person twice"
    return decided("samples kept together", value, "values", evidence, "group", pin)


def _outcome_table(ids: pd.Index, strata: Array | None, outcomes: Array | None) -> pd.DataFrame:
    """The samples' outcomes as columns, under the names by which a note would mention them."""
    columns = {"the outcome": strata, "time and event": outcomes}
    return pd.DataFrame(
        {name: column for name, column in columns.items() if column is not None}, ids
    )


def _decide_whether_to_group_by_person(
    people: People, groups: pd.Series | None, strata: Array | None, may_group: bool
) -> tuple[Note, bool]:
    """Decide whether to group the samples by the people that were found in them.

    Returns the note for the user, and the decision. `groups` are those that are known already.
    """
    fields = {
        "samples": len(people.unit),
        "seem_to_or_may": "seem to" if people.is_sure else "may",
        "people": people.count,
        "sources": people.sources,
    }
    group_setting = setting(group=people.column)
    if people.may_be_replicates:
        return check_notes.PEOPLE_OR_REPLICATES(**fields, setting=group_setting), False
    if not may_group:
        return check_notes.PEOPLE_WITH_GROUPING_OFF(**fields), False
    if not can_be_split(people.unit, strata):
        return check_notes.PEOPLE_TOO_FEW_TO_SPLIT(**fields), False
    if groups is not None:
        return check_notes.PEOPLE_DIVIDED_BY_GROUP(**fields, group=groups.name), False
    if not people.is_sure:
        return check_notes.PEOPLE_UNCONFIRMED(**fields, setting=group_setting), False
    if people.column:
        return check_notes.PEOPLE_GROUPED_BY_COLUMN(**fields, setting=group_setting), True
    return check_notes.PEOPLE_GROUPED(**fields), True


def _near_identical_pairs(cohort: Cohort, units: Array) -> tuple[Array, Array]:
    """The pairs of near-identical samples that are not yet in one unit, as two arrays of positions.

    Each pair appears in both orders.
    """
    rows = twins.informative_rows(cohort.values)
    is_near = twins.mark_near_identical(twins.sample_distances(cohort.values[rows]), len(rows))
    first, second = np.nonzero(is_near & is_near.T & (units[:, None] != units))
    return first, second


def _format_duplicate_samples(ids: pd.Index, first: Array, second: Array) -> list[str]:
    """Write each set of near-identical samples as "a = b = c", given the pairs' positions."""
    set_of_sample = merge_units(np.arange(len(ids)), (first, second))
    return [" = ".join(ids[set_of_sample == number]) for number in np.unique(set_of_sample[first])]


def _unexplained_similarity_notes(similarity: Array, units: Array) -> list[Note]:
    """A note if many samples are as similar to one of another unit as one person's samples are."""
    is_striking = (similarity >= _STRIKING_LIKENESS) & (units[:, None] != units)
    has_striking_match = is_striking.any(axis=1)
    if has_striking_match.mean() < _SUSPICIOUS_SHARE:
        return []
    similar_count = int(has_striking_match.sum())
    return [check_notes.UNEXPLAINED_SIMILARITY(similar=similar_count, samples=len(units))]
