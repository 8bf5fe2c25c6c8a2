"""Expression values in R's files: matrices, data frames and Bioconductor's containers."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.files import r_values as r
from nsi.data.files.r_stream import NULL, Node, RType, blamed_on_r_file, parse_r_file
from nsi.data.files.spreadsheets import stored_text
from nsi.data.files.tables import TableOptions
from nsi.data.formats.h5ad import refuse_single_cells
from nsi.data.formats.reshaping.long_table import may_be_long
from nsi.data.formats.wide_table import ExpressionTable, Sheet, table_of_frame
from nsi.data.genes.identifiers import symbol_column
from nsi.data.joining.orientation import guess_samples_in_rows
from nsi.data.matching.ids import best_matches
from nsi.data.settings import Limits
from nsi.data.sheet.cells import numbered
from nsi.errors import InputError
from nsi.notes import files as file_notes
from nsi.wording import quoted

# A container's assay that is read unasked, best first. The last is the GDC's name for counts.
_USUAL_ASSAYS = ("counts", "raw_counts", "exprs", "E", "unstranded")


class _Assay(NamedTuple):
    values: Node  # a matrix or a data frame
    container: Node = NULL  # which describes its samples and features


def read_r_table(path: Path, options: TableOptions) -> ExpressionTable:
    """The file's one table of values, or the one that `options.sheet` names."""
    with blamed_on_r_file(path):
        objects = dict(r.named_objects(parse_r_file(path, options.limits)))
        found = _tables(objects, options.sheet)
        if not found:
            kinds = (r.class_of(own) or [own.type.name.lower()] for own in objects.values())
            held = quoted(dict.fromkeys(kind[0] for kind in kinds)) or "nothing"
            raise InputError(
                f"{path} holds no matrix of numbers, data frame, ExpressionSet, "
                f"SummarizedExperiment or DGEList. It has {held}."
                " Save the values of each sample as one of those, in memory and not on disk."
            )
        name, assay = r.choose(path, found, options.sheet, options.sheet_key)
        if r.is_frame(assay.values) and assay.container is NULL:
            frame = r.frame_of(assay.values, str(path), options.limits)
            table = table_of_frame(str(path), frame, options)
        else:
            table = _from_matrix(str(path), assay, options.limits)
        if name and not table.origin:
            table.origin = f"object {name} of {path.name}"
        if assay.container is NULL:
            others = {key: own for key, own in objects.items() if key != name and r.is_frame(own)}
            _attach_sheet(table, others, options.limits)
        return table


def _tables(objects: dict[str, Node], wanted: str | None) -> dict[str, _Assay]:
    """By name. Sheets and a container's lesser assays are among them only if one is `wanted`."""
    found: dict[str, _Assay] = {}
    lesser: dict[str, _Assay] = {}
    for name, node in objects.items():
        if r.shape_of(node) or r.is_frame(node):
            (found if r.shape_of(node) or _holds_values(node) else lesser)[name] = _Assay(node)
        assays = _assays(node)
        usual = next((key for key in _USUAL_ASSAYS if key in assays), None)
        for key, values in assays.items():
            own = found if usual in (None, key) else lesser
            own[f"{name}${key}".removeprefix("$")] = _Assay(values, node)
    if wanted is None or any(f"${wanted}$" in f"${name}$" for name in found):
        return found or lesser
    return found | lesser


def _holds_values(frame: Node) -> bool:
    """A sample sheet has about as many columns of labels as of numbers. So has a long table."""
    columns = r.parts(frame)
    numbers = sum(
        own.type in (RType.INTEGER, RType.REAL) and not r.class_of(own) for own in columns.values()
    )
    return numbers > max(2 / 3 * len(columns), 2) or may_be_long(list(columns))


def _assays(node: Node) -> dict[str, Node]:
    if r.is_dataset_list(node):
        held = {key: own for key, own in r.parts(node).items() if key in ("counts", "E")}
    else:
        held = r.parts(r.slot(node, "assayData")) | r.parts(r.slot(node, "assays"))
        held |= {"exprs": r.slot(node, "exprs")} if "exprs" in node.attributes else {}
    return {key: own for key, own in held.items() if r.shape_of(own) or r.is_frame(own)}


def _from_matrix(name: str, assay: _Assay, limits: Limits) -> ExpressionTable:
    container = assay.container
    samples, features = r.sample_frame(container), _feature_frame(container)
    if r.is_frame(assay.values):
        frame = r.frame_of(assay.values, name, limits).drop(columns="", errors="ignore")
        rows, columns = r.row_names(assay.values), list(frame)
    else:
        rows, columns = r.labels_of(assay.values)
    rows = _feature_names(container) or rows or r.row_names(features)
    columns = columns or r.row_names(samples)
    if "colData" in container.attributes:  # it overrides the names of its assays
        columns = r.row_names(samples) or columns
    annotation = _texts(r.frame_of(features, name, limits)) if features is not NULL else {}
    rows = rows or next(iter(annotation.values()), [])
    if not rows or not columns:
        unnamed = " or ".join(["rows"] * (not rows) + ["columns"] * (not columns))
        raise InputError(
            f"{name} is an R object whose matrix has no names for its {unnamed}. Set its dimnames "
            "to the features and the samples, and save it again."
        )
    refuse_single_cells(name, columns)
    is_frame = r.is_frame(assay.values)
    values = (
        frame.to_numpy(float, copy=True) if is_frame else r.matrix_of(assay.values, name, limits)
    )
    if values.shape != (len(rows), len(columns)) or not values.size:
        raise ValueError("its values do not fit their names")
    table = ExpressionTable(name, "", rows, columns, values, is_oriented=container is not NULL)
    if (position := symbol_column(list(annotation))) is not None:
        table.symbols = _in_order(list(annotation.values())[position], r.row_names(features), rows)
    if samples is not NULL:
        described = _texts(r.frame_of(samples, name, limits))
        if r.is_dataset_list(container):
            described = _without_defaults(described)
        for heading, cells in described.items():
            table.characteristics[heading] = _in_order(cells, r.row_names(samples), columns)
    return table


def _without_defaults(described: dict[str, list[str]]) -> dict[str, list[str]]:
    """edgeR adds these columns to every object. They are no traits."""
    own = {"lib.size", "norm.factors", *["group"] * (set(described.get("group", ())) == {"1"})}
    return {heading: cells for heading, cells in described.items() if heading not in own}


def _in_order(cells: list[str], own: list[str], wanted: list[str]) -> list[str]:
    """By name if both sides have the same names, else by position, as R takes them."""
    if len(cells) != len(wanted):
        raise ValueError("its annotation does not fit its values")
    if own == wanted or set(own) != set(wanted):
        return cells
    by_name = dict(zip(own, cells, strict=True))
    return [by_name[name] for name in wanted]


def _feature_frame(container: Node) -> Node:
    found = [r.slot(container, "featureData", "data"), r.slot(container, "elementMetadata")]
    found += [r.slot(container, "rowRanges", "elementMetadata")]
    found += [r.parts(container).get("genes", NULL)] if r.is_dataset_list(container) else []
    return next((own for own in found if r.is_frame(own) and r.parts(own)), NULL)


def _feature_names(container: Node) -> list[str]:
    """A SummarizedExperiment keeps them apart from its assays."""
    ranges = r.slot(container, "rowRanges")
    places = (container, r.slot(ranges, "ranges"), r.slot(ranges, "partitioning"))
    return next(filter(None, (r.strings(r.slot(place, "NAMES")) for place in places)), [])


def _texts(frame: pd.DataFrame, row_names: str = "") -> dict[str, list[str]]:
    """The columns as text. The row names are kept only if `row_names` gives them a heading."""
    headings = numbered([heading or row_names for heading in frame], "{} ({})")
    return {
        heading: list(map(stored_text, column.tolist()))
        for heading, (_, column) in zip(headings, frame.items(), strict=True)
        if heading
    }


def _attach_sheet(table: ExpressionTable, frames: dict[str, Node], limits: Limits) -> None:
    """Take the file's one data frame that describes the samples as their sheet."""
    if not frames:
        return
    in_rows = guess_samples_in_rows(replace(table, warnings=[]))
    samples, features = (table.rows, table.columns) if in_rows else (table.columns, table.rows)
    sheets = {}
    for name, node in frames.items():
        if len(set(features) & set(r.parts(node))) > len(features) / 2:
            continue  # the same features again, on another scale
        frame = r.frame_of(node, table.name, limits)
        if len(frame) <= 10 * len(samples) and frame.size:
            sheet = text_frame(_texts(frame, "row name"), range(len(frame)))
            if (found := best_matches(samples, sheet)) and len(found[0].rows) > len(samples) / 2:
                sheets[name] = sheet
    if len(sheets) == 1:
        ((name, sheet),) = sheets.items()
        table.sheet = Sheet(f"{name} in {table.name}", sheet)
    else:
        table.warnings.append(file_notes.OBJECTS_PASSED_OVER(path=table.name, objects=list(frames)))
