"""The reader of the user's sample sheet."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.sheet.cells import cell_text, is_missing, numbered, repeated
from nsi.data.sheet.numbers import decimal_mark, is_number, plain_number, proven_marks
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes


def read_sample_sheet(
    path: Path, options: TableOptions, labels: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Note]]:
    """Read a sheet as text, with decimal points, and warnings. Its id column is not yet chosen.

    `labels` holds the sample ids, which show a sheet that has a column for each sample.
    """
    header, rows, warnings = read_cells(path, options)
    if not rows:
        raise InputError(f"{path} has no rows under a header. Check that it was saved whole.")
    lines = list(zip(header, *rows, strict=True))
    across, *down = (sum(cell in labels for cell in cells[1:]) for cells in (header, *lines))
    if across > max(len(header) / 2, 2 * max(down)):
        lines = list(map(tuple, [header, *rows]))
    filled = [list(map(cell_text, line)) for line in lines if any(line)]
    names = [line[0] or f"column {number}" for number, line in enumerate(filled, start=1)]
    if twice := repeated(names):
        # Every copy is renamed, so that asking for the plain name leads to a question.
        names = numbered([*twice, *names], "{} ({})")[len(twice) :]
        warnings.append(file_notes.REPEATED_COLUMNS(path=path, columns=twice))
    columns = {name: line[1:] for name, line in zip(names, filled, strict=True)}
    numeric = {name: cells for name, cells in columns.items() if _is_numeric(cells)}
    proofs = proven_marks(cell for cells in numeric.values() for cell in cells)
    usual = next(iter(proofs)) if len(proofs) == 1 else None
    for name, cells in numeric.items():
        # A column that stays as it is, is asked about only if it is used.
        if (usual or options.decimal or proven_marks(cells)) and len(proven_marks(cells)) < 2:
            mark = decimal_mark(f'"{name}" of {path}', cells, options.decimal, usual)
            columns[name] = [plain_number(cell, mark) or cell for cell in cells]
    return text_frame(columns, range(len(filled[0]) - 1)), warnings


def _is_numeric(cells: list[str]) -> bool:
    """Whether most of a column's known cells are numbers, under either decimal mark."""
    known = [cell for cell in cells if not is_missing(cell)]
    return sum(map(is_number, known)) > len(known) / 2
