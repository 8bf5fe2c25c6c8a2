"""The reader of a signature as papers print it: genes with weights, with directions, or neither."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nsi.data.files.formats import Format, detect_format
from nsi.data.files.tables import (
    Cells,
    NoRowsError,
    TableOptions,
    read_rows,
    read_small_text,
    square_rows,
)
from nsi.data.genes.gene_list import is_heading, read_gene_list
from nsi.data.genes.identifiers import is_symbol, is_total, spreadsheet_dates, symbol_column
from nsi.data.genes.weights.columns import STATED, direction, leading_number, read_weights
from nsi.data.genes.weights.headings import EFFECTS, Meaning, meaning_of
from nsi.data.settings import Limits
from nsi.data.sheet.cells import cell_text, is_missing, name_key, numbered
from nsi.data.sheet.numbers import is_number
from nsi.data.sheet.words import is_term, mentions
from nsi.errors import InputError
from nsi.wording import counted, listed, quoted

Columns = dict[str, list[str]]

_TWO_WORDS = re.compile(r"(?i)\b(std\.|[tz]|lower|upper|robust) (error|value|\.95|se)\b")
_PAIR = re.compile(r"(.{2,}?)\s*(?:[|/<>:_~&–-]|\s+vs\.?\s+)\s*(.{2,})")


class WeightTable(NamedTuple):
    """A published signature's genes with their weights."""

    weights: pd.Series  # by gene, its rows added up; NaN in a bare list
    basis: str  # "weights", "directions" or "list"
    source: str = ""  # how the weights were read, in words
    headings: tuple[str, ...] = ()  # of its columns beside the genes


def read_weight_table(
    path: str | Path, stated: Mapping[str, str] | None = None, limits: Limits | None = None
) -> WeightTable:
    """Read a published signature. `stated` is `weight_columns`, which other tables may share."""
    stated, limits = stated or {}, limits or Limits()
    if not isinstance(stated, Mapping) or any(word not in STATED for word in stated.values()):
        raise InputError(
            f"`weight_columns` is {stated}. Give each heading one of {listed(STATED)}, as in "
            "{Effect: ratio}."
        )
    columns = _columns(Path(path), limits)
    if len(columns) > 1:
        ignored = {name_key(name) for name, word in stated.items() if word == "ignore"}
        usable = {name: column for name, column in columns.items() if name_key(name) not in ignored}
        heading = _gene_column(usable or columns)
        _refuse_pairs(path, heading, usable or columns)
        genes = [gene.strip("`*†‡") for gene in columns.pop(heading)]
        rows = [i for i, gene in enumerate(genes) if _names_gene(gene)]
        columns = {name: [cells[i] for i in rows] for name, cells in columns.items()}
        genes = [genes[i] for i in rows]
        if _share(genes, lambda gene: _is_value(gene) and not gene.isdecimal()) > 0.5:
            raise InputError(f'{path} has no column of genes. Add one, and head it "gene".')
        if dates := spreadsheet_dates(genes):
            raise InputError(
                f"{path} has dates where gene symbols should be, the work of a spreadsheet: "
                f"{listed(dates)}. Restore the symbols, such as SEPT2 or MARCH1."
            )
        if genes and (found := read_weights(path, columns, stated)):
            weights = _added_up(path, pd.Series(found.values, genes)[~found.is_absent], found.basis)
            source = found.source
            if absent := int(found.is_absent.sum()):
                source += f", less {counted(absent, 'row')} with no value"
            return WeightTable(weights, found.basis, source, tuple(columns))
        if genes and (is_heading(heading) or any(map(_is_known_heading, columns))):
            bare = pd.Series(math.nan, list(dict.fromkeys(genes)))
            return WeightTable(bare, "list", f"no weights in {quoted(columns)}", tuple(columns))
    genes = read_gene_list(path, limits)
    _refuse_pairs(path, "", {"": genes})
    return WeightTable(pd.Series(math.nan, genes), "list")


def check_stated(stated: Mapping[str, str] | None, tables: list[WeightTable]) -> None:
    """Raise an error if `weight_columns` names a heading that none of the tables has."""
    headings = [heading for table in tables for heading in table.headings]
    for name in stated or ():
        if name_key(name) not in map(name_key, headings):
            raise InputError(
                f'`weight_columns` names "{name}", but the published signatures have only these '
                f"columns beside their genes: {quoted(headings, 20) or 'none'}."
            )


def _added_up(path: str | Path, weights: pd.Series, basis: str) -> pd.Series:
    """Each gene's weight, as the sum of its rows, unless that is 0."""
    if len(missing := weights.index[~(weights.abs() < math.inf)]):
        raise InputError(
            f"{path} has no usable {basis[:-1]} for {listed(missing)}. Fill it in, or delete the "
            "row."
        )
    weights = weights.groupby(level=0, sort=False).sum()
    if not weights.any():
        raise InputError(f"Every weight in {path} is 0. Check its columns.")
    return weights[weights != 0]


def _names_gene(cell: str) -> bool:
    """Whether a cell among genes is one, and no blank, total or intercept. UNK is one."""
    is_blank = cell in "-–—" or (is_missing(cell) and cell != "UNK")
    return not (is_blank or is_total(cell) or is_term(cell, "weights.constant"))


def _is_known_heading(cell: str) -> bool:
    """Whether a cell is a heading of genes, or of any known kind of number."""
    return is_heading(cell) or meaning_of(cell) is not Meaning.UNKNOWN


def _is_value(cell: str) -> bool:
    """Whether a cell is a direction or starts with a number."""
    return bool(direction(cell)) or not all(math.isnan(leading_number(cell, m)) for m in ".,")


def _columns(path: Path, limits: Limits) -> Columns:
    """The table's columns by heading. A table without a header gets numbers for headings."""
    is_text = detect_format(path, limits) is Format.TABLE
    try:
        header, *rows = (is_text and _printed(path, read_small_text(path, limits))) or _rows(
            path, limits
        )
    except NoRowsError:  # a list on one line
        return {}
    # R leaves the cell above its row names empty, and glmnet may call its one column "1".
    is_header = any(map(is_heading, header)) or not header[0]
    is_header |= any(meaning_of(cell) in EFFECTS and not _is_value(cell) for cell in header[1:])
    if any(map(_is_value, header[1:])) and not is_header:
        header, rows = [f"column {n + 1}" for n in range(len(header))], [header, *rows]
    while len(rows) > 1 and _is_footnote(rows[-1], rows[0]):
        rows.pop()
    header, rows, _ = square_rows(path, header, rows, [])
    cells = [[cell_text(row[index]) for row in rows] for index in range(len(header))]
    names = numbered(map(cell_text, header), "{} ({})")
    return {name: column for name, column in zip(names, cells, strict=True) if any(column)}


def _rows(path: Path, limits: Limits) -> Cells:
    """A table's header and rows as one list."""
    header, rows, _ = read_rows(path, TableOptions(limits))
    return [header, *rows]


def _printed(path: Path, text: str) -> Cells:
    """The first table in what R prints, whose header is indented past the row names; or nothing."""
    lines = [] if "\t" in text else [*text.split("\n"), ""]
    for start, line in enumerate(lines[:50]):
        names = _TWO_WORDS.sub(r"\1_\2", line).split()
        if not line.startswith("  ") or re.search("[,;]", line) or any(map(_is_value, names[1:])):
            continue
        rows = [["", *names]]
        for below in lines[start + 1 :]:
            cells = re.sub(r"\s\*{1,3}\s*$", "", re.sub(r"<\s+", "<", below)).split()
            cells = cells[:-1] if cells[len(names) + 1 :] == ["."] else cells  # for p < 0.1
            if cells[:1] == ["..."] or cells[:2] == ["[", "reached"]:
                raise InputError(f"{path} lacks the rows that R did not print. Use write.csv.")
            if cells[:1] == ["<numeric>"]:
                continue
            if len(rows) > 1 and (cells in ([], ["---"]) or below.startswith("  ")):
                return rows
            if len(cells) != len(names) + 1 or not names:
                break
            rows.append(cells)
    return []


def _is_footnote(row: list[str], first: list[str]) -> bool:
    """Whether a row is prose, whole or split at its commas, where the `first` row has values."""
    filled = list(filter(None, row))
    if len(filled) == 1:
        return " " in filled[0] or not filled[0][0].isalnum()
    below_values = [cell for cell, above in zip(row, first, strict=False) if _is_value(above)]
    if any(map(_is_value, below_values)) and len(filled) <= len(first):
        return False
    places = zip(row, first if any(map(_is_value, first)) else first[:1], strict=False)
    return any(" " in cell and (_is_value(above) or " " not in above) for cell, above in places)


def _share(cells: list[str], test: Callable[[str], bool]) -> float:
    """The share of a column's first cells that pass a test, among those that are not missing."""
    some = [cell for cell in cells[:300] if not is_missing(cell)]
    return sum(map(test, some)) / max(len(some), 1)


def _gene_column(columns: Columns) -> str:
    """The best heading among the columns that hold names, rather than prose or values."""
    names = [name for name, cells in columns.items() if _share(cells, _is_one_word) > 0.5]
    worded = [name for name in names if _share(columns[name], _is_value) < 0.5]
    if (position := symbol_column(worded)) is not None:
        return worded[position]
    varied = [name for name in worded if len(set(columns[name])) > len(columns[name]) / 2]
    headed = [name for name in names if is_heading(name) and name_key(name) != "x"]
    headed += [name for name in names if name_key(name).startswith("entrez")]
    symbols = [name for name in varied if _share(columns[name], _looks_like_symbol) > 0.8]
    ranked = [*(name for name in headed if name in worded), *symbols, *headed, *varied, *worded]
    return next(iter([*ranked, *columns]))


def _is_one_word(cell: str) -> bool:
    """Whether a cell is one name, or several as GEO joins them."""
    return " " not in cell or "///" in cell


def _looks_like_symbol(cell: str) -> bool:
    """Whether a cell has the form of a gene symbol, with capitals or digits."""
    has_form = is_symbol(cell) and cell[0].isupper() and not direction(cell) and len(cell) > 1
    return has_form and (cell.isupper() or any(map(str.isdigit, cell)))


def _are_genes(cells: list[str]) -> bool:
    """Whether most cells look like symbols, and they are varied."""
    return _share(cells, _looks_like_symbol) > 0.6 and len(set(cells)) > max(len(cells) / 4, 1)


def _refuse_pairs(path: str | Path, heading: str, columns: Columns) -> None:
    """Raise an error for pairs of genes, whose weights are for neither gene alone."""
    genes, remedy = (
        columns[heading],
        "NSI scores single genes, so it cannot use a signature of pairs",
    )
    for name, cells in columns.items():
        keys = [re.sub(r"(\d|[ab]|i+|\(\d\))$", "", name_key(x)) for x in (name, heading)]
        is_same = sum(a.upper() == b.upper() for a, b in zip(genes, cells, strict=True))
        is_twin = keys[0] == keys[1] and not name.startswith("column ")
        is_other = (
            not mentions(name, "weights.other name") and meaning_of(name) is not Meaning.OTHER
        )
        is_other &= len(columns) > 2 or not all(x.startswith("column ") for x in columns)
        is_pair = is_twin or (is_other and _are_genes(genes) and _are_genes(cells))
        if is_pair and is_same < len(genes) / 2 and _share(cells, is_number) < 0.5:
            raise InputError(
                f'{path} has two columns of genes, "{heading}" and "{name}", as in {genes[0]} and '
                f"{cells[0]}. {remedy}. If they are no pairs, set "
                f'`weight_columns: {{"{name}": ignore}}`.'
            )
    halves = [
        found.groups() for gene in genes if "///" not in gene and (found := _PAIR.fullmatch(gene))
    ]
    if len(halves) > 0.8 * len(genes) and all(
        _are_genes(list(half)) for half in zip(*halves, strict=True)
    ):
        raise InputError(f"{path} lists pairs of genes, such as {genes[0]}. {remedy}.")
