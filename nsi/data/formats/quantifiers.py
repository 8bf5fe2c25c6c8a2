"""One sample's file, as HTSeq, featureCounts, STAR, Salmon, kallisto, RSEM or the GDC write it."""

from dataclasses import dataclass, replace

import numpy as np

from nsi.data.files.blocks import parse_table
from nsi.data.files.stream import Stream
from nsi.data.files.tables import Table, TableOptions, find_table
from nsi.data.formats.headings import is_property
from nsi.data.formats.wide_table import layout_of
from nsi.data.genes.identifiers import choose_symbol_column, is_summary
from nsi.data.sheet.cells import name_key
from nsi.data.sheet.words import is_term, term_rank
from nsi.errors import InputError
from nsi.wording import quoted

# The columns that tools count reads in, some of them as estimates with fractions.
_TOOLS = {
    "numreads": "Salmon's NumReads",
    "estcounts": "kallisto's est_counts",
    "expectedcount": "RSEM's expected_count",
    "unstranded": "STAR's unstranded counts",
}
# STAR's three columns of counts, in its order.
STAR_MEASURES = (
    _TOOLS["unstranded"],
    "STAR's forward-strand counts",
    "STAR's reverse-strand counts",
)
_STRANDED_SHARE = 0.8


@dataclass(frozen=True)
class Quantities:
    """One sample's values. `measure` says which column they are, where the file has a known one."""

    ids: list[str]
    values: np.ndarray
    measure: str
    unit: str  # `counts` or `normalised`, where the file says so
    symbols: list[str] | None = None
    genes: list[str] | None = None  # of each transcript, where the file names them


def is_quantifier_output(table: Table) -> bool:
    """Whether a table, found with `may_lack_header`, is one sample's by its form."""
    keys = set(map(name_key, table.header))
    if not any(keys):
        return len(table.header) == 2 or table.preview[0][0] == "N_unmapped"
    return bool(keys & _TOOLS.keys()) and any(key.startswith("tpm") for key in keys)


def read_quantities(stream: Stream, options: TableOptions, by_strand: bool = True) -> Quantities:
    """Read the one column of values. Without `by_strand`, STAR's is the unstranded one."""
    table = find_table(stream, may_lack_header=True)
    header = table.header
    is_star = not any(header) and len(header) == 4 and table.preview[0][0] == "N_unmapped"
    layout = layout_of(table, options)
    columns = layout.value_columns
    if not is_star:
        columns = [_value_column(stream.name, header, columns)]
    texts = [index for index in layout.text_columns if not is_property(header[index])] or [0]
    unread = tuple(index for index in layout.value_columns if index not in columns)
    unread += tuple(index for index in layout.text_columns if index not in texts)
    layout = replace(layout, text_columns=tuple(texts), skipped_columns=unread)
    labels, values = parse_table(table.blocks(), layout, options.limits)
    # Summary rows stand at either end.
    start, stop = 0, len(values)
    while start < stop and is_summary(labels[0][start]):
        start += 1
    while start < stop and is_summary(labels[0][stop - 1]):
        stop -= 1
    if start == stop:
        raise InputError(f"{stream.name} has summary rows but no genes. Count the sample again.")
    labels, values = [cells[start:stop] for cells in labels], values[start:stop]
    if is_star:
        strand = _strand(values) if by_strand else 0
        return Quantities(labels[0], values[:, strand], STAR_MEASURES[strand], "counts")
    names = [name_key(header[index]) for index in texts]
    annotation = {header[at]: cells for at, cells in zip(texts[1:], labels[1:], strict=True)}
    symbols = choose_symbol_column(annotation, labels[0])
    by_transcript = names[0] == "transcriptid" and "geneid" in names
    return Quantities(
        labels[0],
        values[:, 0],
        *_measure(header, columns[0]),
        None if symbols is None else annotation[symbols],
        labels[names.index("geneid")] if by_transcript else None,
    )


def _measure(header: list[str], column: int) -> tuple[str, str]:
    """What a column of values holds, and its unit."""
    key = name_key(header[column])
    if key in _TOOLS:
        return _TOOLS[key], "counts"
    if header[0] == "Geneid" and "Length" in header:
        return "featureCounts' counts", "counts"
    if is_term(key, "per length"):
        return key.upper(), "normalised"
    return "", ""


def _value_column(name: str, header: list[str], numeric: list[int]) -> int:
    """Choose the column of a sample's values among those of numbers, or ask."""
    if len(numeric) == 1:
        return numeric[0]
    ranks = [term_rank(header[position], "sample's values") for position in numeric]
    for rank in sorted(set(ranks) - {None}, key=lambda rank: rank or 0):
        if ranks.count(rank) == 1:
            return numeric[ranks.index(rank)]
    headings = f" ({quoted((header[index] for index in numeric), 5)})" if any(header) else ""
    problem = f"{len(numeric)} columns of numbers{headings}, and none is known as the value"
    raise InputError(
        f"{name} has {problem if numeric else 'no column of numbers'}. Each file should hold one "
        "sample, with a column of ids and one of values. Give a table of several samples alone, "
        "as `expression`."
    )


def _strand(counts: np.ndarray) -> int:
    """A stranded library has nearly all of its reads in one of STAR's last two columns."""
    _, forward, reverse = np.nansum(counts, axis=0)
    if max(forward, reverse) <= _STRANDED_SHARE * (forward + reverse):
        return 0
    return 1 if forward > reverse else 2
