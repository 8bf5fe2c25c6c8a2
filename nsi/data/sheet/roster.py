"""The samples that are still in the analysis, and why the others are not."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from nsi.data.decisions import Decision
from nsi.data.sheet.cells import as_list, cell_text, label_key, levels_of
from nsi.data.sheet.columns import Sheet, column_called, refuse_disagreements
from nsi.data.sheet.numbers import plain_number
from nsi.data.sheet.quantities import NotNumericError, Numbers, read_numbers
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.wording import quoted

# The comparisons that `keep` takes. Those of two signs come first, since ">" also starts ">=".
COMPARISONS: dict[str, Callable[[Any, float], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "!=": operator.ne,
    "≥": operator.ge,
    "≤": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}


class Roster:
    """The samples of a sheet that remain. Each step reads a column, and leaves out some more."""

    def __init__(self, samples: Sheet | pd.DataFrame, owner: str) -> None:
        self.everyone = samples if isinstance(samples, Sheet) else Sheet(samples, owner)
        self.owner = owner
        self.ids = self.everyone.table.index  # of those that remain
        self.dropped: dict[str, str] = {}  # the others, each with the reason
        self.warnings: list[Note] = []
        self.doubts: list[Note] = []  # about the outcome; they stand beside the headline
        self.decisions: list[Decision] = []
        self._remaining = self.everyone

    @property
    def sheet(self) -> Sheet:
        """The sheet of the samples that remain."""
        if len(self._remaining.table) != len(self.ids):
            self._remaining = Sheet(self.everyone.table.loc[self.ids], self.owner)
        return self._remaining

    def column(self, name: object, numeric: bool = False) -> pd.Series:
        """The remaining samples' cells in the column that a user means by `name`."""
        table = self.everyone.table
        cells = table[column_called(table, name, self.owner, numeric)].loc[self.ids]
        refuse_disagreements(cells)
        return cells

    def drop(self, reasons: Mapping[str, str]) -> None:
        """Leave out these samples, each for its reason."""
        self.dropped |= reasons
        self.ids = self.ids.drop(list(reasons))

    def drop_missing(self, values: pd.Series, faults: Mapping[str, str] | None = None) -> None:
        """Leave out the samples whose `values` are NaN. The reason says what their cell held."""
        reasons = {}
        for sample in values.index[values.isna()].intersection(self.ids):
            text = cell_text(self.everyone.table.at[sample, values.name])
            fault = f'is missing ("{text}")' if text else "is missing"
            reasons[sample] = f"{values.name} {(faults or {}).get(sample, fault)}"
        self.drop(reasons)

    def numbers(self, column: pd.Series, mapping: Any = None) -> Numbers:
        """Read a column as numbers, and leave out the samples that have none in it."""
        numbers = read_numbers(column, mapping)
        self.warnings += numbers.warnings
        faults = {key: f'is "{text}", not a number' for key, text in numbers.unreadable.items()}
        self.drop_missing(numbers.values, faults)
        return numbers

    def keep(self, name: Any, wanted: Any) -> None:
        """Apply one entry of `keep`. A sample needs one of its labels, or all its comparisons."""
        column = self.column(name)
        present = set(map(label_key, self.everyone[str(column.name)].cells))
        absent = [label for label in as_list(wanted) if label_key(label) not in present]
        comparisons = [str(label) for label in absent if str(label).startswith(tuple(COMPARISONS))]
        is_kept = column.map(label_key).isin(list(map(label_key, as_list(wanted))))
        if comparisons:
            is_kept |= _meets_comparisons(column, comparisons)
        if unknown := [label for label in absent if label not in comparisons]:
            values = dict.fromkeys(map(cell_text, self.everyone[str(column.name)].cells))
            note = sample_notes.KEEP_MATCHES_NOTHING(
                column=column.name, wanted=unknown, dataset=self.owner, values=filter(None, values)
            )
            if len(unknown) == len(as_list(wanted)):
                raise InputError(note)
            self.warnings.append(note)
        texts = column[~is_kept].map(cell_text)
        if comparisons:
            reason = f"{column.name} is not {' and '.join(comparisons)}, which `keep` asks for"
            self.drop(dict.fromkeys(texts.index, reason))
        else:
            reasons = texts.map(lambda text: f'{column.name} is "{text}", which `keep` leaves out')
            self.drop(reasons.to_dict())

    def groups(self, name: object) -> pd.Series:
        """Each sample's group. A sample without one might belong with any, so it is left out."""
        groups = levels_of(self.column(name))
        if unknown := groups.index[groups.isna()].tolist():
            self.drop(dict.fromkeys(unknown, f"{groups.name}, the group, is missing"))
            self.warnings.append(sample_notes.GROUP_MISSING(column=groups.name, samples=unknown))
        return groups.dropna()


def _meets_comparisons(column: pd.Series, comparisons: list[str]) -> pd.Series:
    """Whether each cell is a number that meets all comparisons, such as ">= 50" and "< 70"."""
    try:
        numbers = read_numbers(column)
    except NotNumericError:
        raise InputError(
            f'`keep` compares "{column.name}" with a number, but it holds labels, such as '
            f"{quoted(column.dropna().unique(), 4)}. List those that you want."
        ) from None
    # A cell such as >89 stands for a range, and both of its ends must meet a comparison.
    values, far_ends = numbers.values.copy(), numbers.values.copy()
    for sample, cell in numbers.unreadable.items():
        if cell[0] in "<>" and (bound := plain_number(cell.lstrip("<>= "))):
            far_ends[sample] = math.inf if cell[0] == ">" else -math.inf
            values[sample] = math.nextafter(float(bound), far_ends[sample])
    meets = values.notna()
    for comparison in comparisons:
        sign = next(filter(comparison.startswith, COMPARISONS))
        limit = plain_number(comparison.removeprefix(sign))
        if limit is None:
            raise InputError(f'`keep` has "{comparison}". Compare with a plain number: ">= 50".')
        meets &= COMPARISONS[sign](values, float(limit)) & COMPARISONS[sign](far_ends, float(limit))
    if not meets.any():
        raise InputError(
            f"`keep` leaves no sample: none has {column.name} {' and '.join(comparisons)}. It runs "
            f"from {values.min():g} to {values.max():g}."
        )
    return meets
