"""The classes with which a result table and its columns are declared."""

from dataclasses import KW_ONLY, dataclass, replace
from enum import StrEnum
from math import inf
from typing import Literal, NamedTuple


class ColumnType(StrEnum):
    """What the cells of a column hold. Any cell may also be missing."""

    NUMBER = "number"
    INTEGER = "whole number"
    BOOLEAN = "true or false"
    TEXT = "text"
    NUMBER_OR_CLASS = "number or class"  # a class's label if the outcome is classes


class Bounds(NamedTuple):
    """The lowest and the highest value that a column can hold by its definition.

    A run checks them, and warns of a number outside. That never costs the user the study.
    """

    lowest: float = -inf
    highest: float = inf


UNBOUNDED = Bounds()
NOT_NEGATIVE = Bounds(lowest=0)
FROM_ONE = Bounds(lowest=1)
AT_MOST_ONE = Bounds(highest=1)
ZERO_TO_ONE = Bounds(0, 1)
MINUS_ONE_TO_ONE = Bounds(-1, 1)
PERCENTAGE = Bounds(0, 100)

# An estimate such as `auc` may have further columns, named with these suffixes: `auc_low`.
_SUFFIX_MEANINGS = {
    "_low": "The lower end of the 95% interval of {}.",
    "_high": "The upper end of the 95% interval of {}.",
    "_p": "The p-value of {}.",
}
INTERVAL = ("_low", "_high")
INTERVAL_AND_P_VALUE = (*INTERVAL, "_p")


@dataclass(frozen=True)
class Column:
    """The declaration of one column of a result table, or of several whose names start alike.

    Attributes:
        name: its heading in the table.
        meaning: what it holds, in a sentence or two. The workbook's glossary gives just this.
        type: what its cells are.
        bounds: the range that its numbers lie in. Its interval lies in the same range.
        holds: "metric" for values of the study's leading metric, or of the row's own, and
            "difference" for differences of two. Its bounds are then those of that metric.
        details: further sentences, which only the manual gives.
        suffixes: those of the columns that hold its interval and its p-value, if it has any.
        followed_by: if `name` is only the start of several columns' names, a word for the rest of
            each name. For `weight_A` and `weight_B`, the name is "weight_" and this is "class".
            In `meaning`, {} then stands for that rest.
        verbatim: its text may look like a number or like NA, as an id may, so it is read back
            exactly as it was written. This holds for a column of this name in every table.
    """

    name: str
    meaning: str
    type: ColumnType = ColumnType.NUMBER
    bounds: Bounds = UNBOUNDED
    _: KW_ONLY
    holds: Literal["", "metric", "difference"] = ""
    details: str = ""
    suffixes: tuple[str, ...] = ()
    followed_by: str = ""
    verbatim: bool = False

    def with_details(self, details: str) -> "Column":
        """A copy of a shared column, with the manual's further sentences for one table."""
        return replace(self, details=details)

    def with_interval(self) -> "Column":
        """A copy for a table that also gives this estimate's 95% interval."""
        return replace(self, suffixes=INTERVAL)

    def with_name_completed(self, rest: str) -> "Column":
        """The one column whose name is this start followed by `rest`, such as `weight_A`."""
        meaning = self.meaning.format(rest)
        return replace(self, name=self.name + rest, meaning=meaning, followed_by="")

    def suffix_column(self, suffix: str) -> "Column":
        """The column that holds an end of this estimate's interval, or its p-value."""
        meaning = _SUFFIX_MEANINGS[suffix].format(self.name)
        if suffix == "_p":
            return Column(self.name + suffix, meaning, bounds=ZERO_TO_ONE)
        return Column(self.name + suffix, meaning, bounds=self.bounds, holds=self.holds)


# Every table that is made from simulated data ends with this column, so no table lists it.
SIMULATED_MARK = Column("data", "Marks simulated data.", ColumnType.TEXT)


@dataclass(frozen=True)
class ResultTable:
    """The declaration of a table that NSI writes.

    Attributes:
        name: its path under `folder`, without ".tsv", such as "panel" or "paper/table5".
        description: what it holds, in a sentence or two. The workbook's glossary gives just this.
        columns: all that it may have. Which of them it has can depend on the kind of outcome.
        details: further sentences, which only the manual gives.
        in_workbook: it is a sheet of supplement.xlsx, under its name.
        report_heading: the heading under which Snakemake's own report shows it; empty if that
            report leaves it out.
        folder: where the workflow writes it; empty if it is no file of the workflow.
    """

    name: str
    description: str
    columns: list[Column]
    _: KW_ONLY
    details: str = ""
    in_workbook: bool = False
    report_heading: str = ""
    folder: str = "results/{dataset}"

    @property
    def path(self) -> str:
        """The file's path as a step names it in `makes`; empty if no step makes it."""
        return f"{self.folder}/{self.name}.tsv" if self.folder else ""

    @property
    def column_names(self) -> list[str]:
        """Every column's heading in order, for a table that always has the same columns."""
        names = []
        for column in self.columns:
            names += [column.name, *(column.name + suffix for suffix in column.suffixes)]
        return names

    def find_column(self, name: str) -> Column | None:
        """The declaration of the column with this heading; None if the table declares no such one.

        It also finds the ends of an interval, a p-value, and one of several columns whose names
        start alike.
        """
        for column in [*self.columns, SIMULATED_MARK]:
            if column.name == name and not column.followed_by:
                return column
        for suffix in _SUFFIX_MEANINGS:
            if name.endswith(suffix):
                estimate = self.find_column(name.removesuffix(suffix))
                if estimate:
                    return estimate.suffix_column(suffix)
        for column in self.columns:
            if column.followed_by and name.startswith(column.name):
                return column.with_name_completed(name.removeprefix(column.name))
        return None
