"""The reader of the user's own table of values."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from nsi.data.blocks import Labels, Layout, parse_table
from nsi.data.formats import Format, detect_format
from nsi.data.identifiers import are_probes, are_symbols, symbol_column
from nsi.data.labels import cell_text, name_key
from nsi.data.numbers import MISSING_NUMBERS, is_number, proven_marks, reads_either_way
from nsi.data.spreadsheets import read_parquet
from nsi.data.tables import Table, TableOptions, open_table
from nsi.data.wording import quoted
from nsi.errors import InputError

ORIENTATIONS = ("samples_in_columns", "samples_in_rows")

# Numeric columns that describe a gene, as featureCounts and annotated exports write them.
_DESCRIPTIVE = re.compile(
    r"(gene|effective|transcript)?length|width|start|end|strand|chr(om(osome)?)?|locus"
    r"|(entrez|ncbi)(gene)?(id)?|geneid|description"
)
_FEATURE_CORNER = re.compile(r"gene|probe|feature|symbol|idref|transcript|ensembl|entrez|mirna")
_SAMPLE_CORNER = re.compile(r"sample|patient|subject|gsm|geoaccession|barcode")


@dataclass
class ExpressionTable:
    """Numbers with their row and column labels, before it is known which are the samples."""

    name: str
    corner: str
    rows: list[str]
    columns: list[str]
    values: np.ndarray
    symbols: list[str] | None = None
    warnings: list[str] = field(default_factory=list)

    def transposed(self) -> "ExpressionTable":
        values = np.ascontiguousarray(self.values.T)
        return ExpressionTable(self.name, "", self.columns, self.rows, values, None, self.warnings)


def read_expression_table(path: Path, options: TableOptions, threads: int = 1) -> ExpressionTable:
    """Read CSV, TSV, xlsx or Parquet. The first column holds the row labels."""
    if detect_format(path, options.limits) is Format.PARQUET:
        frame = read_parquet(path, options.limits)
        text = [
            index
            for index, (name, dtype) in enumerate(frame.dtypes.items())
            if not index or dtype.kind not in "iuf" or _DESCRIPTIVE.fullmatch(name_key(name))
        ]
        layout = Layout(str(path), list(frame.columns), tuple(text))
        labels = [
            list(map(cell_text, row)) for row in frame.iloc[:, text].astype(object).to_numpy()
        ]
        values = frame.iloc[:, layout.value_columns].to_numpy(float, copy=True, na_value=np.nan)
        return _labelled(layout, labels, values, [])
    with open_table(path, options) as table:
        layout = _layout(table, options)
        labels, values = parse_table(table.blocks(), layout, options.limits, threads)
    return _labelled(layout, labels, values, table.warnings)


def _layout(table: Table, options: TableOptions) -> Layout:
    name, header = table.stream.name, table.header
    rows = [row for row in table.preview if len(row) >= len(header)]
    # A table that starts in its second column has an empty margin before the labels.
    text = [0]
    numbers: list[str] = []
    for index in range(1, len(header)):
        cells = [row[index] for row in rows if row[index].lower() not in MISSING_NUMBERS]
        is_text = bool(cells) and not any(map(is_number, cells[:1] + cells[-3:]))
        is_text = is_text and sum(map(is_number, cells)) < len(cells) / 2
        is_margin = not header[index] and not cells
        is_label = not header[index - 1] and not any(row[index - 1] for row in rows)
        is_label = is_label and len(text) == index
        if is_text or is_margin or is_label or _DESCRIPTIVE.fullmatch(name_key(header[index])):
            text.append(index)
        else:
            numbers += cells[: max(20_000 // len(header), 3)]
    decimal = options.decimal or _decimal_mark(name, numbers, table.delimiter)
    layout = Layout(name, header, tuple(text), table.delimiter, decimal)
    _check_header(layout)
    return layout


def _decimal_mark(name: str, cells: list[str], delimiter: str) -> str | None:
    proofs = proven_marks(cells)
    if len(proofs) > 1:
        raise InputError(f"{name} mixes decimal marks: {quoted(proofs.values())}. Use one of them.")
    doubtful = [cell for cell in cells if reads_either_way(cell)]
    if proofs or not doubtful:
        return next(iter(proofs), None)
    mark = "," if any("," in cell for cell in doubtful) else "."
    # Grouped counts have small whole numbers among them; values with three decimals do not.
    is_usual = delimiter == ";" if mark == "," else delimiter != ";"
    if (is_usual and mark == ".") or (len(doubtful) == len(cells) and (is_usual or mark == ".")):
        return mark
    raise InputError(
        f'{name}: the "{mark}" in {quoted(doubtful, 3)} could mark decimals or thousands. '
        'Name the decimal mark with `decimal: ","` or `decimal: "."`.'
    )


def _check_header(layout: Layout) -> None:
    names = [layout.columns[index] for index in layout.value_columns]
    corner = name_key(layout.columns[0])
    is_named = corner in ("", "id", "name") or any(
        pattern.search(corner) for pattern in (_FEATURE_CORNER, _SAMPLE_CORNER)
    )
    if names and all(map(is_number, names)) and (not is_named or corner[-1:].isdecimal()):
        raise InputError(
            f"{layout.name} seems to have no header: its first row is {quoted(layout.columns, 4)}. "
            'Add a row of names, with "id" above the first column.'
        )


def _labelled(
    layout: Layout, labels: Labels, values: np.ndarray, warnings: list[str]
) -> ExpressionTable:
    if not values.size:
        raise InputError(
            f"{layout.name} has no columns of numbers beside its labels; its header is "
            f"{quoted(layout.columns, 5)}. It should hold features by samples, or the reverse."
        )
    names = [layout.columns[index] for index in layout.text_columns]
    text = [(name, [row[i] for row in labels]) for i, name in enumerate(names)]
    text = [(name, cells) for name, cells in text if any(cells)] or text[:1]
    if len(text) > 1 and _is_row_number(*text[0]):
        del text[0]
    (corner, rows), others = text[0], text[1:]
    position = symbol_column([name for name, _ in others])
    symbols = None if position is None else others.pop(position)[1]
    if others:
        unused = quoted(name for name, _ in others)
        warnings.append(f"These columns of {layout.name} are not read as values: {unused}.")
    columns = [layout.columns[index] for index in layout.value_columns]
    return ExpressionTable(layout.name, corner, rows, columns, values, symbols, warnings)


def _is_row_number(name: str, cells: list[str]) -> bool:
    """The index that pandas and R write unless told not to."""
    return name in ("", "Unnamed: 0", "X", "index") and all(map(str.isdecimal, cells))


def guess_samples_in_rows(table: ExpressionTable, known_features: Collection[str] = ()) -> bool:
    """Tell the orientation without a sample sheet, and warn if only the shape speaks for it."""
    known = pd.Index([str(feature).lower() for feature in known_features])

    def signs(labels: list[str], other: list[str], corner: re.Pattern[str]) -> tuple[float, ...]:
        """The evidence, strongest first, that `labels` are the features."""
        return (
            int(pd.Index([label.lower() for label in labels]).isin(known).sum()),
            sum(label.upper().startswith("GSM") for label in other) > len(other) / 2,
            are_probes(labels),
            bool(corner.search(name_key(table.corner))),
            len(labels) >= 10 and are_symbols(labels),
        )

    in_rows = signs(table.rows, table.columns, _FEATURE_CORNER)
    in_columns = signs(table.columns, table.rows, _SAMPLE_CORNER)
    if in_rows != in_columns:
        return in_columns > in_rows
    samples_in_rows = len(table.columns) > len(table.rows)
    table.warnings.append(
        f"The labels of {table.name} do not show which way round it is. Its "
        f"{'rows' if samples_in_rows else 'columns'}, being fewer, were taken as the samples; "
        f"otherwise set `orientation: {ORIENTATIONS[not samples_in_rows]}`."
    )
    return samples_in_rows
