"""Putting together values and characteristics that come from different files."""

import copy
import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series, text_frame
from nsi.data.facts import Facts
from nsi.data.files.codes import blank_codes
from nsi.data.formats.clinical import clinical_features
from nsi.data.formats.headings import unlike_samples
from nsi.data.formats.reshaping.replicates import (
    numbered_replicates,
    settle_repeats,
    unmeasured_features,
)
from nsi.data.formats.wide_table import ExpressionTable
from nsi.data.genes.annotation import clean_symbols
from nsi.data.joining.orientation import ORIENTATIONS, guess_samples_in_rows, stated_orientation
from nsi.data.matching.ids import Labels, Match, best_matches, settle, within
from nsi.data.matching.rows import matched_rows
from nsi.data.settings import SourceSettings, Spec
from nsi.data.sheet.barcodes import barcode_parts
from nsi.data.sheet.cells import cell_text, name_key, repeated
from nsi.data.sheet.parts import IN_SHEET, names_subjects
from nsi.data.sheet.quantities import find_column
from nsi.errors import InputError
from nsi.notes import files as file_notes
from nsi.notes import samples as sample_notes
from nsi.wording import listed, quoted

_NAMES_SAMPLES = re.compile(r"(\b|_)(id|no)\b|name|number|sample|librar|title|descr|file|column")
_TITLE_WORDS = "names within the titles"
_SEVERAL_EACH = (
    "The table has several samples under one id, as in {}. Give the sheet one row for each such "
    "id, or give each sample an id of its own in both files."
)
_MAPPING_HINT = (
    "To say which is which, give a sheet as `samples` with two columns: the GSM accession, and the "
    "sample's name in the table."
)


def table_alone(
    table: ExpressionTable, spec: SourceSettings | Spec, known: Collection[str] = ()
) -> Cohort:
    """A cohort with no characteristics but those that the table itself holds."""
    in_rows = stated_orientation(spec)
    if in_rows or (in_rows is None and guess_samples_in_rows(table, known)):
        table = _turned(table)
    elif not table.is_oriented and (odd := unlike_samples(table.values)):
        names = [table.columns[position] for position in odd]
        table.warnings.append(file_notes.COLUMNS_UNLIKE_SAMPLES(table=table.name, columns=names))
        table = table.without(columns=odd)
    _check_sample_ids(table)
    positions = list(range(len(table.columns)))
    return _cohort(table, positions, text_frame({}, table.columns), {"source": table.name})


def _turned(table: ExpressionTable) -> ExpressionTable:
    """Make columns of the samples in a table's rows, and characteristics of its clinical data."""
    heading, table = table.corner, table.transposed()
    clinical = clinical_features(table.rows, table.values)
    clinical = sorted({*clinical, *unmeasured_features(table.values, table.columns)})
    if clinical := clinical if len(clinical) < len(table.rows) else []:
        names = [table.rows[position] for position in clinical]
        for name, values in zip(names, table.values[clinical].tolist(), strict=True):
            table.characteristics[name] = [f"{x:.15g}" if x == x else "" for x in values]
        table.warnings.append(file_notes.TAKEN_AS_CHARACTERISTICS(names=names))
        table = table.without(rows=clinical)
    table.warnings += blank_codes(table.values, table.name)  # before any mean is taken
    samples = table.columns, table.values, table.characteristics
    if repeated(table.columns) and "" not in table.columns:
        settled = settle_repeats(table.name, *samples)
    elif not (found := numbered_replicates(table.name, heading, *samples)):
        return table
    else:
        settled = found
    table.columns, table.values, table.characteristics, note = settled
    table.warnings.append(note)
    return table


def table_with_sheet(
    table: ExpressionTable, sheet: pd.DataFrame, name: str, spec: SourceSettings | Spec
) -> Cohort:
    """The samples that are in both, in the table's order and under the table's ids."""
    table, match = _oriented_match(table, _id_columns(sheet, name, spec), name, spec)
    samples = _described(sheet, match, name)
    samples.index = pd.Index([table.columns[position] for position in match.rows])
    cohort = _cohort(table, list(match.rows), samples, {"source": table.name})
    _note_unmatched(cohort, table, match, sheet[match.column], name)
    _note_starts(cohort, table.columns, sheet, match, name)
    return _without_characteristics(cohort)


def _described(sheet: pd.DataFrame, match: Match, name: str) -> pd.DataFrame:
    """The matched rows. Their ids stay only if they say that samples share a patient."""
    rows = matched_rows(sheet, match, name)
    is_shared = len(set(match.rows.values())) < len(match.rows)
    if is_shared and not barcode_parts(rows[match.column].iloc[0]):
        return rows.rename(columns={match.column: IN_SHEET})
    return rows.drop(columns=match.column)


def _note_starts(
    cohort: Cohort, labels: list[str], sheet: pd.DataFrame, match: Match, name: str
) -> None:
    if match.is_by_start:
        position, row = next(iter(match.rows.items()))
        cohort.warn(
            sample_notes.MATCHED_BY_START_OF_ID(
                column=match.column,
                sheet=name,
                sample=labels[position],
                sheet_id=sheet[match.column][row],
            )
        )


def table_with_series(
    table: ExpressionTable, series: Cohort, spec: SourceSettings | Spec
) -> Cohort:
    """GEO's samples, in GEO's order, with the table's values in place of any of their own."""
    spec = SourceSettings.of(spec)
    sheet = _sample_names(series)
    keys = _id_columns(sheet, series.name, spec)
    titles = (
        f"Its titles are like {quoted(sheet['title'].dropna(), 3)}. " if "title" in keys else ""
    )
    find = best_matches if spec.sample_column else _field_matches
    table, match = _oriented_match(table, keys, series.name, spec, find, titles + _MAPPING_HINT)
    if match.duplicates or len(set(match.rows.values())) < len(match.rows):
        raise InputError(
            f'{series.name} has duplicate sample ids in "{match.column}", so it does not match '
            f"{table.name} one to one. {_MAPPING_HINT}"
        )
    positions = sorted(match.rows, key=match.rows.__getitem__)
    samples = series.samples.iloc[sorted(match.rows.values())]
    cohort = _cohort(table, positions, samples, copy.deepcopy(series.info))
    if match.column == _TITLE_WORDS:
        position, row = next(iter(match.rows.items()))
        cohort.warn(
            sample_notes.MATCHED_WITHIN_TITLES(
                table=table.name, sample=table.columns[position], title=sheet["title"][row]
            )
        )
    if match.column != "geo_accession":
        cohort.info["matched_by"] = match.column
    _note_unmatched(cohort, table, match, sheet["geo_accession"], series.name)
    return cohort


def _sample_names(series: Cohort) -> pd.DataFrame:
    """Every field that could name the samples: GEO's own, then the characteristics."""
    ids = series.samples.index
    own = series.info.get("sample_names", {})
    fields = pd.DataFrame(
        [{"geo_accession": name} | own.get(name, {}) for name in ids], dtype=object
    )
    for name, column in series.samples.reset_index(drop=True).items():
        fields[f"{name} (characteristic)" if name in fields else name] = column
    is_copy = fields.fillna("").T.duplicated()
    return fields.loc[:, ~is_copy.to_numpy()].replace("", np.nan)


def _field_matches(labels: list[str], fields: pd.DataFrame) -> list[Match]:
    """The fields that match best. But for accessions and titles, a field has to be convincing."""
    index = Labels(labels)
    matches = []
    for name in fields:
        match = index.match(fields[name])
        if name not in ("geo_accession", "title", "description"):
            # Columns called 1, 2, 3 would match an age or a replicate: that is their position.
            is_serial = all(re.fullmatch(r"X?[\d.]+", labels[position]) for position in match.rows)
            is_few = len(match.rows) < min(len(labels), fields[name].count()) / 2
            if (
                match.duplicates
                or is_few
                or (is_serial and not _NAMES_SAMPLES.search(name.lower()))
            ):
                continue
        matches.append(match)
    most = max(len(match.rows) for match in matches)
    if not most and "title" in fields and (rows := within(labels, fields["title"])):
        return [Match(_TITLE_WORDS, rows, [])]
    best = [match for match in matches if len(match.rows) == most > 0]
    return best[:1] if best and best[0].column == "geo_accession" else best


def names_series(cohort: Cohort, column: pd.Series) -> bool:
    """Whether a sheet's column holds accessions or titles of the cohort's samples."""
    labels = [*cohort.samples.index, *map(cell_text, cohort.samples.get("title", ()))]
    return bool(Labels(labels).match(column).rows)


def series_with_sheet(
    cohort: Cohort, sheet: pd.DataFrame, name: str, spec: SourceSettings | Spec
) -> Cohort:
    """Add a sheet's columns to GEO's characteristics, matched by accession, title or patient."""
    keys = _id_columns(sheet, name, spec)
    options = [cohort.samples.index.tolist()]
    if "title" in cohort.samples:
        options.append(cohort.samples["title"].fillna("").tolist())
    labels, matches = max(
        ((labels, best_matches(labels, keys)) for labels in options),
        key=lambda option: _size(option[1]),
    )
    if not matches and (by_patient := _patient_match(cohort, keys, name)):
        match = by_patient
    else:
        match = settle(matches, labels, keys, (cohort.name, name))
        _refuse_shared_titles(cohort, labels, match, name)
    added = _described(sheet, match, name).reindex(range(len(labels)))
    _note_starts(cohort, labels, sheet, match, name)
    added.index = cohort.samples.index
    added_keys = set(map(name_key, added))
    replaced = [column for column in cohort.samples if name_key(column) in added_keys]
    cohort = replace(cohort, samples=cohort.samples.drop(columns=replaced).join(added))
    if replaced:
        cohort.warn(sample_notes.SHEET_REPLACES_COLUMNS(columns=replaced, sheet=name))
    if absent := [s for p, s in enumerate(cohort.samples.index) if p not in match.rows]:
        cohort.warn(
            sample_notes.SAMPLES_NOT_IN_SHEET(sheet=name, count=len(absent), samples=absent)
        )
    if extra := _unmatched_rows(sheet[match.column], match):
        cohort.warn(sample_notes.SHEET_ROWS_UNMATCHED(sheet=name, dataset=cohort.name, rows=extra))
    return cohort


def _patient_match(cohort: Cohort, sheet: pd.DataFrame, name: str) -> Match | None:
    """Through a characteristic that names the patients, in a column of the sheet that does too."""
    theirs = sheet[list(filter(names_subjects, sheet))]
    for column in filter(names_subjects, cohort.samples):
        codes, patients = pd.factorize(cohort.samples[column])
        if matches := best_matches(labels := patients.tolist(), theirs):
            match = settle(matches, labels, theirs, (cohort.name, name))
            rows = {p: match.rows[code] for p, code in enumerate(codes) if code in match.rows}
            return replace(match, rows=rows)
    return None


def _refuse_shared_titles(cohort: Cohort, labels: list[str], match: Match, name: str) -> None:
    if twice := set(repeated(labels)) & {labels[position] for position in match.rows}:
        raise InputError(
            f"Several samples of {cohort.name} have the title {quoted(sorted(twice))}. "
            f"Name the samples in {name} by their GSM accessions."
        )


def _id_columns(sheet: pd.DataFrame, name: str, spec: SourceSettings | Spec) -> pd.DataFrame:
    if not (column := SourceSettings.of(spec).sample_column):
        return sheet
    return sheet[[find_column(sheet, column, name, numeric=False)]]


def _size(matches: list[Match]) -> int:
    return len(matches[0].rows) if matches else 0


def _oriented_match(
    table: ExpressionTable,
    sheet: pd.DataFrame,
    name: str,
    spec: SourceSettings | Spec,
    find: Callable[[list[str], pd.DataFrame], list[Match]] = best_matches,
    *remedy: str,
) -> tuple[ExpressionTable, Match]:
    """Turn the table so that its columns are the samples, and match those to the sheet."""
    in_rows = stated_orientation(spec)
    if in_rows is None and table.is_oriented:
        in_rows = False
    by_column = [] if in_rows else find(table.columns, sheet)
    # Serial numbers can match on both axes; the samples' axis is matched more completely.
    column_fit = _size(by_column) ** 2 / len(table.columns)
    rows_cannot_win = in_rows is False or len(sheet) ** 2 / len(table.rows) < column_fit
    by_row = [] if rows_cannot_win else find(table.rows, sheet)
    if in_rows is None:
        row_fit = _size(by_row) ** 2 / len(table.rows)
        if column_fit == row_fit > 0:
            raise InputError(
                f"Both the rows and the columns of {table.name} match the samples in {name}. "
                f"Set `orientation` to {' or '.join(ORIENTATIONS)}."
            )
        in_rows = row_fit > column_fit if row_fit or column_fit else guess_samples_in_rows(table)
    if in_rows:
        ids, table = table.rows, _turned(table)
        by_row = by_row if table.columns == ids else find(table.columns, sheet)
    if not (by_row if in_rows else by_column) and IN_SHEET in table.characteristics:
        remedy = (_SEVERAL_EACH.format(quoted(table.characteristics[IN_SHEET], 1)),)
    _check_sample_ids(table)
    matches = by_row if in_rows else by_column
    return table, settle(matches, table.columns, sheet, (table.name, name), *remedy)


def _check_sample_ids(table: ExpressionTable) -> None:
    if "" in table.columns:
        position = table.columns.index("") + 1
        raise InputError(f"Sample number {position} of {table.name} has values but no id. Name it.")
    if twice := repeated(table.columns):
        raise InputError(
            f"{table.name} has duplicate sample ids: {listed(twice)}. Average technical replicates "
            "or keep one of them, and give different samples different ids."
        )


def _cohort(
    table: ExpressionTable, positions: list[int], samples: pd.DataFrame, info: Facts
) -> Cohort:
    """The columns at `positions`, which `samples` describes better than the table itself does."""
    unchanged = positions == list(range(len(table.columns)))
    values = table.values if unchanged else table.values.take(positions, axis=1)
    taken = set(map(name_key, samples))
    own = {
        name: [cells[position] for position in positions]
        for name, cells in table.characteristics.items()
        if name_key(name) not in taken and cells != table.columns
    }
    if own:
        samples = samples.join(text_frame(own, samples.index))
    symbols = map(clean_symbols, table.symbols) if table.symbols else None
    cohort = Cohort(values, samples, symbol_series(table.rows, symbols), info)
    if table.unit:
        cohort.info["unit"] = table.unit
    for sentence in table.warnings:
        cohort.warn(sentence)
    if table.set_aside:
        cohort.warn(file_notes.COLUMNS_NOT_VALUES(table=table.name, columns=list(table.set_aside)))
    return cohort


def _unmatched_rows(ids: pd.Series, match: Match) -> list[str]:
    keys = pd.Series(match.ids or range(len(ids)), ids.index)
    return ids[~keys.isin(keys[list(match.rows.values())])].dropna().unique().tolist()


def _note_unmatched(
    cohort: Cohort, table: ExpressionTable, match: Match, ids: pd.Series, name: str
) -> None:
    unknown = [label for position, label in enumerate(table.columns) if position not in match.rows]
    cohort.note_dropped(unknown, f"not in {name}")
    cohort.note_dropped(_unmatched_rows(ids, match), f"no values in {table.name}")


def _without_characteristics(cohort: Cohort) -> Cohort:
    """Drop features that are copies of a sheet's column: the trait would predict itself."""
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
    if copies:
        cohort.warn(file_notes.TAKEN_AS_CHARACTERISTICS(names=cohort.features[copies]))
        kept = np.delete(np.arange(len(cohort.features)), copies)
        return replace(cohort, values=cohort.values[kept], symbols=cohort.symbols.iloc[kept])
    return cohort
