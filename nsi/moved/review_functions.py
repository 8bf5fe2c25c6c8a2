"""Released names of `nsi.study.review` that the package no longer needs, in today's terms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes.review import (
    KNOWN_SIGNATURE_BACKWARDS,
    KNOWN_SIGNATURE_TRAINED_HERE,
    RUNS_BACKWARDS_SENTENCE,
    TRAINED_HERE_SENTENCE,
)
from nsi.study.dataset import Dataset
from nsi.study.review.hazards import summary_hazard_ratio_cells
from nsi.study.review.held_out import HeldOutSet, Row
from nsi.study.review.known import KnownSignature
from nsi.study.review.ratios import LARGEST_LOG_RATIO
from nsi.study.review.rivals import compare_known_signatures

SEEN = Note(KNOWN_SIGNATURE_TRAINED_HERE.code, TRAINED_HERE_SENTENCE)
BACKWARDS = Note(KNOWN_SIGNATURE_BACKWARDS.code, RUNS_BACKWARDS_SENTENCE)


def exponentiate_log_ratios(logs: Array) -> list[float]:
    """Convert log hazard ratios or log odds ratios to ratios."""
    return np.exp(logs.clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)).tolist()


def with_summary_ratios(table: list[Row], trial: HeldOutSet) -> list[Row]:
    """Put the summary's hazard ratios of the gene score in the first row of a table of ratios."""
    if table:
        table[0] |= summary_hazard_ratio_cells(trial)
    return table


def known_signature_rows(
    dataset: Dataset,
    trials: Sequence[HeldOutSet],
    everyone: HeldOutSet,
    known: Sequence[KnownSignature],
) -> list[Row]:
    """The rows of known_signatures.tsv, each with its notes under the key "notes"."""
    comparisons = compare_known_signatures(dataset, trials, everyone, known)
    return [comparison.row | {"notes": comparison.notes} for comparison in comparisons]


def known_signature_notes(table: Sequence[Mapping[str, Any]]) -> list[Note]:
    """The notes of all the rows that `known_signature_rows` gave."""
    notes = []
    for row in table:
        notes += row["notes"]
    return notes
