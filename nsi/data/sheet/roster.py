"""The samples that are still in the analysis, and why the others are not."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.data.sheet.cells import cell_text, label_key, levels_of
from nsi.data.sheet.quantities import Numbers, find_column, read_numbers
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes


class Roster:
    """Each step reads a column of the samples that are left, and strikes out some more."""

    def __init__(self, samples: pd.DataFrame, owner: str) -> None:
        self.everyone = self.samples = samples
        self.owner = owner
        self.dropped: dict[str, str] = {}
        self.warnings: list[Note] = []
        self.doubts: list[Note] = []  # about the outcome; they stand beside the headline

    def column(self, name: object, numeric: bool = False) -> pd.Series:
        return self.samples[find_column(self.samples, name, self.owner, numeric)]

    def drop(self, reasons: Mapping[str, str]) -> None:
        self.dropped |= reasons
        self.samples = self.samples.drop(index=list(reasons))

    def drop_gaps(self, values: pd.Series, faults: Mapping[str, str] | None = None) -> None:
        """Strike out those whose `values` are NaN, and say what their cell held."""
        reasons = {}
        for sample in values.index[values.isna()].intersection(self.samples.index):
            text = cell_text(self.samples.at[sample, values.name])
            fault = f'is missing ("{text}")' if text else "is missing"
            reasons[sample] = f"{values.name} {(faults or {}).get(sample, fault)}"
        self.drop(reasons)

    def numbers(self, column: pd.Series, mapping: Any = None) -> Numbers:
        """Read a column, and strike out the samples that have no number in it."""
        numbers = read_numbers(column, mapping)
        self.warnings += numbers.warnings
        faults = {s: f'is "{text}", not a number' for s, text in numbers.unreadable.items()}
        self.drop_gaps(numbers.values, faults)
        return numbers

    def keep(self, name: Any, wanted: Any) -> None:
        """Apply one entry of the setting `keep`."""
        column = self.column(name)
        present = {text: label_key(text) for text in map(cell_text, self.everyone[column.name])}
        labels = wanted if isinstance(wanted, list | tuple) else [wanted]
        keys = set(map(label_key, labels))
        accepted = {text for text, key in present.items() if key in keys}
        if absent := [label for label in labels if label_key(label) not in present.values()]:
            sentence = sample_notes.KEEP_MATCHES_NOTHING(
                column=column.name, wanted=absent, dataset=self.owner, values=filter(None, present)
            )
            if not accepted:
                raise InputError(sentence)
            self.warnings.append(sentence)
        self.drop(
            {
                sample: f'{column.name} is "{text}", which `keep` leaves out'
                for sample, text in zip(column.index, map(cell_text, column), strict=True)
                if text not in accepted
            }
        )

    def groups(self, name: object) -> pd.Series:
        """A sample of unknown origin might belong with any group, so it is left out."""
        groups = levels_of(self.column(name))
        if unknown := groups.index[groups.isna()].tolist():
            self.drop(dict.fromkeys(unknown, f"{groups.name}, the group, is missing"))
            self.warnings.append(sample_notes.GROUP_MISSING(column=groups.name, samples=unknown))
        return groups.dropna()
