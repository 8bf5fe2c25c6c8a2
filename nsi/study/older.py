"""Brings the result folders of earlier releases up to date as they are read.

Release 0.4 stored each note as a code and a whole sentence, and releases before it stored the
sentence alone. This module recovers the other parts of those notes from their sentences.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from nsi.notes import Note
from nsi.notes.merging import MENTIONS_COHORT, group_across_cohorts

# The remarks that releases before 0.4 wrote in known_signatures.tsv, and the code of each.
_CODE_OF_KNOWN_SIGNATURE_REMARK = {
    "It runs backwards here, and was not flipped.": "known-signature-backwards",
    "It was trained on these samples, which flatters it.": "known-signature-seen",
}
# The space between two sentences. The second may start with a setting's name in backticks.
_SENTENCE_BREAK = re.compile(r"(?<=\.) (?=[A-Z`])")


def with_contrast_column(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table from before release 0.4 the column `contrast`, which it called `towards`."""
    if "towards" in table and "contrast" not in table:
        return table.assign(contrast=table["towards"])
    return table


def are_stored_as_sentences(records: Sequence[Mapping[str, Any]]) -> bool:
    """Whether notes were stored as release 0.4 did, without their finding, advice and fields."""
    return not any("finding" in record for record in records)


def notes_from_sentence_records(records: Sequence[Mapping[str, Any]]) -> list[Note]:
    """Rebuild the notes that release 0.4 stored, each as a code and a whole sentence."""
    return _recover_advice_of_old_notes([Note.of(record) for record in records])


def notes_from_bare_sentences(
    provenance: Mapping[str, Any], validation: pd.DataFrame, known_signatures: pd.DataFrame
) -> list[Note]:
    """Rebuild the notes of a release before 0.4, from provenance.json and two tables' remarks.

    `validation` and `known_signatures` are the result tables of those names.
    """
    notes = _notes_from_warnings(provenance)
    for row in validation.drop_duplicates("cohort").itertuples():  # the panel's rows come last
        if row.note:
            notes.append(Note.of(row.note).with_cohort_prefix(row.cohort))
    for row in known_signatures.to_dict("records"):
        notes += _notes_on_known_signature(row)
    return _recover_advice_of_old_notes(notes)


def _notes_from_warnings(provenance: Mapping[str, Any]) -> list[Note]:
    """Make a note of each warning in provenance.json, marking those that it lists as doubts."""
    doubts = provenance.get("doubts", [])
    outcome_doubts = provenance.get("outcome_doubts", [])
    notes = []
    for sentence in provenance["warnings"]:
        if sentence in doubts:
            notes.append(Note("other", sentence, "doubt", flatters=sentence not in outcome_doubts))
        else:
            notes.append(Note.of(sentence))
    return notes


def _notes_on_known_signature(row: Mapping[str, Any]) -> list[Note]:
    """Make a note of each remark in one row of known_signatures.tsv."""
    code_of_remark = {
        remark: code
        for remark, code in _CODE_OF_KNOWN_SIGNATURE_REMARK.items()
        if remark in row["note"]
    }
    if not row["genes_found"]:
        code_of_remark[row["note"]] = "known-signature-refused"
    signature = row["signature"]
    return [
        Note(code, f"{signature}: {remark}", subject=signature).with_cohort_prefix(row["cohort"])
        for remark, code in code_of_remark.items()
    ]


def _recover_advice_of_old_notes(notes: Sequence[Note]) -> list[Note]:
    """Give notes what `nsi.notes.merging` needs: their advice, and whether they name the cohort.

    The closing sentences that all cohorts' notes of one code share are taken to be the advice.
    No note's wording changes.
    """
    advice_of_note: dict[Note, str] = {}
    for group in group_across_cohorts(notes):
        advice_of_note |= dict.fromkeys(group, _shared_closing_sentences(group))
    recovered_notes = []
    for note in notes:
        advice = advice_of_note[note]
        recovered_notes.append(
            note.with_changes(
                text=note.finding.removesuffix(f" {advice}"),
                advice=advice,
                names_cohort=note.names_cohort,
                fields={MENTIONS_COHORT: note.cohort in note.finding.split()},
            )
        )
    return recovered_notes


def _shared_closing_sentences(notes: Sequence[Note]) -> str:
    """The sentences with which all these notes end. A note's first sentence is never among them."""
    endings = [reversed(_SENTENCE_BREAK.split(note.finding)[1:]) for note in notes]
    shared: list[str] = []
    for sentences in zip(*endings, strict=False):
        if len(set(sentences)) > 1:
            break
        shared.insert(0, sentences[0])
    return " ".join(shared)
