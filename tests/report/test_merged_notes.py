"""Several cohorts' notes merge by their declarations; those of earlier releases, by sentence."""

import pytest

from nsi.notes import Note, NoteType
from nsi.notes.checks import FEW_SAMPLES
from nsi.notes.genes import NO_GENE_TABLE, NO_SYMBOLS, REPEATED_FEATURES
from nsi.notes.merging import is_routine, merge_across_cohorts, without_repetition
from nsi.notes.outcomes import SMALL_CLASS
from nsi.notes.results import FITS_NOT_CONVERGED, OUTLIERS_KEPT, SAMPLES_LOST
from nsi.study.older import notes_from_sentence_records

ODD = NoteType("odd", "{count} are odd.", "Check them.")
ODD_WITH_OTHER_ADVICE = NoteType("odd", "{count} are odd.", "Drop them.")


def stored_today(notes):
    return [Note.of(note.as_dict) for note in notes]


def stored_by_release_0_4(notes):
    return notes_from_sentence_records([note.as_short_dict for note in notes])


either_release = pytest.mark.parametrize("store", [stored_today, stored_by_release_0_4])


@either_release
@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (ODD(count=2), "In a and b: 2 are odd. Check them."),
        (ODD(count=3), "In a: 2 are odd. In b: 3 are odd. Check them."),
        (
            ODD_WITH_OTHER_ADVICE(count=3),
            "In a: 2 are odd. Check them. In b: 3 are odd. Drop them.",
        ),
    ],
)
def test_notes_of_one_code_merge_and_lose_nothing(store, second, expected):
    notes = [ODD(count=2).with_cohort_prefix("a"), second.with_cohort_prefix("b")]
    assert store(notes) == notes
    assert merge_across_cohorts(store(notes)) == [expected]


def test_notes_about_no_cohort_merge_only_to_give_their_advice_once():
    notes = [ODD(count=2), ODD(count=3), ODD_WITH_OTHER_ADVICE(count=4)]
    assert merge_across_cohorts(2 * notes) == ["2 are odd. 3 are odd. Check them.", notes[2]]


def test_a_fact_is_said_once():
    lacking = NO_GENE_TABLE(error="")
    assert without_repetition(map(lacking.with_cohort_prefix, "ab")) == [lacking]
    few, small = FEW_SAMPLES(samples=20), SMALL_CLASS(label="x", samples=5)
    assert is_routine(few, [small]) and not is_routine(few) and not is_routine(small, [few])
    lost = [SAMPLES_LOST(count=count, total=300, reasons="") for count in (1, 30)]
    assert [is_routine(note) for note in lost] == [True, False]


@either_release
def test_a_note_that_names_its_cohort_does_not_also_open_with_it(store):
    named = REPEATED_FEATURES(dataset="liver", features=["A"])
    assert merge_across_cohorts(store([named.with_cohort_prefix("liver")])) == [named]
    assert merge_across_cohorts(store([named.with_cohort_prefix("lung")])) == [f"In lung: {named}"]


@either_release
def test_a_stored_note_is_routine_if_its_code_is_declared_so_and_it_is_no_doubt(store):
    outliers = OUTLIERS_KEPT(count=1, samples=["s1"])
    notes = [
        outliers,
        NO_SYMBOLS(dataset="liver", examples=["p1"]),
        outliers.with_changes(severity="doubt"),
        FITS_NOT_CONVERGED(count=1, methods=["nsi"]),
    ]
    assert [is_routine(note) for note in store(notes)] == [True, True, False, False]
