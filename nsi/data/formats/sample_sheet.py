"""The reader of the user's sample sheet."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.sheet.cells import cell_text, is_missing, numbered, repeated
from nsi.data.sheet.numbers import is_number, plain_number, proven_marks, reads_either_way
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes


def read_sample_sheet(
    path: Path, options: TableOptions, labels: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Note]]:
    """The sheet as text, with decimal points, and warnings. Its id column is not yet chosen.

    `labels` holds the sample ids, which show a sheet that has a column for each sample.
    """
    header, rows, warnings = read_cells(path, options)
    if not rows:
        raise InputError(f"{path} has no rows under a header. Check that it was saved whole.")
    lines = list(zip(header, *rows, strict=True))
    across, *down = (sum(cell in labels for cell in cells[1:]) for cells in (header, *lines))
    if across > max(len(header) / 2, 2 * max(down)):
        header, *rows = map(list, lines)
    filled = [
        (cell_text(name), [cell_text(row[index]) for row in rows])
        for index, name in enumerate(header)
        if name or any(row[index] for row in rows)
    ]
    names = [name or f"column {number}" for number, (name, _) in enumerate(filled, start=1)]
    if twice := repeated(names):
        # Every copy is renamed, so that asking for the plain name leads to a question.
        names = numbered([*twice, *names], "{} ({})")[len(twice) :]
        warnings.append(file_notes.REPEATED_COLUMNS(path=path, columns=twice))
    numeric = [cells for _, cells in filled if _is_numeric(cells)]
    proofs = proven_marks(cell for cells in numeric for cell in cells)
    file_mark = next(iter(proofs)) if len(proofs) == 1 else None
    columns = {}
    for name, (_, cells) in zip(names, filled, strict=True):
        mark = _column_mark(path, name, cells, file_mark, options.decimal)
        rewrite = mark and _is_numeric(cells)
        columns[name] = [plain_number(c, mark) or c for c in cells] if rewrite else cells
    return text_frame(columns, range(len(rows))), warnings


def _is_numeric(cells: list[str]) -> bool:
    known = [cell for cell in cells if not is_missing(cell)]
    return sum(map(is_number, known)) > len(known) / 2


def _column_mark(
    path: Path, name: str, cells: list[str], file_mark: str | None, stated: str | None
) -> str | None:
    """The mark that the column proves, else the other columns' or the stated one."""
    if proofs := proven_marks(cells):
        return next(iter(proofs)) if len(proofs) == 1 else None
    doubtful = [cell for cell in cells if reads_either_way(cell) and "." in cell]
    if doubtful and file_mark == "," and _is_numeric(cells):
        if not stated:
            raise InputError(
                f'{path} has decimal commas, so "{doubtful[0]}" in column "{name}" could be a '
                'decimal or in thousands. Set `decimal: ","` if the point groups thousands.'
            )
        return stated
    return file_mark or stated
