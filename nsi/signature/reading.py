"""The samples to score, from a path, an accession or an object."""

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


def as_cohort(data: Any, known: list[str], reading: dict[str, Any]) -> Cohort:
    if isinstance(data, str | os.PathLike):
        return read_any(os.fspath(data), known_features=known, **reading)
    sheet = reading["samples"] if isinstance(reading.get("samples"), pd.DataFrame) else None
    spec = SourceSettings.of(reading if sheet is None else reading | {"samples": None})
    if not isinstance(data, Cohort | pd.DataFrame):
        return read_objects(vars(spec), data, sheet)[0]
    cohort = data if isinstance(data, Cohort) else _from_frame(data)
    if sheet is None and not (spec.samples or spec.annotation):
        return cohort
    ids = cohort.samples.index  # matched as text, and given back as they came
    cohort = described(replace(cohort, samples=cohort.samples.set_axis(ids.map(str))), spec, sheet)
    return replace(cohort, samples=cohort.samples.set_axis(ids))


def _from_frame(data: pd.DataFrame) -> Cohort:
    ids = data.columns.map(str)
    if ids.has_duplicates or not all(map(pd.api.types.is_numeric_dtype, data.dtypes)):
        raise InputError("The DataFrame must be samples × features, numeric, each feature once.")
    values = data.to_numpy(float, na_value=np.nan).T
    if np.isinf(values).any():
        raise InputError("The DataFrame has infinite values. Replace them with NaN.")
    return Cohort(values, pd.DataFrame(index=data.index), symbol_series(ids, ids))


def tables_for(signature: Signature, cohort: Cohort, reading: dict[str, Any]) -> GeneTables:
    """Where the signature's genes are looked up under other names."""
    simulated = bool(signature.about["simulated"] or cohort.info["simulated"])
    source = {key: value for key, value in reading.items() if value is not None}
    source = {"gene_table": cohort.info.get("gene_table"), "simulated": simulated} | source
    return gene_tables(source, source.get("resources", "resources"))
