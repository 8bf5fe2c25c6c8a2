"""From a table of values, and any sample sheet, to a cohort."""

import copy
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series, text_frame, texts
from nsi.data.decisions import decided
from nsi.data.facts import Facts
from nsi.data.files.codes import blank_codes
from nsi.data.formats.clinical import clinical_features
from nsi.data.formats.headings import unlike_samples
from nsi.data.formats.reshaping.replicates import merge_or_group_rows, unmeasured_features
from nsi.data.formats.table import AttachedSheet, ExpressionTable
from nsi.data.genes.annotation import clean_symbols
from nsi.data.joining.orientation import (
    CHOICE,
    find_samples_in_rows,
    record_orientation,
    stated_orientation,
)
from nsi.data.matching.ids import ROW_NUMBER, Match, best_matches, choose_match, match_size
from nsi.data.matching.rows import matched_rows
from nsi.data.settings import SampleSettings, SourceSettings
from nsi.data.sheet.barcodes import barcode_parts
from nsi.data.sheet.cells import name_key, repeated
from nsi.data.sheet.columns import find_column
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS
from nsi.data.sheet.parts import IN_SHEET, MOST_ARMS
from nsi.errors import InputError
from nsi.notes import files as file_notes
from nsi.notes import samples as sample_notes
from nsi.wording import counted, listed, quoted

HEADING = "heading"  # the characteristic that holds a class which the columns are named after


def table_alone(
    table: ExpressionTable, spec: SourceSettings, known: Collection[str] = ()
) -> Cohort:
    """Make a cohort with no characteristics but those that the table itself holds."""
    in_rows = _known_orientation(table, spec)
    if find_samples_in_rows(table, known) if in_rows is None else in_rows:
        table = _with_samples_in_columns(table)
    else:
        table = _with_headings_as_classes(_without_odd_columns(table, range(len(table.columns))))
    _refuse_unusable_ids(table)
    positions = list(range(len(table.columns)))
    return make_cohort(table, positions, text_frame({}, table.columns), {"source": table.name})


def table_with_sheet(
    table: ExpressionTable, sheet: pd.DataFrame, name: str, spec: SourceSettings
) -> Cohort:
    """Make a cohort of the samples that are in both, in the table's order and under its ids."""
    table, match = orient_and_match(table, sheet, name, spec)
    samples = sheet_rows(sheet, match, name)
    samples.index = pd.Index([table.columns[position] for position in match.rows])
    cohort = make_cohort(table, list(match.rows), samples, {"source": table.name})
    record_join(cohort, table.columns, sheet, match, name)
    record_leftovers(cohort, table, match, sheet.get(match.column), name)
    return _without_copies_of_columns(cohort)


def attached_sheet(table: ExpressionTable, spec: SourceSettings) -> AttachedSheet | None:
    """The sheet in the same file as a table: its format's own, or the one that has its samples."""
    if table.sheet or not table.other_tables:
        return table.sheet
    trial = replace(table, warnings=[], decisions=[])
    in_rows = _known_orientation(trial, spec)
    samples = (
        table.rows
        if (find_samples_in_rows(trial) if in_rows is None else in_rows)
        else table.columns
    )
    # A far longer table describes the features.
    tables = [x for x in table.other_tables if x.rows.size and len(x.rows) <= 5 * len(samples)]
    sheets = [x for x in tables if match_size(best_matches(samples, x.rows)) > len(samples) / 2]
    if not sheets and not table.characteristics:  # joining it will ask whether it is in order
        sheets = [x for x in tables if len(x.rows) == len(samples)]
    if len(sheets) == 1:
        return AttachedSheet(f"{sheets[0].name} in {table.name}", sheets[0].rows)
    if names := [other.name for other in sheets or tables]:
        table.warnings.append(file_notes.OBJECTS_PASSED_OVER(path=table.name, objects=names))
    return None


def _known_orientation(table: ExpressionTable, spec: SourceSettings) -> bool | None:
    """Whether the samples are in the rows, if the user or the format says; else None."""
    in_rows = stated_orientation(spec)
    if in_rows is not None:
        record_orientation(table, in_rows, "given", "")
    elif table.usual_orientation:
        in_rows = table.usual_orientation == "samples_in_rows"
        record_orientation(
            table,
            in_rows,
            "format",
            "in Python, unless the sheet has its columns, a table has a row for each sample",
        )
    elif table.is_oriented:
        in_rows = False
        evidence = "it allows no other layout"
        table.decisions.append(decided("orientation", "samples in columns", "format", evidence))
    return in_rows


def _with_samples_in_columns(table: ExpressionTable) -> ExpressionTable:
    """Turn a table with a row for each sample, and take its clinical data as characteristics."""
    heading, breaks, table = table.corner, table.breaks, table.transposed()
    clinical = {*clinical_features(table.rows, table.values, breaks)}
    clinical.update(unmeasured_features(table.values, table.columns))
    if 0 < len(clinical) < len(table.rows):
        names = [table.rows[position] for position in sorted(clinical)]
        for name, values in zip(names, table.values[sorted(clinical)], strict=True):
            table.characteristics[name] = _as_cells(values)
        table.warnings.append(file_notes.TAKEN_AS_CHARACTERISTICS(names=names))
        table = table.without(rows=clinical)
    table.warnings += blank_codes(table.values, table.name)  # before any mean is taken
    return merge_or_group_rows(table, heading)


def _without_odd_columns(table: ExpressionTable, suspects: Collection[int]) -> ExpressionTable:
    """The table without the `suspects` whose values are no sample's, such as genes' ids."""
    if table.is_oriented or not suspects:
        return table
    odd = [position for position in unlike_samples(table.values) if position in suspects]
    if not odd:
        return table
    names = [table.columns[position] for position in odd]
    table.warnings.append(file_notes.COLUMNS_UNLIKE_SAMPLES(table=table.name, columns=names))
    return table.without(columns=odd)


def _with_headings_as_classes(table: ExpressionTable) -> ExpressionTable:
    """If a few headings each stand over many columns, number them, and keep them as a class."""
    sizes = pd.Series(table.columns).value_counts()
    if not 2 <= len(sizes) <= MOST_ARMS or sizes.min() < FEWEST_IN_CLASS:
        return table
    table.warnings.append(file_notes.HEADINGS_AS_CLASSES(table=table.name, headings=table.columns))
    table.characteristics[HEADING] = table.columns
    names = [f"{heading}_{number}" for number, heading in enumerate(table.columns, start=1)]
    return replace(table, columns=names)


def match_to_sheet(
    labels: list[str], sheet: pd.DataFrame, name: str, spec: SourceSettings
) -> list[Match]:
    """The best matches of some labels to a sheet, by the user's `sample_column` if that is set."""
    if not spec.sample_column:
        return best_matches(labels, sheet)
    if name_key(spec.sample_column) == name_key(ROW_NUMBER) and ROW_NUMBER not in sheet:
        by_order = Match(ROW_NUMBER, {row: row for row in range(len(sheet))}, [])
        return [by_order] if len(labels) == len(sheet) else []
    column = find_column(sheet, spec.sample_column, name, numeric=False)
    return best_matches(labels, sheet[[column]], is_stated=True)


def orient_and_match(
    table: ExpressionTable,
    sheet: pd.DataFrame,
    name: str,
    spec: SourceSettings,
    match: Callable[[list[str], pd.DataFrame, str, SourceSettings], list[Match]] = match_to_sheet,
    *remedy: str,
) -> tuple[ExpressionTable, Match]:
    """Turn a table so that its columns are the samples, and match those to the sheet `name`."""
    table = table.with_columns_restored(set(sheet.to_numpy().ravel()))
    in_rows = _known_orientation(table, spec)
    matches = [] if in_rows else match(table.columns, sheet, name, spec)
    if in_rows is None:
        could_rows_win = len(sheet) ** 2 / len(table.rows) >= _fit(matches, table.columns)
        by_row = match(table.rows, sheet, name, spec) if could_rows_win else []
        in_rows = _choose_side(table, matches, by_row, name)
    if in_rows:
        table = _with_samples_in_columns(table)
        matches = match(table.columns, sheet, name, spec)
    elif matches:
        unmatched = set(range(len(table.columns))) - set(matches[0].rows)
        if (trimmed := _without_odd_columns(table, unmatched)) is not table:
            table, matches = trimmed, match(trimmed.columns, sheet, name, spec)
    _refuse_unusable_ids(table)
    if not matches and IN_SHEET in table.characteristics:
        remedy = (
            f"The table has several samples under one id, as in "
            f"{quoted(table.characteristics[IN_SHEET], 1)}. Give the sheet one row for each such "
            "id, or give each sample an id of its own in both files.",
        )
    return table, choose_match(matches, table.columns, sheet, (table.name, name), *remedy)


def _fit(matches: list[Match], labels: list[str]) -> float:
    """How well one side of a table matches a sheet. Serial numbers match both, but not as fully."""
    return match_size(matches) ** 2 / len(labels)


def _choose_side(
    table: ExpressionTable, by_column: list[Match], by_row: list[Match], name: str
) -> bool:
    """Decide whether a table's samples are in its rows, from how each side matches a sheet."""
    column_fit, row_fit = _fit(by_column, table.columns), _fit(by_row, table.rows)
    if column_fit == row_fit > 0:
        raise InputError(
            f"Both the rows and the columns of {table.name} match the samples in {name}. "
            f"Set {CHOICE}."
        )
    in_rows = row_fit > column_fit
    side, labels, matches = "columns", table.columns, by_column
    if in_rows:
        side, labels, matches = "rows", table.rows, by_row
    # A few genes may have numbers for ids that the sheet has too.
    is_weak = not matches or matches[0].loose or labels[next(iter(matches[0].rows))].isdecimal()
    if is_weak and match_size(matches) < len(labels) / 2:
        try:
            return find_samples_in_rows(table)
        except InputError:
            if matches:
                raise
            return False  # that neither side matches is the better message
    record_orientation(table, in_rows, "values", f"the ids of its {side} are in {name}")
    return in_rows


def _refuse_unusable_ids(table: ExpressionTable) -> None:
    """Raise an error if a sample has no id, or the id of another."""
    if "" in table.columns:
        position = table.columns.index("") + 1
        raise InputError(f"Sample number {position} of {table.name} has values but no id. Name it.")
    if twice := repeated(table.columns):
        raise InputError(
            f"{table.name} has duplicate sample ids: {listed(twice)}. Give different samples "
            "different ids. If they are technical replicates, average them or keep one."
        )


def sheet_rows(sheet: pd.DataFrame, match: Match, name: str) -> pd.DataFrame:
    """The matched rows of a sheet. Their ids stay only if samples share a patient."""
    rows = matched_rows(sheet, match, name)
    is_shared = len(set(match.rows.values())) < len(match.rows)
    if is_shared and not barcode_parts(rows[match.column].iloc[0]):
        return rows.rename(columns={match.column: IN_SHEET})
    return rows.drop(columns=match.column, errors="ignore")


def make_cohort(
    table: ExpressionTable, positions: list[int], samples: pd.DataFrame, info: Facts
) -> Cohort:
    """Make a cohort of the columns at `positions`. `samples` wins over the table's own data."""
    is_whole = positions == list(range(len(table.columns)))
    values = table.values if is_whole else table.values.take(positions, axis=1)
    taken = set(map(name_key, samples))
    characteristics = {
        name: [cells[position] for position in positions]
        for name, cells in table.characteristics.items()
        if name_key(name) not in taken and cells != table.columns
    }
    if characteristics:
        samples = samples.join(text_frame(characteristics, samples.index))
    symbols = map(clean_symbols, table.symbols) if table.symbols else None
    cohort = Cohort(values, samples, symbol_series(table.rows, symbols), info)
    cohort.info["reading"] += table.decisions
    if table.unit:
        cohort.info["unit"] = table.unit
    if table.symbols:
        cohort.info["symbols_from"] = f'"{table.symbol_heading or "symbol"}" of {table.name}'
    for note in table.warnings:
        cohort.warn(note)
    if table.set_aside:
        cohort.warn(file_notes.COLUMNS_NOT_VALUES(table=table.name, columns=list(table.set_aside)))
    return cohort


def record_join(
    cohort: Cohort, labels: list[str], sheet: pd.DataFrame, match: Match, name: str
) -> None:
    """Record which column of a sheet the samples were matched by, with a note on a weak match."""
    evidence = f"{len(match.rows):,} of {counted(len(labels), 'sample')} match"
    evidence += f", and it has {counted(len(sheet), 'row')}"
    if match.loose:
        pairs = [f'"{labels[at]}" to "{match.ids[match.rows[at]]}"' for at in match.loose]
        evidence += f"; {len(pairs):,} only loosely, such as {pairs[0]}"
        cohort.warn(
            sample_notes.MATCHED_LOOSELY(
                column=match.column, sheet=name, pairs=pairs, count=len(pairs)
            )
        )
    if match.is_by_row_number:
        cohort.warn(sample_notes.MATCHED_BY_ROW_NUMBER(sheet=name))
    value = f'"{match.column}" of {name}'
    pin = None if match.is_by_row_number else match.column  # a rerun is to warn of that too
    cohort.info["reading"].append(
        decided("samples matched by", value, "values", evidence, "sample_column", pin)
    )


def unmatched_ids(ids: pd.Series | None, match: Match) -> list[str]:
    """The distinct `ids` of the sheet's rows that no sample was matched to."""
    if ids is None:
        return []
    keys = pd.Series(match.ids, ids.index)
    return ids[~keys.isin(keys[list(match.rows.values())])].dropna().unique().tolist()


def record_leftovers(
    cohort: Cohort, table: ExpressionTable, match: Match, ids: pd.Series | None, name: str
) -> None:
    """Record the samples that only the table has, or else those that only the sheet has.

    If both have some, they may be the same samples under other names, so they are counted once.
    """
    samples = [label for position, label in enumerate(table.columns) if position not in match.rows]
    rows = unmatched_ids(ids, match)
    if samples and rows:
        cohort.info["dropped_samples"] |= dict.fromkeys(samples, f"not in {name}")
        cohort.warn(
            sample_notes.LEFTOVERS_ON_BOTH_SIDES(
                table=table.name, samples=samples, sheet=name, rows=rows
            )
        )
    else:
        cohort.note_dropped(samples, f"not in {name}")
        cohort.note_dropped(rows, f"no values in {table.name}")


def _without_copies_of_columns(cohort: Cohort) -> Cohort:
    """The cohort without features that copy its sheet: the trait would predict itself."""
    columns = {name_key(column): column for column in cohort.samples}
    copies = []
    for position, feature in enumerate(cohort.features):
        if (column := columns.get(name_key(feature))) is not None:
            numbers = pd.to_numeric(cohort.samples[column], errors="coerce").to_numpy(float)
            if np.allclose(numbers, cohort.values[position], equal_nan=True):
                copies.append(position)
    if len(copies) == len(cohort.features):
        raise InputError(
            f"Every column of {cohort.name} is also in the sample sheet, so genes cannot be told "
            "from characteristics. Keep the genes in `expression` and the rest in `samples`."
        )
    if not copies:
        return cohort
    cohort.warn(file_notes.TAKEN_AS_CHARACTERISTICS(names=cohort.features[copies]))
    kept = np.delete(np.arange(len(cohort.features)), copies)
    return replace(cohort, values=cohort.values[kept], symbols=cohort.symbols.iloc[kept])


def with_features_as_characteristics(cohort: Cohort, spec: SampleSettings) -> Cohort:
    """Make characteristics of the features that the user names, in a table that holds both.

    In a table with a row for each sample, nothing may tell a measurement such as FEV1 from a gene.
    """
    values = [decision["value"] for decision in cohort.info["reading"]]
    names = [spec.trait, spec.event, spec.follow_up, *spec.covariates]
    wanted = {name_key(name) for name in names if name} - set(map(name_key, cohort.samples))
    if not wanted or "samples in rows" not in values:
        return cohort
    is_named = np.array([name_key(feature) in wanted for feature in texts(cohort.features)])
    if not is_named.any():
        return cohort
    added = dict(
        zip(cohort.features[is_named], map(_as_cells, cohort.values[is_named]), strict=True)
    )
    samples = cohort.samples.join(text_frame(added, cohort.samples.index))
    cohort = Cohort(
        cohort.values[~is_named], samples, cohort.symbols[~is_named], copy.deepcopy(cohort.info)
    )
    cohort.warn(file_notes.NAMED_FEATURES_ARE_CHARACTERISTICS(names=list(added)))
    return cohort


def _as_cells(values: np.ndarray) -> list[str]:
    """Numbers as the cells of a sheet."""
    return ["" if np.isnan(value) else f"{value:.15g}" for value in values.tolist()]
