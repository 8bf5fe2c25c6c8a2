"""Merges several cohorts' notes for a study's summary, and tells which notes are housekeeping.

All of it follows from how the notes are declared, and from their fields.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from nsi.notation import join_with_and
from nsi.notes.note import Note, NoteType, declared_notes

# The one field that `nsi.study.older` gives a note of an earlier release, which stored no fields:
# whether the note's finding names its cohort.
MENTIONS_COHORT = "mentions_cohort"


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

    A note that is about no cohort, or that was stored without a code, is a group by itself.
    A note that is repeated counts once.
    """
    groups: dict[object, list[Note]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        if note.cohort and note.code != "other":
            groups[note.code, note.severity].append(note)
        else:
            groups[note].append(note)
    return list(groups.values())


def is_routine(note: Note) -> bool:
    """Whether a note is only housekeeping, so that it need not stand beside the summary.

    Its code must be declared as routine. A doubt is never routine.
    """
    if note.severity == "doubt":
        return False
    return any(declaration.is_routine for declaration in _declarations_of(note.code))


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

    A placeholder with quotation marks or punctuation around it does not count.
    """
    if MENTIONS_COHORT in note.fields:
        return note.fields[MENTIONS_COHORT]
    placeholders = {f"{{{name}}}" for name, value in note.fields.items() if value == note.cohort}
    for declaration in _declarations_of(note.code):
        template_words = f"{declaration.finding} {declaration.advice}".split()
        if declaration.field_names <= set(note.fields) and placeholders & set(template_words):
            return True
    return False


def _declarations_of(code: str) -> list[NoteType]:
    """The declarations that have this code. A stored note is linked to them by its code alone."""
    return [declaration for declaration in declared_notes() if declaration.code == code]
