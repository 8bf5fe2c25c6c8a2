"""The readers of family SOFT and GDS files.

GEOparse reads each record's metadata. The tables are streamed here, because GEOparse would hold
them all in memory, turn the ids `001` and `NA` into numbers, and pass over a bad checksum.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.files.blocks import Layout, parse_table
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.text import decode
from nsi.data.formats.geo.characteristics import sample_table, series_info
from nsi.data.formats.geo.header import (
    Record,
    choose_platform,
    first_value,
    read_header,
    split_cells,
)
from nsi.data.genes.annotation import Annotation, clean_symbols, read_platform_table
from nsi.data.settings import Limits
from nsi.data.sheet.cells import repeated
from nsi.errors import InputError
from nsi.wording import counted, listed

_TABLE_STARTS = ("!platform_table_begin", "!sample_table_begin", "!dataset_table_begin")


@dataclass
class _Entity:
    """One `^` record of a SOFT file: a series, a platform, a sample, a dataset or a subset."""

    kind: str
    name: str
    lines: list[str] = field(default_factory=list)
    table_end: str = ""  # the line that closes its table; "" if it has none

    def metadata(self) -> Record:
        """The values of its `!` lines, by their keys in lower case."""
        from GEOparse.GEOparse import parse_metadata

        return {key.lower(): values for key, values in parse_metadata(self.lines).items()}


def _read_entities(stream: Stream) -> Iterator[_Entity]:
    """Yield a SOFT file's records. After one with a table, the stream is at that table's header."""
    entity = None
    while line := stream.line():
        text = " ".join(decode(line).split())
        if text.startswith("^"):
            if entity:
                yield entity
            kind, _, name = text[1:].partition("=")
            entity = _Entity(kind.strip().lower(), name.strip())
        elif entity and text.startswith(_TABLE_STARTS):
            entity.table_end = text.partition("_begin")[0] + "_end"
            yield entity
            entity = None
        elif entity:
            entity.lines.append(text)
    if entity:
        yield entity


def read_family(path: Path, platform: str | None, limits: Limits) -> tuple[Cohort, Annotation]:
    """Read the samples on one platform, and the annotation in that platform's table."""
    series: Record = {}
    is_read_whole = False  # a sequencing series is read whole, unless a platform is asked for
    records: dict[str, Record] = {}
    all_samples: list[str] = []
    annotation = Annotation()
    columns = _SampleColumns(str(path), limits)
    with open_stream(path, limits) as stream:
        for entity in _read_entities(stream):
            record = entity.metadata()
            if entity.kind == "series":
                series = {"geo_accession": [entity.name]} | record
                available = series.get("platform_id", [])
                if len(available) > 1 and not platform:
                    is_read_whole = read_header(path, limits).spans_sequencers
                platform = "" if is_read_whole else choose_platform(path, available, platform)
            elif entity.kind == "platform":
                if entity.table_end and platform in (entity.name, "", None):
                    annotation = read_platform_table(stream)
                    continue
            elif entity.kind == "sample":
                all_samples.append(entity.name)
                sample_platform = first_value(record, "platform_id")
                # Only another of the series' platforms is a reason to pass over a sample.
                is_listed = sample_platform in series.get("platform_id", [])
                if is_read_whole or sample_platform == platform or not is_listed:
                    records[entity.name] = record
                    if entity.table_end:
                        columns.add(entity.name, *_read_sample_table(stream, entity))
                    continue
            if entity.table_end:  # a table that is not wanted
                for _ in stream.blocks_until(entity.table_end):
                    pass
    _check_family(path, series, all_samples, records)
    _check_row_counts(path, records, columns.rows)
    used = dict.fromkeys(first_value(record, "platform_id") for record in records.values())
    if len(platforms := list(filter(None, used))) > 1 and not is_read_whole:
        raise InputError(
            f"{path} has samples on {listed(platforms)}, not all of which its series record "
            "lists. Download the whole family file again."
        )
    platform = ", ".join(platforms) if is_read_whole else choose_platform(path, platforms, platform)
    info = series_info(str(path), series, records, platform, bool(columns.features))
    values = columns.take_matrix(list(records))
    return Cohort(values, sample_table(records), symbol_series(columns.features), info), annotation


def _read_sample_table(stream: Stream, entity: _Entity) -> tuple[list[str], np.ndarray]:
    """Read one sample's table, and give its features' ids and its VALUE column."""
    line = stream.line()
    if line.startswith(b"!") or not line.endswith(b"\n"):
        stream.put_back(line)
        line = b"ID_REF\tVALUE"
    header = [name.upper() for name in split_cells(line.rstrip())]
    if "VALUE" not in header[1:]:
        raise InputError(
            f"{stream.name}: the table of {entity.name} has no VALUE column, only "
            f"{listed(header)}. Give the values as `expression`."
        )
    others = tuple(index for index in range(len(header)) if index != header.index("VALUE", 1))
    layout = Layout(f"{stream.name}, sample {entity.name}", header, others, quoted=False)
    labels, values = parse_table(stream.blocks_until(entity.table_end), layout, stream.limits)
    return labels[0], values[:, 0]


class _SampleColumns:
    """Samples' values, lined up by feature id: their tables need not have the same rows."""

    def __init__(self, name: str, limits: Limits) -> None:
        """Start with no sample. `name` is the file's, for messages."""
        self.features: dict[str, int] = {}  # each id's row in the matrix
        self.rows: dict[str, int] = {}  # the length of each sample's table
        self._name = name
        self._limits = limits
        self._columns: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._last_ids: list[str] = []  # most samples have the same ids as the one before
        self._last_rows = np.empty(0, int)

    def add(self, sample: str, ids: list[str], values: np.ndarray) -> None:
        """Add a sample's values for the features `ids`, none of which may repeat."""
        if ids != self._last_ids:
            if twice := repeated(ids):
                raise InputError(
                    f"{self._name}: the table of {sample} repeats {listed(twice)}, so its rows "
                    "cannot be lined up with the other samples'. Use the series matrix."
                )
            rows = [self.features.setdefault(name, len(self.features)) for name in ids]
            self._last_ids, self._last_rows = ids, np.array(rows, dtype=int)
        self._columns[sample] = (self._last_rows, values)
        self.rows[sample] = len(ids)
        self._limits.check_cells(len(self.features), len(self._columns), self._name)

    def take_matrix(self, samples: list[str]) -> np.ndarray:
        """Move the columns into one matrix of features × samples, NaN where a table lacks a row."""
        matrix = np.full((len(self.features), len(samples)), np.nan)
        for position, sample in enumerate(samples):
            if sample in self._columns:
                rows, values = self._columns.pop(sample)
                matrix[rows, position] = values
        return matrix


def _check_family(path: Path, series: Record, ids: list[str], records: dict[str, Record]) -> None:
    """Raise if a family file's sample `ids` repeat or lack a listed one, or if none was read."""
    if twice := repeated(ids):
        raise InputError(f"{path} has a sample twice: {listed(twice)}. Remove one of each.")
    if absent := sorted(set(series.get("sample_id", [])) - set(ids)):
        raise InputError(
            f"{path} is truncated: it lacks {counted(len(absent), 'sample')} that the series "
            f"lists ({listed(absent)}). Download the whole family file again."
        )
    if not records:
        raise InputError(f"{path} holds no samples. Download the series' whole family file.")


def _check_row_counts(path: Path, records: dict[str, Record], rows: dict[str, int]) -> None:
    """Raise if a sample's table is shorter than announced, or the last sample's is cut off."""
    for sample, record in records.items():
        announced = first_value(record, "data_row_count")
        if announced.isdecimal() and rows.get(sample, 0) < int(announced):
            raise InputError(
                f"{path} is truncated: the table of {sample} has {rows.get(sample, 0):,} of its "
                f"{int(announced):,} rows. Download the whole family file again."
            )
    if rows and sample not in rows and not announced:
        raise InputError(f"{path} is truncated: {sample} has no table. Download it again.")


def read_gds(
    path: Path, platform: str | None, limits: Limits, threads: int = 1
) -> tuple[Cohort, Annotation]:
    """Read a curated dataset. Its subsets become the characteristics."""
    dataset: Record = {}
    subsets: list[Record] = []
    with open_stream(path, limits) as stream:
        for entity in _read_entities(stream):
            if entity.kind == "subset":
                subsets.append(entity.metadata())
            elif entity.kind == "dataset":
                dataset |= {"geo_accession": [entity.name]} | entity.metadata()
                if entity.table_end:
                    break
        else:
            raise InputError(f"{path} is truncated: it ends before its table. Download it again.")
        platform = choose_platform(path, dataset.get("platform", []), platform)
        header = split_cells(stream.line().rstrip())
        # The "full" form of a GDS has annotation columns after the samples.
        not_values = (i for i, name in enumerate(header) if i == 0 or not name.startswith("GSM"))
        layout = Layout(str(path), header, tuple(not_values), quoted=False)
        labels, values = parse_table(stream.blocks_until(entity.table_end), layout, limits, threads)
        stream.drain()
    samples = [header[index] for index in layout.value_columns]
    if not samples or repeated(samples):
        raise InputError(f"{path} has a damaged table header: {listed(header)}. Download it again.")
    records = _gds_records(samples, subsets, entity.lines)
    features = labels[0]
    info = series_info(str(path), dataset, records, platform, True)
    cohort = Cohort(values, sample_table(records), symbol_series(features), info)
    has_identifiers = header[1].upper() == "IDENTIFIER"
    return cohort, _gds_annotation(features, labels[1]) if has_identifiers else Annotation()


def _gds_records(samples: list[str], subsets: list[Record], lines: list[str]) -> dict[str, Record]:
    """A record for each sample of a GDS, from its `#` legend in `lines` and from its subsets."""
    records: dict[str, Record] = {sample: {"characteristics_ch1": []} for sample in samples}
    for line in lines:
        legend = re.match(r"#(\w+) = Value for \w+: (.*?)(?:; src: (.*))?$", line)
        if legend and legend[1] in records:
            records[legend[1]] |= {"title": [legend[2]], "source_name_ch1": [legend[3] or ""]}
    for subset in subsets:
        pair = f"{first_value(subset, 'type')}: {first_value(subset, 'description')}"
        for sample in map(str.strip, ",".join(subset.get("sample_id", [])).split(",")):
            if sample in records:
                records[sample]["characteristics_ch1"].append(pair)
    return records


def _gds_annotation(features: list[str], identifiers: list[str]) -> Annotation:
    """The annotation in a GDS's IDENTIFIER column: a symbol, or else a GenBank accession."""
    annotation = Annotation()
    for feature, text in zip(features, identifiers, strict=True):
        if text.lower() == "--control":
            annotation.controls.add(feature)
        elif text != feature and not re.fullmatch(r"[A-Z]{1,2}_?\d{5,}(\.\d+)?|--.*", text):
            annotation.symbols[feature] = clean_symbols(text)
    return annotation
