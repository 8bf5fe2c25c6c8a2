"""The ways to read a dataset: from a manifest, an accession, a file or objects in memory."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.assembly import assemble_cohort, described
from nsi.data.cohort import Cohort, text_frame
from nsi.data.files.formats import SERIES_FORMATS, detect_format
from nsi.data.files.tables import TableOptions
from nsi.data.formats import frames
from nsi.data.remote.fetch import Manifest, fetch_dataset, is_accession, local_files, side_files
from nsi.data.settings import Limits, SourceSettings, Spec
from nsi.errors import InputError


def load_dataset(spec: SourceSettings | Spec, manifest: Manifest, threads: int = 1) -> Cohort:
    """Read the files that `fetch_dataset` listed. Samples without any value are left out."""
    return without_empty_samples(assemble_cohort(SourceSettings.of(spec), manifest, threads))


def read_geo(
    path_or_accession: str | Path,
    *,
    platform: str | None = None,
    resources: str | Path = "resources",
    threads: int | None = None,
    **spec_keys: Any,
) -> Cohort:
    r"""Read a GEO dataset from a file, or download it by its accession.

    The values are as deposited, not normalised. A local path never touches the network. A series
    matrix holds no gene symbols, so give ``annotation=FILE`` with a local one.

    Parameters
    ----------
    path_or_accession : str or pathlib.Path
        A series matrix, family SOFT or GDS file, compressed or not, or a GSE or GDS accession. If
        a file has the name of an accession, the file is read.
    platform : str, optional
        The GPL accession of the platform to read. A series on several platforms needs it, unless
        they are only sequencers that one table of values covers.
    resources : str or pathlib.Path, default "resources"
        The folder for downloads. A sound copy that is already there is not downloaded again.
    threads : int, optional
        How many threads parse the values. The default is one for each available core.
    **spec_keys
        Other keys of a dataset's entry in the config that say where its files are and how to read
        them, such as ``annotation``, ``samples``, ``expression``, ``supplementary`` or ``limits``.
        Any other key, such as ``trait``, is ignored.

    Returns
    -------
    Cohort
        The values, the samples' characteristics and the features' gene symbols. Its
        ``info["warnings"]`` says what was assumed or left out. A series whose values cannot be
        found, as is common for sequencing, gives its samples, no features, and a warning.

    Raises
    ------
    InputError
        If the series cannot be read or downloaded, or if a platform has to be chosen.

    Examples
    --------
    >>> from pathlib import Path
    >>> from nsi import read_geo
    >>> lines = [
    ...     "!Series_title\tA made-up series",
    ...     "!Sample_geo_accession\tGSM1\tGSM2\tGSM3",
    ...     "!Sample_characteristics_ch1\tage: 61\tage: 47\tage: 55",
    ...     "!series_matrix_table_begin",
    ...     "ID_REF\tGSM1\tGSM2\tGSM3",
    ...     "1001_at\t7.5\t8.25\t6.0",
    ...     "1002_at\t4.0\t3.5\t5.25",
    ...     "!series_matrix_table_end",
    ... ]
    >>> _ = Path("series_matrix.txt").write_text("\n".join(lines) + "\n")
    >>> _ = Path("genes.csv").write_text("probe,symbol\n1001_at,ESR1\n1002_at,TP53\n")
    >>> cohort = read_geo("series_matrix.txt", annotation="genes.csv")
    >>> cohort.expression.loc["GSM2"].to_dict()
    {'1001_at': 8.25, '1002_at': 3.5}
    >>> cohort.symbols.tolist()
    ['ESR1', 'TP53']
    >>> cohort.trait("age").tolist()
    [61.0, 47.0, 55.0]
    """
    key = "accession" if _names_accession(path_or_accession) else "matrix"
    spec = spec_keys | {key: str(path_or_accession), "platform": platform}
    return read_spec(spec, resources, threads)


def read_any(
    source: str | Path,
    *,
    known_features: Collection[str] | None = None,
    resources: str | Path = "resources",
    threads: int | None = None,
    **spec_keys: Any,
) -> Cohort:
    """Read an accession, a GEO file or a plain table. `samples`, if given, may be a DataFrame.

    `known_features`, ids or symbols that the data should hold, settle a table's orientation.
    """
    known = () if known_features is None else known_features
    sheet = spec_keys.pop("samples") if isinstance(spec_keys.get("samples"), pd.DataFrame) else None
    return without_empty_samples(
        read_spec(source_spec(source, spec_keys), resources, threads, known, sheet)
    )


def read_objects(
    entry: Spec, data: Any, sheet: pd.DataFrame | None, threads: int = 1
) -> tuple[Cohort, dict[str, Any]]:
    """Read a dataset whose `data` or `sheet`, or both, are in memory. Also gives its files."""
    from nsi.data.remote.cache import file_entry  # which loads an HTTP client

    spec = SourceSettings.of(entry)
    spec = spec if sheet is None else replace(spec, samples=None)
    if data is None:
        manifest = fetch_dataset(spec, Path("resources"))
        cohort = assemble_cohort(spec, manifest, threads, sheet=sheet)
        return without_empty_samples(cohort), manifest["files"]
    files = {role: file_entry(path) for role, path in side_files(spec).items()}
    if isinstance(data, Cohort):
        samples = text_frame(frames.texts(data.samples), map(str, data.samples.index))
        return without_empty_samples(described(replace(data, samples=samples), spec, sheet)), files
    table = frames.table_of(data, TableOptions.of(spec, "expression"))
    if spec.orientation == "auto" and not table.is_oriented:
        named = set() if sheet is None else {x for x in sheet.index if isinstance(x, str)}
        is_turned = bool(named & set(table.columns))
        table.usual_orientation = "samples_in_columns" if is_turned else "samples_in_rows"
    manifest = {"files": files, "warnings": [], "resources": "resources"}
    cohort = assemble_cohort(spec, manifest, threads, table=table, sheet=sheet)
    return without_empty_samples(cohort), files


def source_spec(source: str | Path, spec_keys: Spec) -> dict[str, Any]:
    """A spec that has `source` under the key that suits its content."""
    spec = {key: value for key, value in spec_keys.items() if value is not None}
    if _names_accession(source):
        return {"accession": str(source).strip().upper()} | spec
    kind = detect_format(source, Limits.of(spec))
    return {"matrix" if kind in SERIES_FORMATS else "expression": str(source)} | spec


def read_spec(
    spec: SourceSettings | Spec,
    resources: str | Path,
    threads: int | None,
    known_features: Collection[str] = (),
    sheet: pd.DataFrame | None = None,
) -> Cohort:
    """Fetch and read in one step. The network is used for an accession only.

    A series whose values cannot be found gives its samples, no features, and a warning with why.
    """
    spec = SourceSettings.of(spec)
    if spec.accession:
        manifest = fetch_dataset(spec, Path(resources), need_values=False)
    else:
        files = {role: {"path": path} for role, path in local_files(spec).items()}
        manifest = {"files": files, "warnings": []}
    return assemble_cohort(
        spec, manifest, threads or available_cores(), known_features, lenient=True, sheet=sheet
    )


def _names_accession(source: str | Path) -> bool:
    """Whether a source is an accession, and no file of that name exists."""
    return is_accession(source) and not Path(source).is_file()


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def without_empty_samples(cohort: Cohort) -> Cohort:
    """The cohort without the samples that have no values. One with no features is an error."""
    if not len(cohort.features):
        raise InputError(" ".join(cohort.info["warnings"]))
    highest, lowest = np.fmax.reduce(cohort.values), np.fmin.reduce(cohort.values)
    # A failed library is all zeros. In a small panel that could also be a true result.
    empty = np.isnan(highest) | ((highest == 0) & (lowest == 0) & (len(cohort.features) >= 50))
    if empty.all():
        raise InputError(f"Every value of {cohort.name} is missing or zero. Check the file.")
    if not empty.any():
        return cohort
    usable = cohort.subset(cohort.samples.index[~empty])
    usable.note_dropped(cohort.samples.index[empty].tolist(), "all values are missing or zero")
    return usable
