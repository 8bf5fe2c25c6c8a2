"""The reader of GEO's series matrix files."""

from pathlib import Path

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.files.blocks import Layout, parse_table
from nsi.data.files.stream import Stream, open_stream
from nsi.data.formats.geo.characteristics import is_needed, sample_table, series_info
from nsi.data.formats.geo.header import (
    PlatformChoiceError,
    Record,
    Rows,
    choose_platform,
    first_value,
    read_matrix_header,
    row_values,
    split_cells,
)
from nsi.data.settings import Limits
from nsi.data.sheet.cells import repeated
from nsi.errors import InputError
from nsi.wording import listed

_TABLE_END = "!series_matrix_table_end"


def read_series_matrix(
    paths: list[Path], platform: str | None, limits: Limits, threads: int = 1
) -> Cohort:
    """Read a series matrix, given as one file or as the parts into which GEO split it.

    The parts of a sequencing series may be those of its several platforms.
    """
    platforms: dict[str, None] = {}
    records: dict[str, Record] = {}
    tables: list[tuple[list[str], np.ndarray]] = []
    for path in paths:
        with open_stream(path, limits) as stream:
            series, rows = read_matrix_header(stream)
            available = row_values(rows, "platform_id") or series.get("platform_id", [])
            platforms[choose_platform(path, available, platform)] = None
            part, features, values = _read_table(stream, rows, threads)
            stream.drain()
        if repeats := [sample for sample in part if sample in records]:
            raise InputError(f"{path} repeats samples of another part: {listed(repeats)}.")
        if features and len(platforms) > 1:
            raise PlatformChoiceError(path, list(platforms))
        if tables and features != tables[0][0]:
            raise InputError(f"{path} has other rows than {paths[0]}. Download both again.")
        records |= part
        tables.append((features, values))
        limits.check_cells(len(features), len(records), path)
    if len(tables) > 1:
        values = np.hstack([values for _, values in tables])
    info = series_info(str(paths[0]), series, records, ", ".join(platforms), bool(features))
    cohort = Cohort(values, sample_table(records), symbol_series(features), info)
    if len(available) > 1:
        accepted = ("", *platforms)
        on_platform = [
            name for name in records if first_value(records[name], "platform_id") in accepted
        ]
        cohort = cohort.subset(on_platform)
        cohort.samples = cohort.samples.drop(columns="platform", errors="ignore")
    if len(series.get("platform_id", [])) < 2:
        announced = " ".join(series.get("sample_id", [])).split()
        absent = [sample for sample in announced if sample not in records]
        cohort.note_dropped(absent, "listed for the series but not in this file")
    return cohort


def _read_table(
    stream: Stream, rows: Rows, threads: int
) -> tuple[dict[str, Record], list[str], np.ndarray]:
    """Read the table after a header: each sample's record, the features' ids and the values."""
    line = next((line for line in iter(stream.line, b"") if line.strip()), b"")
    described = next((cells for key, cells in rows if key == "geo_accession"), None)
    if _TABLE_END.encode() in line or not line.endswith(b"\n"):
        stream.put_back(line)
        columns = ["ID_REF", *(described or [])]
    else:
        columns = split_cells(line.rstrip())
    samples = columns[1:]
    described = samples if described is None else [cell for cell in described if cell]
    _check_samples(stream.name, samples, described)
    records = _sample_records(stream.name, rows, described)
    layout = Layout(stream.name, columns)
    labels, values = parse_table(
        stream.blocks_until(_TABLE_END), layout, stream.limits, threads, _announced_rows(rows)
    )
    return {sample: records[sample] for sample in samples}, labels[0], values


def _announced_rows(rows: Rows) -> int:
    """The number of features that the header announces; 0 if it does not say."""
    counts = [cell for cell in row_values(rows, "data_row_count") if cell.isdecimal()]
    return max(map(int, counts), default=0)


def _check_samples(name: str, samples: list[str], described: list[str]) -> None:
    """Raise unless the table's columns are the samples that the header describes, once each."""
    if not samples or not all(samples):
        raise InputError(f"{name} lacks sample ids in its table's header. Download it again.")
    if repeats := repeated(samples) or repeated(described):
        raise InputError(f"{name} has a sample twice: {listed(repeats)}. Remove one of each.")
    if unmatched := pd.Index(samples).symmetric_difference(pd.Index(described)).tolist():
        raise InputError(
            f"{name}: the table's header and !Sample_geo_accession disagree about "
            f"{listed(unmatched)}. The file is damaged or was edited; download it again."
        )


def _sample_records(name: str, rows: Rows, samples: list[str]) -> dict[str, Record]:
    """Turn the `!Sample_` rows of the file `name` into a record for each sample."""
    records: dict[str, Record] = {sample: {} for sample in samples}
    for key, cells in rows:
        if not is_needed(key) or not any(cells):
            continue
        if len(cells) < len(samples) or any(cells[len(samples) :]):
            if key.startswith(("description", "source_name", "relation", "supplementary")):
                continue  # free text with stray quotes is not worth refusing the series for
            raise InputError(
                f"{name}: a row !Sample_{key} has {len(cells):,} cells for {len(samples):,} "
                "samples, so they cannot be told apart. Download the file again, or use the "
                "series' family SOFT file."
            )
        for record, cell in zip(records.values(), cells, strict=False):
            if cell:
                record.setdefault(key, []).append(cell)
    return records
