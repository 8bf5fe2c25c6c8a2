"""The reader of GCT 1.2 and 1.3, whose second line says which cells are values."""

import re
from pathlib import Path

import numpy as np

from nsi.data.files.blocks import Layout, parse_table, split_rows
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.tables import TableOptions
from nsi.data.files.text import decode
from nsi.data.formats.table import ExpressionTable
from nsi.data.sheet.numbers import to_float
from nsi.errors import InputError

_MISSING_CODE = -666  # as the Broad Institute's cmapR and cmapPy write it


def is_gct(head: bytes) -> bool:
    """Whether a file that starts with `head` has GCT's version line and tab-separated sizes."""
    return bool(re.match(rb'"?#1\.[23]"?\s*\n"?\d+"? *\t', head))


def read_gct(path: Path, options: TableOptions, threads: int = 1) -> ExpressionTable:
    """The values, with the samples' annotations as their characteristics."""
    with open_stream(path, options.limits, options.encoding) as stream:
        version, sizes = _next_row(stream)[0], list(filter(None, _next_row(stream)))
        if version == "#1.2":
            sizes += ["1", "0"]  # one column describes the features, and no row the samples
        if len(sizes) == 2:
            sizes += ["0", "0"]
        if len(sizes) != 4 or not all(map(str.isdecimal, sizes)):
            raise InputError(f"{path}: the second line does not give GCT's sizes. Export it again.")
        features, samples, about_features, about_samples = map(int, sizes)
        header = _next_row(stream)
        while header and not header[-1]:
            header.pop()
        first = 1 + about_features
        _require_size(path, "sample columns", len(header) - first, samples)
        notes = [_next_row(stream) for _ in range(about_samples)]
        layout = Layout(str(path), header, tuple(range(first)), decimal=options.decimal)
        labels, values = parse_table(iter(stream.block, b""), layout, options.limits, threads)
    _require_size(path, "rows of values", len(values), features)
    # Old arrays have true values of that size, but then also lower ones.
    if np.fmin.reduce(values, axis=None) == _MISSING_CODE:
        values[values == _MISSING_CODE] = np.nan
    table = ExpressionTable(str(path), header[0], labels[0], header[first:], values)
    # GTEx and others put the symbols under "Description".
    table.take_symbols(dict(zip(header[1:first], map(_without_missing, labels[1:]), strict=True)))
    table.characteristics = {
        row[0]: _without_missing(row[first:] + [""] * samples)[:samples] for row in notes
    }
    table.is_oriented = True
    return table


def _without_missing(cells: list[str]) -> list[str]:
    """The cells of an annotation, with GCT's marks for a missing one made empty."""
    return ["" if x == "na" or to_float(x.replace(",", ".")) == _MISSING_CODE else x for x in cells]


def _next_row(stream: Stream) -> list[str]:
    """Read the next row that is not blank."""
    while line := stream.line():
        if rows := split_rows(decode(line), "\t", stream.name):
            return rows[0]
    raise InputError(f"{stream.name} is truncated: it ends before its values. Copy it again.")


def _require_size(path: Path, what: str, found: int, announced: int) -> None:
    """Raise an error if a size is not the one that the file announces."""
    if found != announced or not found:
        raise InputError(
            f"{path} has {found:,} {what}, but its second line announces {announced:,}. It is "
            "truncated or was edited: copy it again, or correct that line."
        )
