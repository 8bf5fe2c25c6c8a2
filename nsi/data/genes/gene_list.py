"""The reader of lists of genes or probes."""

import re
from pathlib import Path

from nsi.data.files.blocks import split_rows
from nsi.data.files.tables import read_small_text, sniff_delimiter
from nsi.data.genes.identifiers import is_total, spreadsheet_dates, symbol_column
from nsi.data.settings import Limits
from nsi.data.sheet.numbers import is_number
from nsi.data.sheet.words import is_term
from nsi.errors import InputError
from nsi.wording import listed, shortened


def read_gene_list(path: str | Path, limits: Limits | None = None) -> list[str]:
    """Read names given one a line, on one line, or as a table's column of genes; each once."""
    text = read_small_text(Path(path), limits or Limits())
    lines = [re.sub(r"(^|\s)#.*", "", line) for line in text.split("\n")]
    lines = [line for line in lines if line.strip() and not line.startswith("sep=")]
    rows = split_rows("\n".join(lines), sniff_delimiter(lines[-60:], "\t;,"), str(path))
    # Gene names have no spaces, so a first row of several words is a title.
    while len(rows) > 1 and _is_title(rows[0]) and not all(map(_is_title, rows[1:])):
        del rows[0]
    cells = [cell for cell in _gene_cells(path, rows) if cell and not is_total(cell)]
    names = [name for cell in cells for name in re.split(r"///|[\s,;]+", cell) if name]
    if dates := spreadsheet_dates(cells):
        raise InputError(
            f"{path} has dates where gene symbols should be, the work of a spreadsheet: "
            f"{listed(dates)}. Restore the symbols, such as SEPT2 or MARCH1."
        )
    if not names:
        raise InputError(f"{path} lists no genes. Put one symbol or feature id on each line.")
    return list(dict.fromkeys(names))


def is_heading(cell: str) -> bool:
    """Whether a cell is what people write above a column of genes."""
    return is_term(cell, "gene list heading")


def _is_title(row: list[str]) -> bool:
    """Whether a row is a title above the list."""
    return " " in row[0] and "///" not in row[0] and not any(map(is_heading, row))


def _gene_cells(path: str | Path, rows: list[list[str]]) -> list[str]:
    """The cells of the column or the rows that hold the genes."""
    if not rows:
        return []
    if len(rows) > 2 and not any(map(is_heading, rows[0])) and any(map(is_heading, rows[1])):
        rows = rows[1:]  # a title of one word, or the upper row of a two-row header
    headings = [index for index, cell in enumerate(rows[0]) if is_heading(cell)]
    if headings:
        column = symbol_column(rows[0])
        column = headings[0] if column is None else column
        # R's header is one cell short when it writes row names.
        column += all(len(row) == len(rows[0]) + 1 and row[-1] for row in rows[1:])
        return [row[column] for row in rows[1:] if column < len(row)]
    filled = [[cell for cell in row if cell] for row in rows]
    cells = [cell for row in filled for cell in row]
    is_table = len(rows) > 1 and len(cells) > len(rows)
    if is_table and any(" " in cell or is_number(cell) for cell in cells):
        raise InputError(
            f"{path} has several columns, as in {shortened(', '.join(filled[0]))}. "
            'Keep only the genes, or head their column "gene".'
        )
    return cells
