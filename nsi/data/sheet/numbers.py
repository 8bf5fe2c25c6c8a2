"""Numbers as they are written in cells: missing values, decimal marks, grouped digits."""

import math
import re
from collections.abc import Iterable

from nsi.errors import InputError
from nsi.wording import quoted

MISSING_NUMBERS = frozenset(
    {"", "na", "n/a", "nan", "null", "none", "<na>", "-", "--", "---", ".", "?"}
    | {"#n/a", "#num!", "#div/0!", "#value!"}
)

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
        cell = re.sub(rf"[^\d+\-{mark or '.'}]", "", cell)
    if mark == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    return cell if _PLAIN.fullmatch(cell) else None


def to_float(cell: str, mark: str | None = None) -> float | None:
    """A cell's value: NaN if it is missing, None if it is text."""
    if cell.strip().lower() in MISSING_NUMBERS:
        return math.nan
    plain = plain_number(cell, mark)
    return None if plain is None else float(plain)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def reads_either_way(cell: str) -> bool:
    """Whether the mark in `cell` could be a decimal mark or a thousands separator: `1,234`."""
    return bool(_EITHER_WAY.fullmatch(cell))


def proven_marks(cells: Iterable[str]) -> dict[str, str]:
    """The decimal marks that some cell leaves no doubt about, each with such a cell."""
    proofs: dict[str, str] = {}
    for cell in cells:
        if ("." in cell or "," in cell) and not reads_either_way(cell):
            marks = [mark for mark in ".," if plain_number(cell, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], cell)
    return proofs


def decimal_mark(name: str, cells: list[str], delimiter: str, stated: str | None) -> str | None:
    """The mark that the cells prove, else the stated one, else the only plausible one."""
    proofs = proven_marks(cells)
    if len(proofs) > 1:
        raise InputError(f"{name} mixes decimal marks: {quoted(proofs.values())}. Use one of them.")
    doubtful = [cell for cell in cells if reads_either_way(cell)]
    if proofs or stated or not doubtful:
        return next(iter(proofs), stated)
    mark = "," if any("," in cell for cell in doubtful) else "."
    # Grouped counts have small whole numbers among them; values with three decimals do not.
    if len(doubtful) == len(cells) and (mark == "." or delimiter == ";"):
        return mark
    if mark == "." and delimiter == ",":
        return mark
    raise InputError(
        f'{name}: the "{mark}" in {quoted(doubtful, 3)} could mark decimals or thousands. '
        'Name the decimal mark with `decimal: ","` or `decimal: "."`.'
    )
