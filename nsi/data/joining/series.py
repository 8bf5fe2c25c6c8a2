"""Joining a GEO series to a table of values, or to the user's sample sheet."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.formats.table import ExpressionTable
from nsi.data.joining.tables import (
    make_cohort,
    match_to_sheet,
    orient_and_match,
    record_join,
    record_leftovers,
    sheet_rows,
    unmatched_ids,
)
from nsi.data.matching.ids import Labels, Match, choose_match, match_size
from nsi.data.settings import SourceSettings
from nsi.data.sheet.cells import cell_text, name_key, repeated
from nsi.data.sheet.columns import names_subjects
from nsi.data.sheet.parts import visit_parts
from nsi.data.sheet.words import words_without
from nsi.errors import InputError
from nsi.notes import samples as sample_notes
from nsi.wording import quoted

_MAPPING_HINT = (
    "To say which is which, give a sheet as `samples` with two columns: the GSM accession, and the "
    "sample's name in the table."
)


def table_with_series(table: ExpressionTable, series: Cohort, spec: SourceSettings) -> Cohort:
    """Make a cohort of GEO's samples, in GEO's order, with the table's values as their own."""
    fields = _sample_names(series)
    remedy = _MAPPING_HINT
    if "title" in fields:
        remedy = f"Its titles are like {quoted(fields['title'].dropna(), 3)}. {remedy}"
    table, match = orient_and_match(table, fields, series.name, spec, _match_to_fields, remedy)
    if match.duplicates or len(set(match.rows.values())) < len(match.rows):
        raise InputError(
            f'{series.name} has duplicate sample ids in "{match.column}", so it does not match '
            f"{table.name} one to one. {_MAPPING_HINT}"
        )
    positions = sorted(match.rows, key=match.rows.__getitem__)
    samples = series.samples.iloc[sorted(match.rows.values())]
    cohort = make_cohort(table, positions, samples, copy.deepcopy(series.info))
    names = [table.columns[position] for position in positions]
    add_names_if_telling(cohort, pd.Series(names, samples.index, object, "name in table"))
    if match.column != "geo_accession":
        cohort.info["matched_by"] = match.column
    record_join(cohort, table.columns, fields, match, series.name)
    record_leftovers(cohort, table, match, fields["geo_accession"], series.name)
    return cohort


def add_names_if_telling(cohort: Cohort, names: pd.Series) -> None:
    """Keep other names of the samples as a characteristic, if they repeat like people's visits."""
    is_new = not any(names.equals(cells) for _, cells in cohort.samples.items())
    if is_new and any(not part.may_count for part in visit_parts(names)):
        cohort.samples = cohort.samples.assign(**{str(names.name): names})


def _sample_names(series: Cohort) -> pd.DataFrame:
    """Every field that could name a series' samples: GEO's own, and then the characteristics."""
    names = series.info.get("sample_names", {})
    records = [{"geo_accession": gsm} | names.get(gsm, {}) for gsm in series.samples.index]
    fields = pd.DataFrame(records, dtype=object)
    for name, column in series.samples.reset_index(drop=True).items():
        fields[f"{name} (characteristic)" if name in fields else name] = column
    is_copy = fields.fillna("").T.duplicated()
    return fields.loc[:, ~is_copy.to_numpy()].replace("", np.nan)


def _match_to_fields(
    labels: list[str], fields: pd.DataFrame, name: str, spec: SourceSettings
) -> list[Match]:
    """The best matches of a table's labels to GEO's fields. The accessions win a tie."""
    matches = match_to_sheet(labels, fields, name, spec)
    # Columns called 1, 2, 3 or V1, V2, V3 say no more than their position does.
    are_serial = all(
        "".join(words_without(label, "serial heading")).isdecimal() for label in labels
    )
    if are_serial and not spec.sample_column and matches and matches[0].loose:
        return []
    return [match for match in matches[:1] if match.column == "geo_accession"] or matches


def names_series(cohort: Cohort, column: pd.Series) -> bool:
    """Whether a sheet's column holds accessions or titles of the cohort's samples."""
    labels = [*cohort.samples.index, *map(cell_text, cohort.samples.get("title", ()))]
    return bool(Labels(labels).match(column).rows)


def series_with_sheet(
    cohort: Cohort, sheet: pd.DataFrame, name: str, spec: SourceSettings
) -> Cohort:
    """Add a sheet's columns to GEO's characteristics, matched by accession, title or patient."""
    labels, match = _match_series(cohort, sheet, name, spec)
    added = sheet_rows(sheet, match, name).reindex(range(len(labels)))
    added.index = cohort.samples.index
    added_keys = set(map(name_key, added))
    replaced = [column for column in cohort.samples if name_key(column) in added_keys]
    cohort = replace(cohort, samples=cohort.samples.drop(columns=replaced).join(added))
    record_join(cohort, labels, sheet, match, name)
    if replaced:
        cohort.warn(sample_notes.SHEET_REPLACES_COLUMNS(columns=replaced, sheet=name))
    if absent := [gsm for at, gsm in enumerate(cohort.samples.index) if at not in match.rows]:
        cohort.warn(
            sample_notes.SAMPLES_NOT_IN_SHEET(sheet=name, count=len(absent), samples=absent)
        )
    if rows := unmatched_ids(sheet.get(match.column), match):
        cohort.warn(sample_notes.SHEET_ROWS_UNMATCHED(sheet=name, dataset=cohort.name, rows=rows))
    return cohort


def _match_series(
    cohort: Cohort, sheet: pd.DataFrame, name: str, spec: SourceSettings
) -> tuple[list[str], Match]:
    """Match a series' samples to a sheet's rows. Also returns the labels that were matched."""
    samples, names = cohort.samples, (cohort.name, name)
    labels = samples.index.tolist()
    matches = match_to_sheet(labels, sheet, name, spec)
    if "title" in samples and match_size(matches) < len(labels):
        titles = samples["title"].fillna("").tolist()
        if match_size(by_title := match_to_sheet(titles, sheet, name, spec)) > match_size(matches):
            labels, matches = titles, by_title
    theirs = sheet if spec.sample_column else sheet[list(filter(names_subjects, sheet))]
    is_exact = matches and not matches[0].loose
    for column in filter(names_subjects, samples) if not is_exact else ():
        codes, patients = pd.factorize(samples[column])
        by_patient = match_to_sheet(patients.tolist(), theirs, name, spec)
        if by_patient and not (matches and by_patient[0].loose):
            match = choose_match(by_patient, patients.tolist(), theirs, names)
            rows = {at: match.rows[code] for at, code in enumerate(codes) if code in match.rows}
            loose = tuple(at for at in rows if codes[at] in match.loose)
            return samples[column].tolist(), replace(match, rows=rows, loose=loose)
    match = choose_match(matches, labels, sheet, names)
    if twice := set(repeated(labels)) & {labels[position] for position in match.rows}:
        raise InputError(
            f"Several samples of {cohort.name} have the title {quoted(sorted(twice))}. "
            f"Name the samples in {name} by their GSM accessions."
        )
    return labels, match
