"""Notes for the result folders of releases before 0.4, which stored them as bare sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.notes import Note

# As those releases wrote them in known_signatures.tsv.
_OF_KNOWN = {
    "It runs backwards here, and was not flipped.": "known-signature-backwards",
    "It was trained on these samples, which flatters it.": "known-signature-seen",
}


def older_notes(
    provenance: Mapping[str, Any], validation: pd.DataFrame, known: pd.DataFrame
) -> list[Note]:
    doubts, of_outcome = (provenance.get(key, []) for key in ("doubts", "outcome_doubts"))
    notes = [
        Note("other", text, "doubt", text not in of_outcome) if text in doubts else Note.of(text)
        for text in provenance["warnings"]
    ]
    for row in validation.drop_duplicates("cohort").itertuples():  # the panel's rows come last
        notes += [Note.of(row.note).within(row.cohort)] * bool(row.note)
    for row in known.itertuples():
        found = {text: code for text, code in _OF_KNOWN.items() if text in row.note}
        found |= {} if row.genes_found else {row.note: "known-signature-refused"}
        notes += [
            Note(code, f"{row.signature}: {text}", subject=row.signature).within(row.cohort)
            for text, code in found.items()
        ]
    return notes
