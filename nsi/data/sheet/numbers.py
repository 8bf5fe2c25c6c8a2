"""Numbers as they are written in cells: missing values, decimal marks and grouped digits."""

import math
import re
from collections.abc import Iterable, Sequence

from nsi.data.errors import ExplainedError
from nsi.data.sheet.words import is_term, vocabulary_entry
from nsi.wording import quoted

MISSING_MARKS = frozenset(vocabulary_entry("missing.marks"))
MISSING_LABELS = MISSING_MARKS.union(vocabulary_entry("missing.words"))
# "Not determined" or "not detected" among numbers, but among labels perhaps "non-diabetic".
AMBIGUOUS_LABELS = frozenset({"nd", "n.d."})
MISSING_NUMBERS = MISSING_LABELS.union(vocabulary_entry("missing.among numbers")) - AMBIGUOUS_LABELS

_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+([{mark}]\d*)?", re.ASCII)
    for mark, group in ((".", ","), (",", "."))
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009０１２３４５６７８９．－", "-   0123456789.-")


def plain_number(cell: str, mark: str | None = None) -> str | None:
    """Rewrite a number with a decimal point and no grouping; None if `cell` is not a number.

    With no decimal `mark` known, a comma is never interpreted.
    """
    cell = cell.translate(_TYPOGRAPHY).strip()
    if _GROUPED[mark or "."].fullmatch(cell) and (mark or "," not in cell):
        cell = "".join(sign for sign in cell if sign in f"0123456789+-{mark or '.'}")
    if mark == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    return cell if _PLAIN.fullmatch(cell) else None


def to_float(cell: str, mark: str | None = None) -> float | None:
    """A cell's value: NaN if it is missing, and None if it is text."""
    if is_missing_number(cell.strip()):
        return math.nan
    plain = plain_number(cell, mark)
    return None if plain is None else float(plain)


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def is_missing_number(cell: str) -> bool:
    """Whether a cell among numbers says that its value is missing."""
    return cell.lower() in MISSING_NUMBERS


def means_not_detected(cell: str) -> bool:
    """Whether a cell is an instrument's word for no signal, such as `Undetermined` or `<LOD`."""
    return is_term(cell, "not detected") and not cell.startswith(">")


def reads_either_way(cell: str) -> bool:
    """Whether the mark in a cell could be a decimal mark or a thousands separator: `1,234`."""
    return bool(_EITHER_WAY.fullmatch(cell))


def proven_marks(cells: Iterable[str]) -> dict[str, str]:
    """The decimal marks that some cell leaves no doubt about, each with such a cell."""
    proofs: dict[str, str] = {}
    for cell in cells:
        if "." in proofs and "," not in cell and cell.count(".") == 1:
            continue  # it could only prove the point again
        if ("." in cell or "," in cell) and not reads_either_way(cell):
            marks = [mark for mark in ".," if plain_number(cell, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], cell)
    return proofs


def decimal_mark(
    place: str, cells: Sequence[str], stated: str | None = None, usual: str | None = None
) -> str | None:
    """Decide on the decimal mark of some cells; None if they have none. `place` names them.

    It is the mark that a cell proves, else the one that the user `stated`, else the `usual` one in
    the rest of the file. But programs write points into files of commas too, so a usual comma does
    not settle `1.234`. What is left open is asked.
    """
    proofs = proven_marks(cells)
    if len(proofs) > 1:
        raise ExplainedError(
            f"{place} mixes decimal marks: {quoted(proofs.values())}.", "Use one of them."
        )
    open_cells = list(filter(reads_either_way, cells))
    if proofs or stated or not open_cells:
        return next(iter(proofs), stated)
    written = "," if any("," in cell for cell in open_cells) else "."
    if usual in (written, "."):
        return usual
    raise ExplainedError(
        f'{place}: the "{written}" in {quoted(open_cells, 3)} could mark decimals or thousands.',
        'Name the decimal mark with `decimal: ","` or `decimal: "."`.',
    )


def usual_mark(cells: Sequence[str], delimiter: str) -> str | None:
    """The decimal mark that a table's delimiter and numbers make usual, if they do.

    Counts with grouped digits have small whole numbers among them. Values with three decimals each
    do not.
    """
    if any("," in cell for cell in cells):
        return "," if delimiter == ";" and all(map(reads_either_way, cells)) else None
    return "." if delimiter == "," or all(map(reads_either_way, cells)) else None
