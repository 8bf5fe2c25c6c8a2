"""From a dataset's files to a cohort, whichever sources it combines."""

import copy
from collections.abc import Collection
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd

from nsi.data.cohort import Cohort, symbol_series, texts
from nsi.data.decisions import Basis, decided, with_given_marked
from nsi.data.files.formats import SERIES_FORMATS, Format, detect_format
from nsi.data.files.tables import TableOptions
from nsi.data.formats import frames
from nsi.data.formats.geo.header import PlatformChoiceError, read_header
from nsi.data.formats.geo.series_matrix import read_series_matrix
from nsi.data.formats.geo.soft import read_family, read_gds
from nsi.data.formats.registry import read_values
from nsi.data.formats.sample_sheet import read_sample_sheet
from nsi.data.formats.table import ExpressionTable
from nsi.data.genes.annotation import Annotation, read_annotation, read_geo_annotation
from nsi.data.genes.features import finish_features
from nsi.data.genes.gene_table import GeneTables, read_gene_table
from nsi.data.joining import series as series_joins
from nsi.data.joining import tables as table_joins
from nsi.data.matching.rows import with_patients
from nsi.data.normalise.scale import note_features_on_two_scales
from nsi.data.remote.fetch import Manifest, side_files
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.settings import VALUE_ROLES, SourceSettings
from nsi.data.sheet.barcodes import with_barcode_columns
from nsi.data.sheet.columns import find_column
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.notes import genes as gene_notes


def assemble_cohort(
    spec: SourceSettings,
    manifest: Manifest,
    threads: int,
    known: Collection[str] = (),
    lenient: bool = False,
    table: ExpressionTable | None = None,
    sheet: pd.DataFrame | None = None,
) -> Cohort:
    """Read and join a dataset's files. `table` and `sheet` stand for those that are in memory."""
    paths = {role: Path(entry["path"]) for role, entry in manifest["files"].items()}
    parts = [path for role, path in paths.items() if role.startswith("matrix")]
    parts.sort(key=lambda path: (len(path.name), path.name))
    sheet_path = paths.get("samples")
    if (
        not parts
        and not table
        and sheet_path
        and detect_format(sheet_path, spec.limits) in SERIES_FORMATS
    ):
        parts = [paths.pop("samples")]
    if parts:
        cohort, embedded = _read_series(parts, spec, threads)
        cohort.info["accession"] = cohort.info["accession"] or _accession(spec)
        cohort.info["supplements"] = manifest.get("supplements") or cohort.info["supplements"]
        cohort, table = _complete_series(cohort, paths, spec, threads, lenient, sheet)
        names = cohort.info.pop("sample_names")
        files = [names.get(gsm, {}).get("file", "") for gsm in cohort.samples.index]
        series_joins.add_names_if_telling(
            cohort, pd.Series(files, cohort.samples.index, object, "file name")
        )
    else:
        table, embedded = table or _read_table("expression", paths, spec, threads), Annotation()
        cohort = _from_tables(table, paths, spec, known, sheet)
    cohort.samples = with_barcode_columns(cohort.samples)
    for sentence in manifest["warnings"]:
        if isinstance(sentence, Note):
            cohort.warn(sentence)
        else:  # a manifest that was stored keeps only the text
            cohort.warn(file_notes.DOWNLOAD_INCOMPLETE(message=sentence))
    if len(cohort.features):
        _note_origin(cohort, table, paths, spec, manifest.get("reason", ""))
    elif not manifest["warnings"] and "supplement" not in paths:
        cohort.warn(_no_values(cohort))
    if table and table.used_annotation:
        del paths["annotation"]
    tables = _gene_tables(cohort, spec, manifest)
    cohort = finish_features(cohort, [*_annotations(cohort, paths, spec), embedded], tables)
    note_features_on_two_scales(cohort)
    for decision, path in product(cohort.info["reading"], paths.values()):
        # A report is sent on, so it shows no folders.
        decision["value"] = decision["value"].replace(str(path), path.name)
        decision["evidence"] = decision["evidence"].replace(str(path), path.name)
    cohort.info["reading"] = with_given_marked(cohort.info["reading"], spec)
    return cohort


def described(cohort: Cohort, spec: SourceSettings, sheet: pd.DataFrame | None = None) -> Cohort:
    """A copy of a cohort, with the sheet's columns and the annotation's symbols added."""
    paths = side_files(spec)
    cohort = replace(cohort, info=copy.deepcopy(cohort.info))
    if "samples" in paths or sheet is not None:
        cohort = _with_sheet(cohort, paths, spec, sheet)[0]
    tables = _gene_tables(cohort, spec, {})
    if "annotation" not in paths:
        return cohort
    blank = replace(cohort, values=cohort.values.copy(), symbols=symbol_series(cohort.features))
    return finish_features(blank, _annotations(cohort, paths, spec), tables)


def _gene_tables(cohort: Cohort, spec: SourceSettings, manifest: Manifest) -> GeneTables:
    """The user's table, which later matches find in `info`, or else one to download."""
    if path := spec.gene_table:
        read_gene_table(path)  # a wrong file is refused now, rather than after the fits
        cohort.info["gene_table"] = str(path)
        return GeneTables(path)
    was_tried = any("gene_info" in name for name in manifest.get("awaited", ()))
    if was_tried or "resources" not in manifest:
        return GeneTables()
    return gene_tables({**vars(spec), "simulated": cohort.info["simulated"]}, manifest["resources"])


def _accession(spec: SourceSettings) -> str:
    """The accession in the settings, in capitals."""
    return str(spec.accession or "").strip().upper()


def _values_role(paths: dict[str, Path]) -> str | None:
    """The role of the file that has the values, if that is not the series itself."""
    return next((role for role in VALUE_ROLES if role in paths), None)


def _read_table(
    role: str, paths: dict[str, Path], spec: SourceSettings, threads: int
) -> ExpressionTable:
    """Read the table of values from the file or files with this role."""
    files = [path for name, path in paths.items() if name.partition("_")[0] == role]
    options = TableOptions.of(
        SourceSettings(limits=spec.limits) if role == "counts" else spec, "expression"
    )
    return read_values(files, options, threads, paths)


def _read_sheet(
    paths: dict[str, Path],
    spec: SourceSettings,
    labels: Collection[str],
    given: pd.DataFrame | None,
) -> tuple[pd.DataFrame, list[Note]]:
    """Read the sample sheet, unless it is `given`. `labels` are ids that it should hold."""
    if given is not None:
        return frames.sheet_of(given, any(map(str.isdigit, map(str, labels)))), []
    options = TableOptions.of(spec, "samples")
    sheet, warnings = read_sample_sheet(paths["samples"], options, labels)
    if "patients" in paths:
        patients, more = read_sample_sheet(paths["patients"], options)
        return with_patients(sheet, patients, str(paths["patients"])), warnings + more
    return sheet, warnings


def _from_tables(
    table: ExpressionTable,
    paths: dict[str, Path],
    spec: SourceSettings,
    known: Collection[str],
    given: pd.DataFrame | None,
) -> Cohort:
    """Make a cohort of a user's table, with a sheet from another file, the same file or none."""
    path = paths.get("samples")
    has_sheet = path is not None or given is not None
    # A workbook or an R file can hold both; any other file is one table.
    if path and "expression" in paths and path.samefile(paths["expression"]):
        kind = detect_format(path, spec.limits)
        has_sheet = kind is Format.WORKBOOK or (kind is Format.R and bool(spec.samples_sheet))
    if has_sheet:
        sheet, warnings = _read_sheet(paths, spec, {*table.rows, *table.columns}, given)
        table.warnings += warnings
        cohort = table_joins.table_with_sheet(table, sheet, str(path or frames.SHEET), spec)
    elif attached := table_joins.attached_sheet(table, spec):
        cohort = table_joins.table_with_sheet(table, attached.rows, attached.name, spec)
    else:
        cohort = table_joins.table_alone(table, spec, known)
    cohort.info["platform"] = str(spec.platform or "").upper()
    return cohort


def _complete_series(
    cohort: Cohort,
    paths: dict[str, Path],
    spec: SourceSettings,
    threads: int,
    lenient: bool,
    given: pd.DataFrame | None,
) -> tuple[Cohort, ExpressionTable | None]:
    """Add the user's sheet, whose columns may name the table's samples, and then the table."""
    platform_of = cohort.samples.get("platform")  # a sheet may have a column of that name
    if "samples" in paths or given is not None:
        cohort, spec = _with_sheet(cohort, paths, spec, given)
    if not (role := _values_role(paths)):
        return cohort, None
    is_our_choice = role != "expression" and not spec.supplementary
    others = [s for s in cohort.info["supplements"] if s["name"] != paths[role].name]
    usable = [s["name"] for s in others if s["usable"] and role == "supplement"]
    try:
        table = _read_table(role, paths, spec, threads)
        matching = SourceSettings(orientation="samples_in_columns") if role == "counts" else spec
        joined = series_joins.table_with_series(table, cohort, matching)
        if is_our_choice and usable and len(joined.samples) < 2 / 3 * len(cohort.samples):
            raise InputError(
                f"{table.name} has values for only {len(joined.samples)} of the "
                f"{len(cohort.samples)} samples of {cohort.name}. To analyse those alone, set "
                f"`supplementary: {paths[role].name}`."
            )
    except InputError as error:
        if role != "supplement" or not is_our_choice:
            raise
        if usable:
            note = file_notes.CHOSEN_SUPPLEMENT_UNUSABLE(error=error, files=usable)
        else:
            note = file_notes.ONLY_SUPPLEMENT_UNUSABLE(error=error)
        if not lenient:
            error.args = (str(note),)
            raise
        cohort.warn(note)
        return cohort, None
    if "samples" in paths or given is not None:  # one `sample_column` cannot pin two joins
        for decision in joined.info["reading"]:
            if decision["key"] == "sample_column":
                decision["pin"] = None
    platforms = cohort.info["platform"].split(", ")
    if len(platforms) > 1 and platform_of is not None:
        covered = list(dict.fromkeys(platform_of[joined.samples.index].dropna()))
        if is_our_choice and len(covered) < len(platforms):
            raise PlatformChoiceError(
                f"{cohort.name}, which {table.name} covers in part,", platforms
            )
        joined.info["platform"] = ", ".join(covered)
    return joined, table


def _with_sheet(
    cohort: Cohort, paths: dict[str, Path], spec: SourceSettings, given: pd.DataFrame | None
) -> tuple[Cohort, SourceSettings]:
    """Add the user's sheet to a series. Also returns the settings for matching its table."""
    name = str(paths.get("samples", frames.SHEET))
    labels = {*cohort.samples.index, *cohort.samples.get("title", ())}
    sheet, warnings = _read_sheet(paths, spec, labels, given)
    # `sample_column` is for the sheet if it holds GEO's ids, and otherwise for the table.
    for_sheet, for_table = spec, replace(spec, sample_column=None)
    if spec.sample_column and _values_role(paths):
        column = find_column(sheet, spec.sample_column, name, numeric=False)
        if not series_joins.names_series(cohort, sheet[column]):
            for_sheet, for_table = for_table, spec
    cohort = series_joins.series_with_sheet(cohort, sheet, name, for_sheet)
    for sentence in warnings:
        cohort.warn(sentence)
    return cohort, for_table


def _note_origin(
    cohort: Cohort,
    table: ExpressionTable | None,
    paths: dict[str, Path],
    spec: SourceSettings,
    reason: str,
) -> None:
    """Record where the values came from, and why."""
    role = _values_role(paths)
    if table and not role:
        origin, reason = table.origin or table.name, ""
    elif not table or not role:
        origin, reason = f"the table in {Path(cohort.info['source']).name}", ""
    elif role == "counts":
        origin = "NCBI's counts"
    elif role == "supplement":
        origin = f"the submitters' {table.origin or f'file {paths[role].name}'}"
    else:
        origin = f"the {table.origin or f'file {paths[role].name}'}"
        reason = "given as `expression`"
    evidence, key, pin = reason or "it has a table of values", "expression", None
    basis: Basis = "name" if role == "supplement" else "format"
    if role == "supplement":
        key, pin = "supplementary", paths[role].name
    value = origin
    if role == "expression" and table and table.origin:  # the user named only the file
        evidence, key = f"that is what {paths[role].name} holds", ""
    elif role == "expression" and spec.expression and Path(spec.expression).is_dir():
        evidence, key = "it is the study's one table of measured values", ""
    elif spec.expression_sheet:
        value += f', worksheet "{spec.expression_sheet}"'
    cohort.info["reading"].insert(0, decided("values", value, basis, evidence, key, pin))
    if field := cohort.info.pop("matched_by", None):
        reason += f"; its samples were matched by their {field}"
    cohort.info["values_from"] = origin
    if reason:
        cohort.info["source_reason"] = reason


def _read_series(
    parts: list[Path], spec: SourceSettings, threads: int
) -> tuple[Cohort, Annotation]:
    """Read one of GEO's own formats, with any annotation that the file holds."""
    limits, platform = spec.limits, spec.platform
    kind = detect_format(parts[0], limits)
    if kind is Format.FAMILY:
        return read_family(parts[0], platform, limits)
    if kind is Format.GDS:
        return read_gds(parts[0], platform, limits, threads)
    if kind is not Format.MATRIX:
        read_header(parts[0], limits)  # raises, and names the key that the file belongs under
    return read_series_matrix(parts, platform, limits, threads), Annotation()


def _annotations(cohort: Cohort, paths: dict[str, Path], spec: SourceSettings) -> list[Annotation]:
    """Read the user's annotation and the platform's, in that order."""
    ids = texts(cohort.features)
    found = []
    if "annotation" in paths:
        found.append(read_annotation(paths["annotation"], ids, TableOptions.of(spec, "annotation")))
        if not any(found[0].look_up(ids)):
            cohort.warn(
                gene_notes.ANNOTATION_MATCHES_NOTHING(path=paths["annotation"], dataset=cohort.name)
            )
    if "platform" in paths:
        try:
            found.append(read_geo_annotation(paths["platform"], spec.limits, ids))
        except InputError as error:
            cohort.warn(gene_notes.GEO_ANNOTATION_UNREADABLE(error=error))
    return found


def _no_values(cohort: Cohort) -> Note:
    """The note for a series whose table is empty."""
    if cohort.info["kind"] == "sequencing":
        return file_notes.EMPTY_SEQUENCING_TABLE(dataset=cohort.name)
    return file_notes.EMPTY_TABLE(dataset=cohort.name)
