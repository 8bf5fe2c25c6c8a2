"""Which way round a table is, when no sample sheet shows it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nsi.data.decisions import Basis, decided
from nsi.data.files.names import accession_in
from nsi.data.formats.clinical import names_trait
from nsi.data.formats.table import ExpressionTable
from nsi.data.genes.identifiers import are_probes, are_symbols
from nsi.data.settings import SourceSettings
from nsi.data.sheet.barcodes import barcode_parts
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

    Its ids and its values decide. A heading is enough if they lean its way. The shape is enough,
    with a warning, if no heading is against it.
    """
    heading, shape = _hint_in_heading(table), _hint_in_shape(table)
    signs = _sure_signs(table, known_features)
    if not signs:
        signs = _signs_in_values(table, _FEWEST_SYMBOLS, _LEAST_SHARE)
        if signs and heading and shape and {*(heading | shape).values()}.isdisjoint(signs.values()):
            signs |= heading
    if not signs and heading:
        leanings = _signs_in_values(table, fewest_symbols=1, least_share=_LEAST_SHARE / 4)
        agreeing = {
            text: way for text, way in (leanings | shape).items() if way in heading.values()
        }
        signs = heading | agreeing if agreeing else {}
    verdicts = set((signs or shape | heading).values())
    if len(verdicts) != 1 or not (signs or shape):
        raise InputError(
            f"Which way round is {table.name}? Its rows are called {listed(table.rows, 3)}, and "
            f"its columns {listed(table.columns, 3)}. Set {CHOICE}."
        )
    in_rows = verdicts.pop()
    record_orientation(table, in_rows, "values", "; ".join(signs or shape))
    if not signs:
        side, other = "rows" if in_rows else "columns", ORIENTATIONS[not in_rows]
        table.warnings.append(
            file_notes.ORIENTED_BY_SHAPE(table=table.name, side=side, other=other)
        )
    return in_rows


def _sure_signs(table: ExpressionTable, known_features: Collection[str]) -> Signs:
    """The first sign that leaves no doubt: known features, samples' accessions, or probes' ids."""
    known = {str(feature).lower() for feature in known_features}
    rows, columns = table.rows, table.columns
    # For each sign, how strongly it says that the rows are features, and that the columns are.
    strengths: dict[str, list[int]] = {
        "the signature's features": [
            sum(x.lower() in known for x in side) for side in (rows, columns)
        ],
        "the samples' accessions or barcodes": [_are_accessions(columns), _are_accessions(rows)],
        "the ids of probes or genes": [are_probes(rows), are_probes(columns)],
    }
    for sign, (by_row, by_column) in strengths.items():
        if by_row != by_column:
            return {f"one side has {sign}": by_column > by_row}
    return {}


def _are_accessions(labels: list[str]) -> bool:
    """Whether most labels are GEO's accessions of samples, or TCGA's barcodes."""
    some = labels[:200]
    return sum(bool(accession_in(x) or barcode_parts(x)) for x in some) > len(some) / 2


def _signs_in_values(table: ExpressionTable, fewest_symbols: int, least_share: float) -> Signs:
    """What gene symbols, and the levels of the values, say of a table's orientation."""
    rows, columns = (
        len(set(names)) >= max(fewest_symbols, len(names) / 4) and are_symbols(names)
        for names in (table.symbols or table.rows, table.columns)
    )
    columns = columns and not (rows and table.symbols)  # a column of symbols outweighs headings
    signs = {}
    if rows != columns:
        signs[f"its {'rows' if rows else 'columns'} have gene symbols"] = columns
    by_column, by_row = _shares_of_variance(table.values)
    if max(by_row, by_column) > max(least_share, _CLEARLY_MORE * min(by_row, by_column)):
        side = "columns" if by_column > by_row else "rows"
        signs[f"its {side} differ in level as genes do"] = by_column > by_row
    return signs


def _hint_in_shape(table: ExpressionTable) -> Signs:
    """That the shorter side has the samples, if it is clearly shorter."""
    is_wide = len(table.columns) > len(table.rows)
    is_clear = max(table.values.shape) >= _CLEARLY_LONGER * min(table.values.shape)
    return {f"it has fewer {'rows' if is_wide else 'columns'}": is_wide} if is_clear else {}


def _hint_in_heading(table: ExpressionTable) -> Signs:
    """What the heading above a table's ids suggests, or else that of a column of text."""
    if mentions(table.corner, "feature heading"):
        return {f'its rows are headed "{table.corner}"': False}
    if mentions(table.corner, "sample heading") or names_subjects(table.corner):
        return {f'its rows are headed "{table.corner}"': True}
    traits = list(filter(names_trait, table.set_aside))
    return {f'it has a column "{traits[0]}"': True} if traits else {}


def _shares_of_variance(values: np.ndarray) -> list[float]:
    """The shares of the variance of a table's ranks that lie between its columns, and its rows."""
    some = values[:: len(values) // 300 + 1, :: values.shape[1] // 300 + 1]
    ranks = pd.DataFrame(pd.Series(some.ravel()).rank().to_numpy().reshape(some.shape))
    total = ranks.stack().var() or 1
    # Noise alone makes means differ, and more so along the longer side. That share is taken off.
    shares = [ranks.mean(axis=axis).var() / total - 1 / some.shape[axis] for axis in (0, 1)]
    return np.nan_to_num(shares).tolist()
