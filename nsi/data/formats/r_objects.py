"""Expression values in R's files: matrices, data frames and Bioconductor's containers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.decisions import decided
from nsi.data.files import r_values as r
from nsi.data.files.r_stream import NULL, Node, RType, blamed_on_r_file, parse_r_file
from nsi.data.files.spreadsheets import stored_text
from nsi.data.files.tables import TableOptions
from nsi.data.formats.h5ad import refuse_single_cells
from nsi.data.formats.reshaping.long_table import may_be_long
from nsi.data.formats.table import AttachedSheet, ExpressionTable, TextColumns
from nsi.data.formats.wide_table import table_of_frame
from nsi.data.matching.ids import best_matches
from nsi.data.settings import Limits
from nsi.data.sheet.cells import numbered
from nsi.data.sheet.parts import IN_SHEET
from nsi.errors import InputError
from nsi.wording import listed, quoted

# A container's assay that is read unasked, best first. The last is the GDC's name for counts.
_USUAL_ASSAYS = ("counts", "raw_counts", "exprs", "E", "unstranded")
# Beside a matrix with as many samples, a data frame of no more columns than this is its sheet.
_MOST_SHEET_COLUMNS = 50


class _Assay(NamedTuple):
    """One table of values in an R file."""

    values: Node  # a matrix or a data frame
    container: Node = NULL  # which describes its samples and features


def read_r_table(path: Path, options: TableOptions, threads: int = 1) -> ExpressionTable:
    """Read an R file's one table of values, or the one that `options.sheet` names."""
    limits = options.limits
    with blamed_on_r_file(path):
        objects = dict(r.named_objects(parse_r_file(path, limits)))
        assays = _find_tables(objects, options.sheet)
        if not assays:
            classes = (r.class_of(node) or [node.type.name.lower()] for node in objects.values())
            raise InputError(
                f"{path} holds no matrix of numbers, data frame, ExpressionSet, "
                "SummarizedExperiment, MultiAssayExperiment or DGEList. It has "
                f"{quoted(dict.fromkeys(names[0] for names in classes)) or 'nothing'}. Save the "
                "values of each sample as one of those, in memory and not on disk."
            )
        name, assay = r.choose_object(path, assays, options.sheet, options.sheet_key)
        vectors = _vectors_beside(name, objects, limits) if assay.container is NULL else {}
        lengths = set(map(len, vectors.values()))
        if r.is_frame(assay.values) and assay.container is NULL:
            frame = r.frame_of(assay.values, str(path), limits)
            if len(frame) in lengths and all(dtype.kind in "if" for dtype in frame.dtypes):
                frame.insert(0, "", np.arange(1, len(frame) + 1))
            table = table_of_frame(str(path), frame, options)
        else:
            table = _table_of_matrix(str(path), assay, lengths, limits)
        if name:
            table.origin = table.origin or f"object {name} of {path.name}"
            evidence = "it is the only table of values, or a container's usual assay"
            table.decisions.append(
                decided("R object", name, "format", evidence, "expression_sheet", name)
            )
        for key, node in objects.items():
            if r.is_multi_assay(node) and f"{name}$".startswith(f"{key}$".lstrip("$")):
                table.sheet = _multi_assay_sheet(table, node, limits)
            elif r.is_frame(node) and key != name and assay.container is NULL:
                _add_possible_sheet(table, key, node, limits)
        _add_vectors(table, vectors)
        return table


def _find_tables(objects: dict[str, Node], wanted: str | None) -> dict[str, _Assay]:
    """The tables of values by name. Sheets and lesser assays are among them only if `wanted`."""
    main: dict[str, _Assay] = {}
    lesser: dict[str, _Assay] = {}
    sides = {side for node in objects.values() for side in r.shape_of(node)}
    for name, node in objects.items():
        if r.shape_of(node) or r.is_frame(node):
            (main if r.shape_of(node) or _holds_values(node, sides) else lesser)[name] = _Assay(
                node
            )
        assays = _assays_of(node)
        usual = next((key for key in _USUAL_ASSAYS if key in assays), None)
        for key, values in assays.items():
            full_name = f"{name}${key}".removeprefix("$")
            (main if usual in (None, key) else lesser)[full_name] = _Assay(values, node)
    if wanted is None or any(f"${wanted}$" in f"${name}$" for name in main):
        return main or lesser
    return main | lesser


def _holds_values(frame: Node, matrix_sides: set[int]) -> bool:
    """Whether a data frame is mostly numbers or a long table, and is no sheet of a matrix."""
    columns = r.parts_of(frame)
    numbers = [
        x for x in columns.values() if x.type in (RType.INTEGER, RType.REAL) and not r.class_of(x)
    ]
    if len(numbers) <= max(2 / 3 * len(columns), 2):
        return may_be_long(list(columns))
    has_labels = len(numbers) < len(columns) <= _MOST_SHEET_COLUMNS
    return not (has_labels and len(numbers[0].value) in matrix_sides)


def _assays_of(node: Node) -> dict[str, Node]:
    """The matrices within one of Bioconductor's containers, by name."""
    if r.is_dataset_list(node):
        parts = {key: part for key, part in r.parts_of(node).items() if key in ("counts", "E")}
    else:
        parts = r.parts_of(r.slot(node, "assayData")) | r.parts_of(r.slot(node, "assays"))
        parts.setdefault("exprs", r.slot(node, "exprs"))
    return {key: part for key, part in parts.items() if r.shape_of(part) or r.is_frame(part)}


def _table_of_matrix(
    name: str, assay: _Assay, lengths: set[int], limits: Limits
) -> ExpressionTable:
    """Make a table of a matrix. One side may lack names if a vector beside it has that length."""
    container = assay.container
    samples, features = r.sample_frame(container), _feature_frame(container)
    if r.is_frame(assay.values):
        frame = r.frame_of(assay.values, name, limits).drop(columns="", errors="ignore")
        rows, columns, values = (
            r.row_names(assay.values),
            list(frame),
            frame.to_numpy(float, copy=True),
        )
    else:
        (rows, columns), values = r.labels_of(assay.values), r.matrix_of(assay.values, name, limits)
    annotation = _text_columns(features, name, limits)
    rows = (
        _feature_names(container)
        or rows
        or r.row_names(features)
        or next(iter(annotation.values()), [])
    )
    if "colData" in container.attributes or not columns:  # it overrides the names of its assays
        columns = r.row_names(samples) or columns
    if bool(rows) != bool(columns) and (count := values.shape[1 if rows else 0]) in lengths:
        numbers = [str(number) for number in range(1, count + 1)]
        rows, columns = rows or numbers, columns or numbers
    if unnamed := [side for side, names in (("rows", rows), ("columns", columns)) if not names]:
        raise InputError(
            f"{name} is an R object whose matrix has no names for its {' or '.join(unnamed)}. Set "
            "its dimnames to the features and the samples, and save it again."
        )
    refuse_single_cells(name, columns)
    if values.shape != (len(rows), len(columns)) or not values.size:
        raise ValueError("its values do not fit their names")
    table = ExpressionTable(name, "", rows, columns, values, is_oriented=container is not NULL)
    table.take_symbols(annotation)
    if table.symbols:
        table.symbols = _in_order(table.symbols, r.row_names(features), rows)
    for heading, cells in _text_columns(samples, name, limits).items():
        # edgeR adds these columns to every object.
        is_default = heading in ("lib.size", "norm.factors") or (heading, set(cells)) == (
            "group",
            {"1"},
        )
        if not (is_default and r.is_dataset_list(container)):
            table.characteristics[heading] = _in_order(cells, r.row_names(samples), columns)
    return table


def _in_order(cells: list[str], names: list[str], wanted: list[str]) -> list[str]:
    """Order cells by their `names` if those are the `wanted` ones. Else leave them, as R does."""
    if len(cells) != len(wanted):
        raise ValueError("its annotation does not fit its values")
    if names == wanted or set(names) != set(wanted):
        return cells
    by_name = dict(zip(names, cells, strict=True))
    return [by_name[name] for name in wanted]


def _feature_frame(container: Node) -> Node:
    """The data frame that describes a container's features."""
    places = [r.slot(container, "featureData", "data"), r.slot(container, "elementMetadata")]
    places.append(r.slot(container, "rowRanges", "elementMetadata"))
    if r.is_dataset_list(container):
        places.append(r.parts_of(container).get("genes", NULL))
    return next((frame for frame in places if r.is_frame(frame) and r.parts_of(frame)), NULL)


def _feature_names(container: Node) -> list[str]:
    """The names of a SummarizedExperiment's features, which it keeps apart from its assays."""
    ranges = r.slot(container, "rowRanges")
    places = (container, r.slot(ranges, "ranges"), r.slot(ranges, "partitioning"))
    return next(filter(None, (r.strings(r.slot(place, "NAMES")) for place in places)), [])


def _text_columns(node: Node, name: str, limits: Limits, row_heading: str = "") -> TextColumns:
    """A data frame's columns as text. Its row names are kept only under a `row_heading`."""
    if node is NULL:
        return {}
    frame = r.frame_of(node, name, limits, is_sheet=bool(row_heading))
    headings = numbered([heading or row_heading for heading in frame], "{} ({})")
    columns = zip(headings, frame.items(), strict=True)
    return {
        key: list(map(stored_text, cells.tolist()))
        for key, (heading, cells) in columns
        if heading or row_heading
    }


def _vectors_beside(name: str, objects: dict[str, Node], limits: Limits) -> dict[str, pd.Series]:
    """The vectors in the same list or workspace as the object `name`, as text under their names."""
    vectors = {}
    for key, node in objects.items():
        parent, _, short_name = key.rpartition("$")
        is_beside = parent == name.rpartition("$")[0] and not r.shape_of(node)
        if is_beside and (cells := r.vector_of(node, key, limits)) is not None:
            index = r.strings(r.slot(node, "names")) or None
            vectors[short_name] = pd.Series(list(map(stored_text, cells.tolist())), index)
    return vectors


def _add_vectors(table: ExpressionTable, vectors: dict[str, pd.Series]) -> None:
    """Let each vector describe the side of a table that is as long as it."""
    added = []
    for labels, described in (
        (table.columns, table.characteristics),
        (table.rows, table.set_aside),
    ):
        fitting = {name: cells for name, cells in vectors.items() if len(cells) == len(labels)}
        sheets = [
            sheet.rows for sheet in table.other_tables if fitting and len(sheet.rows) == len(labels)
        ]
        matches = [match for sheet in sheets for match in best_matches(labels, sheet)]
        # A vector without names may come from a sheet that is in another order.
        has_one_order = all(at == row for match in matches for at, row in match.rows.items())
        for name, cells in fitting.items():
            if paired := _paired_by_name(cells, labels) or (has_one_order and cells.tolist()):
                described.setdefault(name, paired)
                added.append(name)
    if added:
        evidence = (
            "each is as long as one side of the table, and is paired by its names or in order"
        )
        table.decisions.append(decided("R vectors", listed(added), "format", evidence))
        if not table.symbols:
            table.take_symbols(table.set_aside)


def _paired_by_name(vector: pd.Series, labels: list[str]) -> list[str]:
    """A vector's cell for each label; empty if it has no names, or none that match."""
    if isinstance(vector.index, pd.RangeIndex):
        return []
    matches = best_matches(labels, pd.DataFrame({"name": vector.index}))
    rows = matches[0].rows if matches else {}
    return [vector.iloc[rows[at]] if at in rows else "" for at in range(len(labels)) if rows]


def _multi_assay_sheet(table: ExpressionTable, node: Node, limits: Limits) -> AttachedSheet:
    """The sheet of one assay of a MultiAssayExperiment: each sample with its patient's row."""
    patients = pd.DataFrame(_text_columns(r.slot(node, "colData"), table.name, limits, IN_SHEET))
    samples = pd.DataFrame(_text_columns(r.slot(node, "sampleMap"), table.name, limits))
    samples = samples[samples["colname"].isin(table.columns)].drop_duplicates(
        ["colname", "primary"]
    )
    rows = patients.set_index(IN_SHEET, drop=False).loc[samples["primary"]].to_dict("list")
    sheet = text_frame({"colname": samples["colname"].tolist(), **rows}, range(len(samples)))
    return AttachedSheet(f"colData of {table.name}", sheet)


def _add_possible_sheet(table: ExpressionTable, name: str, frame: Node, limits: Limits) -> None:
    """Keep a data frame as a possible sheet, unless it has the table's values, rescaled."""
    headings = set(r.parts_of(frame))
    if all(
        len(headings.intersection(side)) <= len(side) / 2 for side in (table.rows, table.columns)
    ):
        columns = _text_columns(frame, table.name, limits, "row name")
        rows = text_frame(columns, range(len(next(iter(columns.values()), []))))
        table.other_tables.append(AttachedSheet(name, rows))
