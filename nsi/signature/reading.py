"""Reading the samples to score, from a path, an accession or an object in memory.

An argument called `reading` holds the user's keywords on how to read them: any of `READING_KEYS`.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.genes.gene_table import GeneTables
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.settings import SourceSettings
from nsi.data.sources import described, read_any, read_objects
from nsi.errors import InputError
from nsi.signature.stored import Signature

READING_KEYS = frozenset({*SourceSettings.names(), "resources", "threads"})


def read_cohort(data: Any, known_features: list[str], reading: dict[str, Any]) -> Cohort:
    """Read an accession, a file, a DataFrame or another object in memory as a cohort.

    `known_features` are ids or symbols that the data should hold, which settle whether a file has
    its samples in rows or in columns.
    """
    if isinstance(data, str | os.PathLike):
        return read_any(os.fspath(data), known_features=known_features, **reading)
    sheet = None
    if isinstance(reading.get("samples"), pd.DataFrame):
        sheet = reading["samples"]
        reading = reading | {"samples": None}
    source = SourceSettings.of(reading)
    if not isinstance(data, Cohort | pd.DataFrame):
        cohort, _ = read_objects(vars(source), data, sheet)
        return cohort
    cohort = data if isinstance(data, Cohort) else _cohort_from_data_frame(data)
    if sheet is None and not (source.samples or source.annotation):
        return cohort
    return _with_sheet_and_annotation(cohort, source, sheet)


def _cohort_from_data_frame(data: pd.DataFrame) -> Cohort:
    """Make a cohort from a numeric table of samples × features, whose ids serve as symbols too."""
    ids = data.columns.map(str)
    if ids.has_duplicates or not all(map(pd.api.types.is_numeric_dtype, data.dtypes)):
        raise InputError("The DataFrame must be samples × features, numeric, each feature once.")
    values = data.to_numpy(float, na_value=np.nan).T
    if np.isinf(values).any():
        raise InputError("The DataFrame has infinite values. Replace them with NaN.")
    return Cohort(values, pd.DataFrame(index=data.index), symbol_series(ids, ids))


def _with_sheet_and_annotation(
    cohort: Cohort, source: SourceSettings, sheet: pd.DataFrame | None
) -> Cohort:
    """A copy of a cohort with a sample sheet's columns and an annotation's symbols added.

    Sample ids are matched as text, and given back as they came.
    """
    original_ids = cohort.samples.index
    with_text_ids = replace(cohort, samples=cohort.samples.set_axis(original_ids.map(str)))
    joined = described(with_text_ids, source, sheet)
    return replace(joined, samples=joined.samples.set_axis(original_ids))


def is_either_simulated(signature: Signature, cohort: Cohort) -> bool:
    """Whether the signature was trained on simulated data, or the cohort is simulated."""
    return bool(signature.about["simulated"] or cohort.info["simulated"])


def gene_tables_for(signature: Signature, cohort: Cohort, reading: dict[str, Any]) -> GeneTables:
    """The gene tables in which to look up a signature's genes, if a cohort uses other names."""
    defaults: dict[str, Any] = {
        "gene_table": cohort.info.get("gene_table"),
        "simulated": is_either_simulated(signature, cohort),
    }
    source = defaults | {key: value for key, value in reading.items() if value is not None}
    return gene_tables(source, source.get("resources", "resources"))
