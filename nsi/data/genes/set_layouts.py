"""How a file lays out its gene sets: one a row (GMT), one a column (GMX), or a row for each gene.

The cells decide, as these files have no reliable header and their names are often wrong.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, zip_longest

from nsi.data.files.tables import Cells
from nsi.data.genes.gene_list import is_heading
from nsi.data.genes.identifiers import spreadsheet_dates, symbol_column
from nsi.data.sheet.numbers import MISSING_MARKS, is_number
from nsi.data.sheet.words import is_term, term_rank
from nsi.errors import InputError
from nsi.wording import listed, quoted

Sets = list[tuple[str, list[str]]]

FORMS = (
    "Give a GMT file (on each line a set's name, a description and its genes, separated by tabs), "
    'a GMX file (a set in each column), or a table with the columns "set" and "gene".'
)
_NOTHING = MISSING_MARKS.union(map(str.upper, MISSING_MARKS), ["NaN", "-"])
_WEIGHT = re.compile(r",-?\d*\.\d+$")  # as in Enrichr's `TP53,1.0`
_NAME = re.compile(r"(?![\d.]*\.\d*$)(?!\w+://)\w[\w.@:/|+'-]*")
_SAMPLED = 50_000  # cells that show what the file's genes look like


def _form(cell: str) -> str:
    """A cell's pattern of characters, which tells gene names from the names of sets."""
    if cell in _NOTHING or not _NAME.fullmatch(cell) or len(cell) == 1:
        return "number" if cell.isdecimal() else ""
    if cell.isdecimal():
        return "number"
    if "_" in cell or ":" in cell:
        return "probe" if re.search(r"\d\d", cell) else "words"
    return "capitals" if cell.isupper() else "lower" if cell.islower() else "mixed"


def _stem(cell: str) -> str:
    """A name without the digits at its end."""
    return cell.rstrip("0123456789")


class _Genes:
    """Judges other cells by those that are genes under every layout."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = [cell for cell in cells if cell not in _NOTHING]
        self.known = set(self.cells)

    @cached_property
    def forms(self) -> set[str]:
        """The forms of name that are common among the genes."""
        tally = Counter(map(_form, self.cells[:_SAMPLED]))
        return {form for form, count in tally.items() if form and count > tally.total() / 10}

    @cached_property
    def _stems(self) -> set[str]:
        """The genes' names without their last digits."""
        return set(map(_stem, self.known))

    def share(self, cells: Sequence[str]) -> float:
        """How many of the `cells` could be genes. Numbered names such as SET1, SET2 are not."""
        stems = set(map(_stem, cells))
        is_serial = len(cells) > 1 and len(stems) == 1 and not stems & self._stems
        if len(self._stems) == 1 and len(self.known) > 10:  # all are numbered, as Ensembl's are
            return sum(_stem(cell) in self._stems and bool(cell) for cell in cells) / len(cells)
        fits = (
            cell in self.known or (_form(cell) in self.forms and not is_serial) for cell in cells
        )
        return sum(fits) / len(cells)


def members(cells: Sequence[str]) -> list[str]:
    """The distinct genes in some cells. One cell may list them all."""
    found = [
        _WEIGHT.sub("", cell) if "," in cell else cell for cell in cells if cell not in _NOTHING
    ]
    if len(found) == 1 or any("," in cell or ";" in cell for cell in found[:3]):
        found = [gene for cell in found for gene in _split_genes(cell)]
    return [gene for gene in dict.fromkeys(found) if gene not in _NOTHING]


def _split_genes(cell: str) -> list[str]:
    """Split a cell that lists genes; any other stays whole."""
    genes = re.split(r"\s*[,;/|]+\s*|\s+", re.sub(r"^c\(|[\[\]'\")]", "", cell).strip(" ,;"))
    return (
        genes
        if sum(_form(gene) not in ("", "lower") for gene in genes) > len(genes) / 2
        else [cell]
    )


def find_sets(name: str, rows: Cells) -> Sets:
    """The sets in `rows`, which have no empty cells at their ends."""
    rows = rows[next((n for n, row in enumerate(rows) if len(row) > 1), 0) :]  # without titles
    rows = _without_row_numbers(rows)
    if len(rows) == 1 and symbol_column(rows[0]) is not None:
        raise InputError(f"{name} holds no gene set, only a header. {FORMS}")
    sets = _by_headings(rows) or _by_pairs(rows)
    if not sets:
        _refuse_other_tables(name, rows)
    if not sets and _is_by_column(name, rows):
        sets = _by_row([list(column) for column in zip_longest(*rows, fillvalue="")])
    sets = [(title, genes) for title, genes in sets or _by_row(rows) if genes]
    _refuse_odd_sets(name, rows, sets)
    return sets


def _without_row_numbers(rows: Cells) -> Cells:
    """The rows without the numbers that R and pandas write before them."""
    header, *body = rows
    if len(body) < 2 or header[0].isdecimal() or not all(row[0].isdecimal() for row in body):
        return rows
    if header[0] and len(header) != len(body[0]) - 1:
        return rows
    return [header if header[0] else header[1:], *(row[1:] for row in body if row[1:])]


def _by_headings(rows: Cells) -> Sets:
    """A table whose header names a column of sets and one of genes, as msigdbr's does."""
    header = rows[0]
    ranks = {at: term_rank(heading, "set heading") for at, heading in enumerate(header)}
    names = min(
        (at for at in ranks if ranks[at] is not None), key=lambda at: ranks[at] or 0, default=None
    )
    if (genes := symbol_column(header)) is None:
        others = [
            at for at, x in enumerate(header) if is_heading(x) or is_term(x, "member heading")
        ]
        genes = next(
            (at for at in others if at != names and header[at].lower() not in ("id", "x")), None
        )
    if genes is None:
        return []
    body = [row for row in rows[1:] if row != rows[0]]
    if names is None:
        names = _repeating_column(body, genes)
    if names is None:
        return []
    is_gmt = genes == len(header) - 1 and any(len(row) > len(header) for row in body)
    return _gather_sets(body, names, genes, None if is_gmt else genes + 1)


def _repeating_column(rows: Cells, genes: int) -> int | None:
    """The one column beside the genes that can name their sets."""
    columns = enumerate(zip_longest(*rows, fillvalue=""))
    found = [i for i, cells in columns if i != genes and 1 < len(set(cells)) <= len(cells) / 2]
    found = [i for i in found if not any(map(is_number, rows[0][i : i + 1]))]
    return found[0] if len(found) == 1 else None


def _gather_sets(rows: Cells, names: int, start: int, stop: int | None) -> Sets:
    """Collect the genes in columns `start` to `stop` under the sets of the column `names`."""
    sets: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        if len(row) > names:
            sets[row[names]] |= dict.fromkeys(members(row[start:stop]))
    return [(name, list(genes)) for name, genes in sets.items()]


def _by_pairs(rows: Cells) -> Sets:
    """A row for each set and gene, under no header that says so: the sets' names repeat."""
    width = len(rows[0])
    if not 2 <= width <= 3 or len(rows) < 4 or any(len(row) != width for row in rows):
        return []
    columns = list(zip(*rows, strict=True))
    variety = [len(set(column) - _NOTHING) for column in columns]
    shares = [sum(_form(cell) not in ("", "words") for cell in column[:500]) for column in columns]
    genes = max(range(width), key=lambda i: (shares[i] > 0.8 * min(len(rows), 500), variety[i]))
    others = [i for i in range(width) if i != genes]
    names = next((i for i in others if variety[i] > 1), others[0])
    are_values = is_number(rows[-1][names]) and not rows[-1][names].isdecimal()
    are_values |= set(columns[names][1:]) <= {"0", "1", "TRUE", "FALSE"}
    if variety[names] > len(rows) / 2 + 1 or _NOTHING & set(columns[names]) or are_values:
        return []
    has_header = columns[names].count(rows[0][names]) == 1 and not rows[0][genes].isupper()
    return _gather_sets(rows[1:] if has_header else rows, names, genes, genes + 1)


def _is_by_column(name: str, rows: Cells) -> bool:
    """Whether each column is a set, as in a GMX file. If nothing tells, ask."""
    if len(rows) < 3 or len(rows[0]) < 2 or not all(rows[0]):
        return False
    # Columns only ever end, so no row of a GMX's genes is longer than the one above.
    if len(rows[2]) > len(rows[0]) or any(len(a) < len(b) for a, b in pairwise(rows[2:])):
        return False
    # In a GMT the first row ends in genes and the first column holds names. In a GMX, the reverse.
    start = min(2, len(rows[0]) - 1)
    genes = _Genes([cell for row in rows[2:] for cell in row[start:]])
    across, down = rows[0][start:], [row[0] for row in rows[2:] if row[0] not in _NOTHING]
    if not genes.forms or not down:
        return False
    whole = genes.share([row[0] for row in rows if row[0]] or down) - genes.share(rows[0])
    if abs(lead := max(genes.share(down) - genes.share(across), whole, key=abs)) > 0.4:
        return lead > 0
    # Sets may be named after genes. Then only a GMX has gaps within its rows.
    if any(not cell for row in rows[2:] for cell in row[2:]) or genes.share(rows[1]) == 0:
        return True
    if genes.share([row[1] if row[1:] else "" for row in rows[2:]]) < 0.5:
        return False
    if ending := re.search(r"\.gm([tx])(\.\w+)?$", name.lower()):
        return ending[1] == "x"
    if genes.share(down) < 0.5:
        return False
    raise InputError(
        f"{name} could have a set in each row or in each column: its first row is "
        f"{listed(rows[0], 3)}. End its name with .gmt for rows, or with .gmx for columns."
    )


def _by_row(rows: Cells) -> Sets:
    """The sets of one row each. A description follows the name, unless it is a gene too."""
    rows = [row for row in rows if len(row) > 1]
    if all(len(row) == 2 for row in rows):
        return [(row[0], members(row[1:])) for row in rows]
    genes = _Genes([gene for row in rows for gene in members(row[2:])])
    seconds = [_WEIGHT.sub("", row[1]) for row in rows]
    are_sizes = all(row[1] == str(len(row) - 2) for row in rows)
    are_names = sum(row[0] == row[1] for row in rows) > len(rows) / 2
    is_one = len(set(seconds)) == 1 and seconds[0] not in genes.known and len(rows) > 1
    has_description = are_sizes or are_names or is_one or genes.share(seconds) < 0.7
    return [(row[0], members(row[2:] if has_description else row[1:])) for row in rows]


def _refuse_odd_sets(name: str, rows: Cells, sets: Sets) -> None:
    """Raise an error if the sets have no names, or if their members are no genes."""
    start = f"it starts with {quoted(rows[0], 4)}"
    if not any(len(genes) > 1 for _, genes in sets) and (len(rows[0]) < 3 or len(sets) != 1):
        raise InputError(f"{name} holds no gene set of two genes or more: {start}. {FORMS}")
    for title, genes in sets:
        if not title:
            raise InputError(f"{name} has a set with no name: {listed(genes, 3)}. {FORMS}")
    cells = [gene for _, genes in sets[:2000] for gene in genes[:50]]
    odd = [
        cell for cell in cells if not _NAME.fullmatch(cell) or (len(cell) == 1 and cell.isalpha())
    ]
    odd = [cell for cell in odd if not spreadsheet_dates([cell])]
    if len(odd) > 0.2 * len(cells):
        raise InputError(
            f"{name} holds no gene sets: where genes should be, it has "
            f"{quoted(dict.fromkeys(odd), 3)}. {FORMS}"
        )


def _refuse_other_tables(name: str, rows: Cells) -> None:
    """Raise an error for a sheet, whose columns differ, or a matrix, which repeats its zeros."""
    body = rows[1:200]
    if len(body) < 6 or len({len(row) for row in body}) > 1:
        return
    columns = list(zip(*body, strict=True))[2:]
    forms = [Counter(map(_form, column)).most_common(1)[0] for column in columns]
    differ = len({form for form, count in forms if count > 0.9 * len(body)}) > 1
    if differ or sum(column.count("0") + column.count("FALSE") for column in columns) > 2:
        raise InputError(
            f"{name} holds no gene sets, but a table with the columns {quoted(rows[0], 4)}. {FORMS}"
        )
