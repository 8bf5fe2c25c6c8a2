"""Reading the `!` lines at the top of a GEO file, which tell what else has to be downloaded."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from nsi.data.errors import ExplainedError
from nsi.data.files.formats import SERIES_FORMATS, Format, detect_format
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.text import decode
from nsi.data.settings import LimitError, Limits
from nsi.errors import InputError
from nsi.wording import listed

Record = dict[str, list[str]]  # the values of a series' or a sample's `!` lines, by key
Rows = list[tuple[str, list[str]]]  # a matrix's `!Sample_` rows: a key, and a cell for each sample

_MOST_HEADER_LINES = 1_000_000  # real files have a few hundred at most


@dataclass(frozen=True)
class Header:
    """What a series matrix, family SOFT or GDS file says about itself, before its values."""

    format: Format
    series: Record
    platforms: list[str]
    samples: list[str]
    has_values: bool

    @property
    def accession(self) -> str:
        """The GSE or GDS accession; "" if the file names none."""
        return first_value(self.series, "geo_accession").upper()

    @property
    def kind(self) -> str:
        """The kind of assay: `array`, `sequencing`, `methylation` or `unknown`."""
        return assay_kind(series_types(self.series), self.has_values)

    @property
    def spans_sequencers(self) -> bool:
        """Whether its platforms only name sequencers, so that one table can cover them all."""
        one_species = len(set(self.series.get("sample_taxid", []))) < 2
        return self.kind == "sequencing" and not self.has_values and one_species


class PlatformChoiceError(InputError):
    """A series on several platforms, none of which the user has chosen."""

    def __init__(self, name: object, platforms: list[str]) -> None:
        """List the `platforms` of the series or file `name`."""
        super().__init__(
            f"{name} was measured on several platforms: {listed(platforms, 40)}. "
            f"Choose one with `platform`, such as `platform: {platforms[0]}`."
        )
        self.platforms = platforms


def first_value(record: Record, key: str) -> str:
    """A record's first value for `key`, or an empty string."""
    return next(iter(record.get(key, ())), "")


def series_types(series: Record) -> list[str]:
    """The series' types; in a file without them, what its samples' libraries imply."""
    is_rna = any("rna" in text.lower() for text in series.get("library_strategy", []))
    return series.get("type") or (["RNA sequencing"] if is_rna else [])


def assay_kind(types: list[str], has_values: bool = True) -> str:
    """Reduce GEO's series types to `array`, `sequencing`, `methylation` or `unknown`."""
    kinds = set()
    for text in map(str.lower, types):
        if "methylation" in text:
            kinds.add("methylation")
        elif "sequencing" in text and ("expression" in text or "rna" in text):
            kinds.add("sequencing")
        elif "array" in text or "rt-pcr" in text:
            kinds.add("array")
    if len(kinds) == 1:
        return kinds.pop()
    # A SuperSeries lists the types of all its parts, so only the table can tell.
    return "sequencing" if "sequencing" in kinds and not has_values else "unknown"


def choose_platform(name: object, available: list[str], wanted: str | None) -> str:
    """Choose the one platform to read. Raises if the user has to choose, or chose an absent one.

    `name` is the series or the file, for the message.
    """
    wanted = (wanted or "").strip().upper()
    if wanted and available and wanted not in available:
        raise InputError(
            f"{name} has no samples on {wanted}. Set `platform` to one of: {listed(available, 40)}."
        )
    if not wanted and len(available) > 1:
        raise PlatformChoiceError(name, available)
    return wanted or next(iter(available), "")


def read_matrix_header(stream: Stream) -> tuple[Record, Rows]:
    """Read a series matrix up to its table: the series' record and the `!Sample_` rows."""
    rows: list[list[bytes]] = []
    for line_count in count(1):
        line = stream.line()
        lowered = line.lower()
        if lowered.lstrip(b'"').startswith(b"!series_matrix_table_begin"):
            break
        if not line:
            raise ExplainedError(
                f"{stream.name} is truncated: it ends before the line !series_matrix_table_begin.",
                "Download or copy it again.",
            )
        if line_count > _MOST_HEADER_LINES:
            raise LimitError(f"{stream.name} is not a series matrix: no table begins in it.")
        if lowered.removeprefix(b'"').startswith((b"!series_", b"!sample_")):
            rows.append([line])
        elif rows and b'"' in rows[-1][0] and line.strip():
            rows[-1].append(line)  # a quoted cell with a line feed in it goes on here
    series: Record = defaultdict(list)
    sample_rows: Rows = []
    for lines in rows:
        label, _, cells = b"".join(lines).rstrip(b"\r\n").partition(b"\t")
        scope, _, key = decode(label).strip('"! ').lower().partition("_")
        if scope == "series":
            series[key] += [cell for cell in split_cells(cells) if cell]
        else:
            sample_rows.append((key, split_cells(cells)))
    series["library_strategy"] = row_values(sample_rows, "library_strategy")
    series["sample_files"] = [
        cell for key, cells in sample_rows if key.startswith("supplementary_file") for cell in cells
    ]
    return dict(series), sample_rows


def split_cells(row: bytes) -> list[str]:
    """Split a row at tabs outside quotes. GEO does not escape the quotes within a quoted cell."""
    cells: list[bytes] = []
    is_in_quotes = False
    for piece in row.split(b"\t"):
        if is_in_quotes:
            cells[-1] += b" " + piece
        else:
            cells.append(piece.strip())
        cell = cells[-1].rstrip()
        is_in_quotes = cell.startswith(b'"') and (len(cell) == 1 or not cell.endswith(b'"'))
    # Cell by cell, because one row can mix the encodings of several submitters.
    return [" ".join(decode(_strip_quotes(cell.strip())).split()) for cell in cells]


def _strip_quotes(cell: bytes) -> bytes:
    """A cell without the pair of quotes around it, if it has one."""
    return cell[1:-1] if cell.startswith(b'"') and cell.endswith(b'"') else cell


def row_values(rows: Rows, key: str) -> list[str]:
    """The distinct values in the sample rows called `key`."""
    return list(
        dict.fromkeys(cell for name, cells in rows if name == key for cell in cells if cell)
    )


def read_header(path: Path, limits: Limits) -> Header:
    """Read no more of a series matrix, family SOFT or GDS file than its description."""
    kind = detect_format(path, limits)
    if kind not in SERIES_FORMATS:
        key = "annotation" if kind is Format.PLATFORM else "expression"
        raise ExplainedError(
            f"{path} is {kind.value}, not a series matrix, family SOFT or GDS file.",
            f"Give it as `{key}`.",
        )
    with open_stream(path, limits) as stream:
        if kind is not Format.MATRIX:
            return _read_soft_header(stream, kind)
        series, rows = read_matrix_header(stream)
        lines = (line for line in iter(stream.line, b"") if line.strip())
        has_values = not any(b"!series_matrix_table_end" in next(lines, b"") for _ in range(2))
    series["sample_taxid"] = row_values(rows, "taxid_ch1") or series.get("sample_taxid", [])
    platforms = row_values(rows, "platform_id") or series.get("platform_id", [])
    return Header(kind, series, platforms, row_values(rows, "geo_accession"), has_values)


def _read_soft_header(stream: Stream, kind: Format) -> Header:
    """Read a family SOFT or GDS file up to its first table of values."""
    series: Record = defaultdict(list)
    has_values = kind is Format.GDS
    while line := stream.line():
        if field := re.match(rb"[!^](?:series|dataset)(?:_(\w+))?\s*=(.*)", line, re.IGNORECASE):
            series[decode(field[1] or b"geo_accession").lower()].append(decode(field[2]).strip())
        elif line.lower().startswith(b"!sample_supplementary_file"):
            series["sample_files"].append(decode(line.partition(b"=")[2]).strip())
        elif line.startswith(b"!platform_table_begin"):
            for _ in stream.blocks_until("!platform_table_end"):
                pass
        elif line.startswith((b"!sample_table_begin", b"!dataset_table_begin")):
            has_values = True
            break
    platforms = series.get("platform_id") or series.get("platform", [])
    return Header(kind, dict(series), platforms, series.get("sample_id", []), has_values)
