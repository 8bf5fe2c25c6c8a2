"""The model of a sample sheet. Each column is profiled once, when it is first asked about."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from nsi.data.sheet.cells import DISAGREEING, levels_of, name_key
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.quantities import QUALIFIER, Numbers, read_numbers
from nsi.data.sheet.words import is_term, mentions, split_words, words_without
from nsi.errors import InputError
from nsi.wording import counted, listed, quoted

# What describes a sample in free text: three of GEO's fields, and other names that it has.
FREE_TEXT = ("title", "source_name", "description", "file name", "name in table")
# A column of times has more different values than this.
_MOST_VALUES_OF_A_CODE = 5


class NoColumnError(InputError):
    """A name that no column of a sheet has."""


class Column:
    """One column of a sheet, and what its cells are: levels, numbers or dates."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells
        self.name = str(cells.name)

    @cached_property
    def levels(self) -> pd.Series:
        """Each sample's label, with one spelling for each level; NaN where it is missing."""
        return levels_of(self.cells)

    @cached_property
    def sizes(self) -> pd.Series:
        """The number of samples in each level, the largest first."""
        return self.levels.value_counts()

    @cached_property
    def labels(self) -> list[str]:
        """The distinct levels, in the order in which they first appear."""
        return self.levels.dropna().unique().tolist()

    @cached_property
    def codes(self) -> np.ndarray:
        """Each sample's position in `labels`, or -1. Equal codes mean an equal grouping."""
        return pd.factorize(self.levels)[0]

    @cached_property
    def numbers(self) -> Numbers | None:
        """The column as numbers with their unit; None if it holds labels, or mixes units."""
        with suppress(InputError):
            return read_numbers(self.cells)
        return None

    @cached_property
    def bare_numbers(self) -> pd.Series:
        """The cells that are numbers and nothing more, and NaN for the others."""
        return pd.to_numeric(self.levels, errors="coerce")

    @property
    def is_numeric(self) -> bool:
        """Whether most of the known cells are bare numbers."""
        return bool(self.bare_numbers.count() > self.sizes.sum() / 2)

    @property
    def has_fractions(self) -> bool:
        """Whether any cell is a number that is not whole, as in a measurement."""
        return bool((self.bare_numbers % 1).any())

    @cached_property
    def durations(self) -> pd.Series | None:
        """The column's numbers, if they could be durations: varied, and hardly ever negative."""
        if self.numbers is None:
            return None
        values = self.numbers.values
        is_varied = values.nunique() > _MOST_VALUES_OF_A_CODE
        return values if is_varied and (values.dropna() >= 0).mean() > 0.9 else None

    @cached_property
    def holds_dates(self) -> bool:
        """Whether the cells are dates, in words or digits."""
        return holds_dates(self.cells)

    @cached_property
    def disagreements(self) -> dict[str, str]:
        """The cells, by sample, that join several rows of the sheet which disagree."""
        cells = self.cells.items()
        return {
            str(key): cell for key, cell in cells if isinstance(cell, str) and DISAGREEING in cell
        }

    @cached_property
    def is_batch(self) -> bool:
        """Whether it is named like a batch, and holds neither measurements nor clinical labels."""
        if not is_technical(self.name) or self.has_fractions:
            return False
        is_clinical = [mentions(label, "clinical label") for label in self.sizes.index]
        return bool(self.sizes[is_clinical].sum() <= self.sizes.sum() / 4)


class Sheet:
    """A table with a row for each sample, as its profiled columns. `name` is for messages."""

    def __init__(self, table: pd.DataFrame, name: str = "The sheet") -> None:
        self.table = table
        self.name = name
        self._profiles: dict[str, Column] = {}

    def __contains__(self, name: object) -> bool:
        return name in self.table.columns

    def __getitem__(self, name: str) -> Column:
        if name not in self._profiles:
            self._profiles[name] = Column(self.table[name])
        return self._profiles[name]

    def __iter__(self) -> Iterator[Column]:
        return map(self.__getitem__, self.table.columns)

    def find(self, name: object, numeric: bool = False) -> Column:
        """The column that a user means by `name`, as `find_column` finds it."""
        return self[find_column(self.table, name, self.name, numeric)]

    def without(self, names: Collection[str]) -> Self:
        """The sheet without these columns. The other columns keep their profiles."""
        sheet = type(self)(self.table.drop(columns=list(names), errors="ignore"), self.name)
        sheet._profiles = self._profiles
        return sheet

    def with_columns(self, added: list[pd.Series]) -> Self:
        """The sheet with further columns. The present ones keep their profiles."""
        if not added:
            return self
        sheet = type(self)(pd.concat([self.table, *added], axis="columns"), self.name)
        sheet._profiles = {column.name: column for column in self}
        return sheet


def is_technical(name: str) -> bool:
    """Whether a column's name is that of a batch, a plate, a site or a date of processing."""
    if mentions(name, "batch"):
        return True
    others = words_without(name, "batch by itself", "beside a batch")
    return mentions(name, "batch by itself") and all(map(str.isdecimal, others))


def names_subjects(name: str) -> bool:
    """Whether a column's name says that it holds people's ids, as `Patient ID (ch1)` does."""
    words = split_words(name)
    if words[-2:-1] == ("ch",):
        words = words[:-2]
    return any(is_term(" ".join(words[start:]), "person heading") for start in (0, 1))


def find_column(samples: pd.DataFrame, name: object, owner: str, numeric: bool = True) -> str:
    """Find the column called `name`, whatever its case and spacing, with or without its unit.

    It is about to be used, so it is refused if some sample's rows in the sheet disagree on it.
    If there is none, the error lists the columns; with `numeric`, those of numbers first.
    """
    column = column_called(samples, name, owner, numeric)
    refuse_disagreements(samples[column])
    return column


def refuse_disagreements(cells: pd.Series) -> None:
    """Raise an error if a sample has several rows in the sheet, which differ in this column."""
    disagreements = Column(cells).disagreements
    if disagreements:
        sample, cell = next(iter(disagreements.items()))
        raise InputError(
            "The sheet has duplicate sample ids, and the rows of "
            f'{counted(len(disagreements), "sample")} disagree on "{cells.name}": {sample} has '
            f"{quoted(cell.split(DISAGREEING), 4)}. Keep one row for each sample, or use another "
            "column."
        )


def column_called(samples: pd.DataFrame, name: object, owner: str, numeric: bool) -> str:
    """The full name of the one column that `name` can mean, or else an error."""
    if str(name) in samples.columns:
        return str(name)
    key = name_key(name)
    matches = [column for column in samples if name_key(column) == key]
    matches = matches or [column for column in samples if key in _short_names(column)]
    if len(matches) > 1:
        raise InputError(f'In {owner}, "{name}" could mean {quoted(matches)}. Name one in full.')
    if not matches:
        choices = list_columns(samples, numeric)
        raise NoColumnError(f'{owner} has no characteristic "{name}". {choices}')
    return matches[0]


def _short_names(column: str) -> list[str]:
    """The keys of a column's shorter names: `age (years)` and `demographic.age` are `age`."""
    parts = [part for part in column.split(".") if not is_term(part, "gdc table")]
    names = [name_key(".".join(parts))]
    while qualifier := QUALIFIER.search(column):
        column = column[: qualifier.start()]
        names.append(name_key(column))
        if name_key(column) == "characteristics":
            names.append(name_key(qualifier[1]))  # as an SDRF has it
    return names


def list_columns(samples: pd.DataFrame, numeric: bool = True) -> str:
    """A sentence or two that list a sheet's columns; with `numeric`, those of numbers first."""
    if not len(samples.columns):
        return "It has no characteristics at all: give a sample sheet as `samples`."
    if not numeric:
        return f"It has: {listed(samples.columns, 40)}."
    numbers, labels = [], []
    for column in Sheet(samples):
        if column.numbers is None:
            labels.append(column.name)
        elif count := int(column.numbers.values.count()):
            numbers.append(f"{column.name} ({counted(count, 'sample')})")
    sentence = f"Numeric ones: {listed(numbers, 40)}." if numbers else "None is numeric."
    return sentence + (f" Labels: {listed(labels, 20)}." if labels else "")
