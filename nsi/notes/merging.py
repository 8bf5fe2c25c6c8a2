"""Merges several cohorts' notes for a study's summary, and tells which notes are housekeeping.

All of it follows from how the notes are declared, and from their fields.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from nsi.notation import join_with_and
from nsi.notes.note import Note, NoteType, declared_notes

# The one field that `nsi.study.older` gives a note of an earlier release, which stored no fields:
# whether the note's finding names its cohort.
MENTIONS_COHORT = "mentions_cohort"
# A round number: what touches a smaller share of the samples is unlikely to change a conclusion.
_RARE_SHARE = 0.02


def without_repetition(notes: Iterable[Note]) -> list[Note]:
    """Each note once, with its cohort's name at most once, or not at all if it is study-wide."""
    distinct = []
    for note in notes:
        if any(declaration.is_study_wide for declaration in _declarations_of(note.code)):
            distinct.append(note.with_changes(cohort="", names_cohort=False))
        else:
            distinct.append(_without_repeated_cohort_name(note))
    return list(dict.fromkeys(distinct))


def merge_across_cohorts(notes: Iterable[Note]) -> list[Note]:
    """Replace each group of `group_across_cohorts` with one note that speaks for its cohorts."""
    merged_notes = []
    for group in group_across_cohorts(notes):
        if len(group) == 1:
            merged_notes.append(_without_repeated_cohort_name(group[0]))
        else:
            merged_notes.append(_merge_group(group))
    return merged_notes


def group_across_cohorts(notes: Iterable[Note]) -> list[list[Note]]:
    """Group the cohorts' notes that share a code and a severity, in order of first appearance.

    Notes that are about no cohort must share their advice too. One without a code stays alone.
    A note that is repeated counts once.
    """
    groups: dict[object, list[Note]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        if note.cohort and note.code != "other":
            groups[note.code, note.severity].append(note)
        elif note.advice and note.code != "other":
            groups[note.code, note.severity, note.advice].append(note)
        else:
            groups[note].append(note)
    return list(groups.values())


def is_routine(note: Note, others: Sequence[Note] = ()) -> bool:
    """Whether a note is only housekeeping, so that it need not stand beside the summary.

    The declarations of its code decide, given the study's `others`. A doubt is never routine.
    """
    if note.severity == "doubt":
        return False
    codes_of_cohort = {other.code for other in others if other.cohort == note.cohort}
    is_rare = note.fields.get("count", 1) < _RARE_SHARE * note.fields.get("total", 0)
    return any(
        declaration.is_routine
        or (declaration.is_routine_if_rare and is_rare)
        or codes_of_cohort.intersection(declaration.repeats)
        for declaration in _declarations_of(note.code)
    )


def _merge_group(notes: Sequence[Note]) -> Note:
    """Make one note from several of one code: each distinct finding once, after its cohorts' names.

    Advice that all the notes share is given once, at the end. Otherwise each keeps its advice.
    """
    shares_advice = len({note.advice for note in notes}) == 1
    cohorts_by_text: dict[str, list[str]] = {}
    for note in notes:
        text = note.finding if shares_advice else f"{note.finding} {note.advice}".strip()
        cohorts = cohorts_by_text.setdefault(text, [])
        if note.names_cohort:
            cohorts.append(note.cohort)
    findings = [
        f"In {join_with_and(cohorts)}: {text}" if cohorts else text
        for text, cohorts in cohorts_by_text.items()
    ]
    advice = notes[0].advice if shares_advice else ""
    return notes[0].with_changes(text=" ".join(findings), advice=advice, cohort="")


def _without_repeated_cohort_name(note: Note) -> Note:
    """Drop a note's opening "In <cohort>:", if the rest of it names the cohort anyway."""
    if note.names_cohort and _mentions_cohort(note):
        return note.with_changes(names_cohort=False)
    return note


def _mentions_cohort(note: Note) -> bool:
    """Whether one of a note's fields holds its cohort's name, and is printed as a word by itself.

    A placeholder in quotation marks or brackets does not count.
    """
    if MENTIONS_COHORT in note.fields:
        return note.fields[MENTIONS_COHORT]
    placeholders = {f"{{{name}}}" for name, value in note.fields.items() if value == note.cohort}
    for declaration in _declarations_of(note.code):
        template_words = re.split(r"[,.]?(?: |$)", f"{declaration.finding} {declaration.advice}")
        if declaration.field_names <= set(note.fields) and placeholders & set(template_words):
            return True
    return False


def _declarations_of(code: str) -> list[NoteType]:
    """The declarations that have this code. A stored note is linked to them by its code alone."""
    return [declaration for declaration in declared_notes() if declaration.code == code]
