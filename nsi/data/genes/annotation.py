"""Gene symbols for feature ids, from GEO's platform files or the user's own mapping."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from nsi.data.files.formats import Format, detect_format
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.files.text import decode
from nsi.data.genes.gene_info import is_gene_info
from nsi.data.genes.gene_table import read_gene_table
from nsi.data.genes.identifiers import (
    are_symbols,
    choose_symbol_column,
    split_symbols,
    spreadsheet_dates,
    symbol_column,
)
from nsi.data.genes.identity import Names, symbols_of_ids
from nsi.data.genes.spelling import spelling, without_version
from nsi.data.settings import Limits
from nsi.data.sheet.cells import name_key
from nsi.data.sheet.numbers import MISSING_MARKS
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import genes as gene_notes
from nsi.wording import quoted

# The columns of a platform's table that mark its control probes, with how their cells then start.
_CONTROL_MARKS = {
    "controltype": ("pos", "neg", "true", "1", "-1"),
    "spotid": ("control", "--control"),
    "platformspotid": ("control", "--control"),
    "category": ("control", "normgene"),
}


@dataclass
class Annotation:
    """Symbols by feature id, and the ids that the platform marks as controls."""

    symbols: dict[str, str] = field(default_factory=dict)
    controls: set[str] = field(default_factory=set)
    warnings: list[Note] = field(default_factory=list)
    source: str = "GEO's table of the platform"  # in words

    def look_up(self, features: list[str]) -> list[str]:
        """Each feature's symbols. Spelling and Ensembl's version count only if they have to."""
        if not self.symbols or all(feature in self.symbols for feature in features):
            return [self.symbols.get(feature, "") for feature in features]
        loose = {_loose_id(feature): symbols for feature, symbols in self.symbols.items()}
        return [
            self.symbols[feature] if feature in self.symbols else loose.get(_loose_id(feature), "")
            for feature in features
        ]


def _loose_id(feature: str) -> str:
    """A key for a feature's id that ignores its spelling and its version."""
    return spelling(without_version(feature))


def clean_symbols(cell: str) -> str:
    """A cell's distinct symbols, joined by `///`."""
    symbols = [cell] if cell.isalnum() else dict.fromkeys(split_symbols(cell))
    return "///".join(x for x in symbols if x.lower() not in MISSING_MARKS and x != "-")


def _assigned_symbols(cell: str) -> str:
    """Affymetrix's gene_assignment: records split by `///`, with the symbol as second field."""
    records = (record.split("//") for record in cell.split("///"))
    return clean_symbols("///".join(fields[1] for fields in records if len(fields) > 1))


def read_platform_table(stream: Stream, end: str | None = "!platform_table_end") -> Annotation:
    """Read from a platform table's header to the line `end`. Quotes and `#` in it mean nothing."""
    line = stream.line()
    if line.startswith(b"!"):
        return Annotation()
    header = decode(line).rstrip("\r\n").split("\t")
    keys = [name_key(name) for name in header]
    position = symbol_column(["", *header[1:]])
    clean = _assigned_symbols if keys[position or 0] == "geneassignment" else clean_symbols
    marks = [(i, _CONTROL_MARKS[key]) for i, key in enumerate(keys) if key in _CONTROL_MARKS]
    annotation = Annotation()
    for block in stream.blocks_until(end) if end else iter(stream.block, b""):
        for row in decode(block).split("\n"):
            cells = row.rstrip("\r").split("\t")
            cells += [""] * (len(header) - len(cells))
            if feature := cells[0].strip():
                annotation.symbols[feature] = clean(cells[position]) if position else ""
                if any(cells[index].lower().startswith(starts) for index, starts in marks):
                    annotation.controls.add(feature)
    # Submitters also fill these columns with descriptions and clone names.
    if keys[position or 0] in ("genename", "gene", "orf"):
        found = [text.partition("///")[0] for text in annotation.symbols.values() if text]
        if not are_symbols(found):
            annotation.symbols = {}
    return annotation


def read_annotation(path: Path, features: list[str], options: TableOptions) -> Annotation:
    """Read an annot file, a platform table, or a table of feature ids and symbols."""
    with open_stream(path, options.limits) as stream:
        is_from_ncbi = is_gene_info(stream.head)
    if is_from_ncbi or detect_format(path, options.limits) is Format.PLATFORM:
        return read_geo_annotation(path, options.limits, features)
    header, rows, warnings = read_cells(path, options)
    wanted = set(map(_loose_id, features))
    if any(_loose_id(cell) in wanted for cell in header) and not symbol_column(header):
        rows.insert(0, header)  # the table has no header
    if len(header) < 2:
        raise InputError(f"{path} has one column. It needs feature ids and gene symbols.")
    hits = [sum(_loose_id(row[i]) in wanted for row in rows) for i in range(len(header))]
    id_column = hits.index(max(hits))
    others = [index for index in range(len(header)) if index != id_column]
    columns = {header[index]: [row[index] for row in rows] for index in others}
    assigned = [heading for heading in columns if name_key(heading) == "geneassignment"]
    heading = choose_symbol_column(columns) or next(iter(assigned), None)
    if heading is None and len(others) > 1:
        raise InputError(
            f"{path} has no column of gene symbols among {quoted(header)}. Name it `symbol`."
        )
    column = next(index for index in others if heading in (None, header[index]))
    clean = _assigned_symbols if name_key(header[column]) == "geneassignment" else clean_symbols
    annotation = Annotation(warnings=warnings, source=f'"{header[column]}" of {path}')
    dates = spreadsheet_dates([row[column] for row in rows])
    for row in rows:
        symbols = "" if row[column] in dates else clean(row[column])
        earlier = annotation.symbols.get(row[id_column])
        annotation.symbols[row[id_column]] = clean_symbols(f"{earlier or ''}///{symbols}")
    if dates:
        warnings.append(gene_notes.DATES_IN_ANNOTATION(path=path, dates=dates))
    return annotation


def read_geo_annotation(path: Path, limits: Limits, features: Sequence[str] = ()) -> Annotation:
    """Read an annot file, a platform table, gene_info, or the gene table of NCBI's counts."""
    is_gene_table = detect_format(path, limits) is Format.TABLE
    with open_stream(path, limits) as stream:
        if is_gene_info(stream.head):
            symbols = symbols_of_ids(Names(features), read_gene_table(path))
            return Annotation(dict(zip(features, symbols, strict=True)), source=str(path))
        if is_gene_table:
            return read_platform_table(stream, end=None)
        while line := stream.line():
            if line.startswith(b"!platform_table_begin"):
                annotation = read_platform_table(stream)
                stream.drain()
                return annotation
    raise InputError(f"{path} has no platform table. Save the platform's full table.")
