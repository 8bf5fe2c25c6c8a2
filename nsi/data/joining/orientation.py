"""Which way round a table is, when no sample sheet shows it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nsi.data.decisions import Basis, decided
from nsi.data.formats.clinical import names_trait
from nsi.data.formats.table import ExpressionTable
from nsi.data.genes.identifiers import are_probes, are_symbols
from nsi.data.settings import SourceSettings
from nsi.data.sheet.columns import names_subjects
from nsi.data.sheet.words import mentions
from nsi.errors import InputError
from nsi.notes import files as file_notes
from nsi.wording import listed

ORIENTATIONS = ("samples_in_columns", "samples_in_rows")
CHOICE = "`orientation: samples_in_columns` or `orientation: samples_in_rows` (--orientation)"
# Round numbers. Genes' levels differ far more than samples' do: by this many times the variance,
_CLEARLY_MORE = 3
# and by at least this share of all the variance.
_LEAST_SHARE = 0.4
# A table has so many times more features than samples, or its shape says nothing.
_CLEARLY_LONGER = 1.5
# So few names may have the form of gene symbols by chance.
_FEWEST_SYMBOLS = 10

Signs = dict[str, bool]  # what was seen, and whether it means that the samples are in the rows


def stated_orientation(spec: SourceSettings) -> bool | None:
    """True for samples in rows, False for samples in columns, and None if it is not stated."""
    if spec.orientation not in ("auto", *ORIENTATIONS):
        raise InputError(f'`orientation` is "{spec.orientation}". Set {CHOICE}, or leave it out.')
    return None if spec.orientation == "auto" else spec.orientation == "samples_in_rows"


def record_orientation(table: ExpressionTable, in_rows: bool, basis: Basis, evidence: str) -> None:
    """Add to a table the decision on which way round it is."""
    key = ORIENTATIONS[in_rows]
    value = key.replace("_", " ")
    table.decisions.append(decided("orientation", value, basis, evidence, "orientation", key))


def find_samples_in_rows(table: ExpressionTable, known_features: Collection[str] = ()) -> bool:
    """Decide from a table alone whether its samples are in its rows, or else ask.

    Its ids and its values decide. Its shape is enough, with a warning, if no heading is against it.
    """
    hints = _hints(table)
    signs = _sure_signs(table, known_features)
    if not signs:
        signs = _signs_in_values(table)
        are_against = len(hints) > 1 and set(hints.values()).isdisjoint(signs.values())
        if signs and are_against:
            signs |= hints
    has_shape = max(table.values.shape) >= _CLEARLY_LONGER * min(table.values.shape)
    verdicts = set(signs.values() if signs or not has_shape else hints.values())
    if len(verdicts) != 1:
        raise InputError(
            f"Which way round is {table.name}? Its rows are called {listed(table.rows, 3)}, and "
            f"its columns {listed(table.columns, 3)}. Set {CHOICE}."
        )
    in_rows = verdicts.pop()
    record_orientation(table, in_rows, "values", "; ".join(signs or hints))
    if not signs and len(hints) == 1:
        side, other = "rows" if in_rows else "columns", ORIENTATIONS[not in_rows]
        table.warnings.append(
            file_notes.ORIENTED_BY_SHAPE(table=table.name, side=side, other=other)
        )
    return in_rows


def _sure_signs(table: ExpressionTable, known_features: Collection[str]) -> Signs:
    """The first sign that leaves no doubt: known features, GEO's accessions, or probes' ids."""
    known = {str(feature).lower() for feature in known_features}
    scores: dict[str, dict[str, float]] = {}
    for side, labels, others in _sides(table):
        scores[side] = {
            f"its {side} hold the signature's features": sum(x.lower() in known for x in labels),
            "the samples have GEO's accessions": 2 * sum(x[:3].upper() == "GSM" for x in others)
            > len(others),
            f"its {side} have the ids of probes or genes": are_probes(labels),
        }
    for by_row, by_column in zip(scores["rows"].items(), scores["columns"].items(), strict=True):
        if by_row[1] != by_column[1]:
            return {by_row[0]: False} if by_row[1] > by_column[1] else {by_column[0]: True}
    return {}


def _sides(table: ExpressionTable) -> list[tuple[str, list[str], list[str]]]:
    """Each side of a table by name, with its labels and those of the other side."""
    return [("rows", table.rows, table.columns), ("columns", table.columns, table.rows)]


def _signs_in_values(table: ExpressionTable) -> Signs:
    """What gene symbols, and the levels of the values, say of a table's orientation."""
    rows, columns = (
        len(names) >= _FEWEST_SYMBOLS and are_symbols(names)
        for names in (table.symbols or table.rows, table.columns)
    )
    signs = {}
    if rows != columns:
        signs[f"its {'rows' if rows else 'columns'} have gene symbols"] = columns
    by_column, by_row = _shares_of_variance(table.values)
    if max(by_row, by_column) > max(_LEAST_SHARE, _CLEARLY_MORE * min(by_row, by_column)):
        side = "columns" if by_column > by_row else "rows"
        signs[f"its {side} differ in level as genes do"] = by_column > by_row
    return signs


def _hints(table: ExpressionTable) -> Signs:
    """What a table's shape and its headings suggest of its orientation."""
    is_wide = len(table.columns) > len(table.rows)
    hints = {f"it has fewer {'rows' if is_wide else 'columns'}": is_wide}
    if mentions(table.corner, "feature heading"):
        hints[f'its rows are headed "{table.corner}"'] = False
    elif mentions(table.corner, "sample heading") or names_subjects(table.corner):
        hints[f'its rows are headed "{table.corner}"'] = True
    elif traits := list(filter(names_trait, table.set_aside)):
        hints[f'it has a column "{traits[0]}"'] = True
    return hints


def _shares_of_variance(values: np.ndarray) -> list[float]:
    """The shares of the variance of a table's ranks that lie between its columns, and its rows."""
    some = values[:: len(values) // 300 + 1, :: values.shape[1] // 300 + 1]
    ranks = pd.DataFrame(pd.Series(some.ravel()).rank().to_numpy().reshape(some.shape))
    total = ranks.stack().var() or 1
    # Noise alone makes means differ, and more so along the longer side. That share is taken off.
    shares = [ranks.mean(axis=axis).var() / total - 1 / some.shape[axis] for axis in (0, 1)]
    return np.nan_to_num(shares).tolist()
