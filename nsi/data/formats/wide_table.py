"""The reader of the user's own table of values: as text, a workbook, Parquet or an R data frame."""

from bisect import bisect
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.decisions import decided
from nsi.data.files.blocks import Labels, Layout, NotANumberError, parse_table, split_rows
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.spreadsheets import read_parquet, stored_text
from nsi.data.files.tables import Table, TableOptions, open_table
from nsi.data.files.text import decode
from nsi.data.formats.clinical import names_trait
from nsi.data.formats.headings import are_measurements, id_column, is_property, not_samples
from nsi.data.formats.reshaping.columns import columns_of_table
from nsi.data.formats.reshaping.long_table import pivot, pivot_frame, starts_like_long
from nsi.data.formats.table import ExpressionTable
from nsi.data.genes.spelling import are_serial
from nsi.data.sheet.cells import cell_text, numbered
from nsi.data.sheet.numbers import (
    decimal_mark,
    is_missing_number,
    is_number,
    means_not_detected,
    usual_mark,
)
from nsi.data.sheet.parts import FEWEST_PEOPLE, FEWEST_REPEATED, MOST_ARMS
from nsi.data.sheet.words import is_term, mentions
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import quoted


class _Census(NamedTuple):
    """What all the rows show of a table's columns."""

    text_columns: set[int]
    not_detected: Counter[str]  # the words for it in the other columns


def read_expression_table(path: Path, options: TableOptions, threads: int = 1) -> ExpressionTable:
    """Read CSV, TSV, xlsx or Parquet. The first column of text that can do so labels the rows."""
    if detect_format(path, options.limits) is Format.PARQUET:
        return table_of_frame(str(path), read_parquet(path, options.limits), options)
    with open_table(path, options) as table:
        if not starts_like_long(table.header, table.preview):
            with suppress(NotANumberError):
                return _read_wide(table, options, threads)
        elif long := pivot(str(path), columns_of_table(table, options.limits), options):
            return replace(long, warnings=table.warnings + long.warnings)
    # The first rows were misleading, so all of them decide.
    with open_table(path, options) as table:
        census = _take_census(table)
    with open_table(path, options) as table:
        return _read_wide(table, options, threads, census)


def _read_wide(
    table: Table, options: TableOptions, threads: int, census: _Census | None = None
) -> ExpressionTable:
    """Read a table with one row for each feature or each sample."""
    layout = layout_of(table, options, census)
    headings = [layout.columns[position] for position in layout.value_columns]
    is_named = any(_heads_labels(layout.columns[position]) for position in layout.text_columns)
    count_samples = [x.lstrip("0") for x in headings] == [str(n + 1) for n in range(len(headings))]
    if (
        headings
        and all(map(is_number, headings))
        and not (is_named or (count_samples and len(headings) > 3))
    ):
        raise InputError(
            f"{layout.name} seems to have no header: its first row is {quoted(layout.columns, 4)}. "
            'Add a row of names, with "id" above the first column.'
        )
    labels, values = parse_table(table.blocks(), layout, options.limits, threads)
    if census is None:
        for position, cells in zip(layout.text_columns, labels, strict=True):
            first = _known([row[position] for row in table.preview if position < len(row)])
            if _holds_text(first) and not _holds_text(_known(cells[:: len(cells) // 2000 + 1])):
                raise NotANumberError("A column that starts with words goes on with numbers.")
    elif words := census.not_detected:
        note = file_notes.NOT_DETECTED(table=layout.name, codes=list(words), count=words.total())
        table.warnings.append(note)
    return _make_table(layout, labels, values, table.warnings)


def _take_census(table: Table) -> _Census:
    """Go through all of a table's rows, to see which columns hold text."""
    words, missing = Counter[int](), Counter[int]()
    not_detected: dict[int, Counter[str]] = defaultdict(Counter)
    row_count, width = 0, len(table.header)
    for block in table.blocks():
        for row in split_rows(decode(block), table.delimiter, table.stream.name):
            if row[0].startswith("#") or row[1:] == table.header[1:]:
                continue
            row_count += 1
            missing.update(range(len(row), width))
            for position, cell in enumerate(row[:width]):
                if cell.replace(".", "", 1).isdecimal() or is_number(cell):
                    continue
                if is_absent := means_not_detected(cell):
                    not_detected[position][cell] += 1
                (missing if is_absent or is_missing_number(cell) else words)[position] += 1
    # Among a gene's numbers a word is a typo. A stage or an age may well be "3a" or ">89".
    text = {
        at
        for at in words
        if 2 * words[at] > row_count - missing[at] or names_trait(table.header[at])
    }
    # So may a column of a few codes, or one before a column of labels in the table's first half.
    last_of_labels = max((at for at in text if at < width / 2), default=0)
    for position in words:
        cells = [row[position] for row in table.preview if position < len(row)]
        has_few = len(set(cells)) <= min(len(cells) / 3, MOST_ARMS)
        if position < last_of_labels or (has_few and words[position] >= FEWEST_REPEATED):
            text.add(position)
    return _Census(text, sum((x for at, x in not_detected.items() if at not in text), Counter()))


def _known(cells: list[str]) -> list[str]:
    """The cells that are not missing."""
    return [cell for cell in cells if not is_missing_number(cell)]


def table_of_frame(name: str, frame: pd.DataFrame, options: TableOptions) -> ExpressionTable:
    """Make a table from the typed columns of a Parquet file or an R data frame."""
    if long := pivot_frame(name, frame, options):
        return long
    header = list(frame.columns)
    first_cells = [list(map(cell_text, column)) for column in frame.head(20).to_numpy(object).T]
    text = {at for at, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf"}
    text |= not_samples(header, first_cells)
    if header and (not text or _heads_labels(header[0])):
        text.add(0)
    layout = Layout(name, header, tuple(sorted(text)))
    labels = [list(map(stored_text, frame.iloc[:, position])) for position in layout.text_columns]
    if text == {0} and frame.dtypes.iloc[0].kind == "f" and are_measurements(labels[0][:300]):
        raise InputError(f"{name} has no column of ids. Write it with its index.")
    values = frame.iloc[:, layout.value_columns].to_numpy(float, copy=True, na_value=np.nan)
    return _make_table(layout, labels, values, [])


def _heads_labels(heading: str) -> bool:
    """Whether this is what people write above a column of ids: `gene`, but not `sample1`."""
    if not heading or is_term(heading, "plain heading"):
        return True
    return (
        mentions(heading, "feature heading", "sample heading", "id heading")
        and not heading[-1].isdecimal()
    )


def layout_of(table: Table, options: TableOptions, census: _Census | None = None) -> Layout:
    """Find the columns of values, and their decimal mark; without a `census`, by the first rows."""
    name, header = table.stream.name, table.header
    rows = [row + [""] * (len(header) - len(row)) for row in table.preview if len(row) > 1]
    known = [_known([row[position] for row in rows]) for position in range(len(header))]
    blank = [position for position, cells in enumerate(known) if not cells]
    margins = [position for position in blank if not header[position] and any(header)]
    text = census.text_columns if census else {at for at, x in enumerate(known) if _holds_text(x)}
    text = text | not_samples(header, known)
    if all(_are_classes(known[position]) for position in text):
        text |= {at for at, cells in enumerate(known) if _are_numbered_samples(header[at], cells)}
    # Descriptions after the last sample can be blank for the first few hundred genes.
    text |= {position for position in blank if mentions(header[position], "gene notes")}
    first = next((position for position in range(len(header)) if position not in margins), 0)
    if not _are_ids_elsewhere(header, first, known[first], text):
        text.add(first)
    if text == {first} and len(known[first]) > 1 and are_measurements(known[first]):
        raise InputError(
            f"{name} has no column of ids: its first holds {quoted(known[first], 3)}. "
            "Save it with its row names."
        )
    missing_words = frozenset(census.not_detected if census else ())
    layout = Layout(name, header, tuple(sorted({*text, *margins})), table.delimiter)
    count = max(20_000 // len(header), 3)
    numbers = [cell for position in layout.value_columns for cell in known[position][:count]]
    numbers = [cell for cell in numbers if cell not in missing_words]
    mark = decimal_mark(name, numbers, options.decimal, usual_mark(numbers, table.delimiter))
    return replace(layout, decimal=mark, missing_words=missing_words)


def _are_numbered_samples(heading: str, cells: list[str]) -> bool:
    """Whether a column of numbers holds the samples' ids: it is headed so, and they all differ."""
    is_named = is_term(heading, "sample heading", "id heading")
    return is_named and len(set(cells)) == len(cells) and all(map(str.isdecimal, cells))


def _are_ids_elsewhere(header: list[str], first: int, cells: list[str], text: set[int]) -> bool:
    """Whether the `first` column holds values: it has measurements, or another has the ids."""
    if _heads_labels(header[first]):
        return False
    if text - {first} and len(cells) > 1 and are_measurements(cells):
        return True
    # Distinct whole numbers that do not just count the rows, before the symbols, are clones' ids.
    are_distinct = len(set(cells)) == len(cells) >= 10 and all(map(str.isdecimal, cells))
    if (
        are_distinct
        and not are_serial(cells)
        and is_term("".join(header[first + 1 :][:1]), "symbol heading")
    ):
        return False
    return any(_heads_labels(header[at]) and not is_property(header[at]) for at in text)


def _holds_text(cells: list[str]) -> bool:
    """Whether most of a column's known cells are words, other than those for "not detected"."""
    if not cells or (is_number(cells[0]) and is_number(cells[-1])):
        return False
    cells = [cell for cell in cells if not means_not_detected(cell)]
    return sum(map(is_number, cells)) < len(cells) / 2


def _make_table(
    layout: Layout, labels: Labels, values: np.ndarray, warnings: list[Note]
) -> ExpressionTable:
    """Make a table from its values and its columns of text, of which one has the rows' ids."""
    if not values.size:
        raise InputError(
            f"{layout.name} has no columns of numbers beside its labels; its header is "
            f"{quoted(layout.columns, 5)}. It should hold features by samples, or the reverse."
        )
    headings = [layout.columns[position] for position in layout.text_columns]
    text = [(heading, cells) for heading, cells in zip(headings, labels, strict=True) if any(cells)]
    if not text:
        raise InputError(f"The column of ids in {layout.name} is empty. Give each row its id.")
    if _counts_rows(*text[0]) and not all(_are_classes(cells) for _, cells in text[1:]):
        del text[0]
    corner, rows = _pop_ids(layout.name, text)
    columns = [layout.columns[position] for position in layout.value_columns]
    table = ExpressionTable(layout.name, corner, rows, columns, values, warnings=warnings)
    for position, cells in zip(layout.text_columns, labels, strict=True):
        if cells is not rows and _holds_text(_known(cells[:300])):
            table.breaks.append(bisect(layout.value_columns, position))
    headings = numbered((heading for heading, _ in text), "{} ({})")
    table.set_aside = {name: cells for name, (_, cells) in zip(headings, text, strict=True)}
    table.take_symbols(table.set_aside)
    if table.symbols:
        del table.set_aside[table.symbol_heading]
    if layout.decimal == ",":
        evidence = f"the numbers in {layout.name} have commas"
        table.decisions.append(decided("decimal mark", "a comma", "values", evidence, "decimal"))
    return table.without_totals()


def _pop_ids(name: str, text: list[tuple[str, list[str]]]) -> tuple[str, list[str]]:
    """Remove and return the column of ids. Without one, rows go by their places or numbers."""
    headings = [heading for heading, _ in text]
    if all(map(is_property, headings)) and is_term(" ".join(headings[:3]), "position"):
        places = zip(*(text.pop(0)[1] for _ in range(3)), strict=True)
        return "feature", ["{}:{}-{}".format(*place) for place in places]
    position = id_column(headings, [cells for _, cells in text])
    if position is None:
        raise InputError(
            f"{name} has no column of ids, only {quoted(headings)}. Save it with its row names."
        )
    heading, cells = text[position]
    is_named = not heading or _heads_labels(heading) or mentions(heading, "person")
    if not is_named and len(set(cells)) <= min(len(cells) / 4, FEWEST_PEOPLE):  # they are classes
        return "", [str(number) for number in range(1, len(cells) + 1)]
    return text.pop(position)


def _are_classes(cells: list[str]) -> bool:
    """Whether a column has too few labels to name the rows. Probes repeat their genes far less."""
    return len(set(cells)) <= min(len(cells) / 2, 40)


def _counts_rows(heading: str, cells: list[str]) -> bool:
    """Whether a column is the index that pandas and R write unless they are told not to."""
    counts = [{str(row + first) for row in range(len(cells))} for first in (0, 1)]
    return (not heading or is_term(heading, "row counter")) and set(cells) in counts
