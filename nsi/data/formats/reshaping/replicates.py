"""Rows that share a sample's id: technical replicates, or one subject's several samples."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from nsi.data.formats.table import ExpressionTable
from nsi.data.sheet.cells import DISAGREEING, is_missing, repeated
from nsi.data.sheet.columns import is_technical, names_subjects
from nsi.data.sheet.parts import FEWEST_PEOPLE, IN_SHEET
from nsi.data.sheet.words import mentions
from nsi.errors import InputError
from nsi.notes import files as file_notes
from nsi.wording import listed, quoted

ALIKE = 0.5  # replicates differ by less than this share of a feature's variance; others by about 1
_FEW_REPEATS = 0.2  # where a smaller share of the ids repeat, those may be typos
_NUMBERED = re.compile(r"(.+)[_.-](?:rep|r)?\d{1,2}", re.IGNORECASE)


def is_of_the_bench(heading: str) -> bool:
    """Whether technical replicates of one sample may differ in the column with this heading."""
    return is_technical(heading) or (
        mentions(heading, "bench") and not mentions(heading, "biological")
    )


def variance_within(values: np.ndarray, ids: list[str]) -> np.ndarray:
    """For each feature, its variance among the samples of one id, over that among all."""
    frame = pd.DataFrame(values.T).replace([np.inf, -np.inf], np.nan)
    return (frame.groupby(np.array(ids)).var().mean() / frame.var()).to_numpy()


def _are_alike(values: np.ndarray, ids: list[str]) -> bool:
    """Whether the samples of each id are as alike as technical replicates."""
    shares = variance_within(values[:: max(len(values) // 2000, 1)], ids)
    return bool(pd.Series(shares).dropna().median() < ALIKE)


def _cells_by_id(ids: list[str], cells: list[str]) -> list[list[str]]:
    """For each distinct id, the different known cells that its rows have."""
    distinct: dict[str, dict[str, None]] = {sample: {} for sample in ids}
    for sample, cell in zip(ids, cells, strict=True):
        if not is_missing(cell):
            distinct[sample][cell] = None
    return list(map(list, distinct.values()))


def _differing_columns(ids: list[str], table: ExpressionTable) -> list[str]:
    """The characteristics in which the rows of one id differ, other than a well or the like."""
    columns = {
        name: cells for name, cells in table.characteristics.items() if not is_of_the_bench(name)
    }
    return [name for name, cells in columns.items() if max(map(len, _cells_by_id(ids, cells))) > 1]


def unmeasured_features(values: np.ndarray, ids: list[str]) -> list[int]:
    """The traits at either end, which replicates repeat exactly, as no measurement does."""
    if len(repeated(ids)) < FEWEST_PEOPLE:
        return []
    is_exact = variance_within(values, ids) < 1e-20
    if is_exact.mean() > 0.5:
        return []
    at_ends = np.cumprod(is_exact) | np.cumprod(is_exact[::-1])[::-1]
    return np.flatnonzero(at_ends).tolist()


def merge_or_group_rows(table: ExpressionTable, id_heading: str) -> ExpressionTable:
    """Average the samples that share an id if only noise tells them apart, and else group them."""
    ids, twice = table.columns, repeated(table.columns)
    if not twice or "" in ids:
        return _group_numbered_replicates(table) if names_subjects(id_heading) else table
    differing = _differing_columns(ids, table)
    if not differing and _are_alike(table.values, ids):
        means = pd.DataFrame(table.values.T).groupby(np.array(ids), sort=False).mean()
        merged = {
            heading: list(map(DISAGREEING.join, _cells_by_id(ids, cells)))
            for heading, cells in table.characteristics.items()
        }
        facts = {"repeated": len(twice), "rows": len(ids), "samples": len(means)}
        table.warnings.append(
            file_notes.SAMPLE_ROWS_AVERAGED(table=table.name, example=twice[0], **facts)
        )
        values = means.to_numpy(copy=True).T
        return replace(table, columns=means.index.tolist(), values=values, characteristics=merged)
    if len(twice) < max(_FEW_REPEATS * len(set(ids)), 2):
        how = f"in {quoted(differing)}" if differing else "as much as other samples do"
        raise InputError(
            f"{table.name} has duplicate sample ids: {listed(twice)}. Their rows differ {how}, so "
            "they are no technical replicates. Correct the ids, or keep one row of each."
        )
    counts = pd.Series(ids).groupby(ids).cumcount() + 1
    names = [f"{sample}_{count}" for sample, count in zip(ids, counts, strict=True)]
    wording = file_notes.ROWS_WITH_UNLIKE_VALUES_GROUPED
    if differing:
        wording = file_notes.ROWS_WITH_UNLIKE_COLUMNS_GROUPED
    example = names[ids.index(twice[0])]
    table.warnings.append(
        wording(table=table.name, shared_id=twice[0], example=example, columns=differing)
    )
    return replace(table, columns=names, characteristics=table.characteristics | {IN_SHEET: ids})


def _group_numbered_replicates(table: ExpressionTable) -> ExpressionTable:
    """Group samples called `309_1`, `309_2`, if their characteristics and values bear that out."""
    subjects = [match[1] for match in map(_NUMBERED.fullmatch, table.columns) if match]
    if len(subjects) < len(table.columns) or len(repeated(subjects)) < FEWEST_PEOPLE:
        return table
    if _differing_columns(subjects, table) or not _are_alike(table.values, subjects):
        return table
    facts = {"table": table.name, "shared_id": subjects[0], "example": table.columns[0]}
    table.warnings.append(file_notes.NUMBERED_REPLICATES_GROUPED(**facts))
    return replace(table, characteristics=table.characteristics | {IN_SHEET: subjects})
