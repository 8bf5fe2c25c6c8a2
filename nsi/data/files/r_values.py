"""R's lists, matrices and data frames, from the parser's tree."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nsi.data.files.r_stream import (
    NULL,
    NUMBERS,
    LeftInFile,
    Node,
    RType,
    blamed_on_r_file,
    floats,
    parse_r_file,
)
from nsi.data.files.spreadsheets import ask_to_choose
from nsi.data.settings import Limits
from nsi.errors import InputError

T = TypeVar("T")
_DEEPEST = 3  # lists within lists that are searched for tables
_VALUES_AT_ONCE = 1 << 21
_MATRIX_CLASSES = (["dgCMatrix"], ["dgRMatrix"], ["dgTMatrix"], ["dgeMatrix"])


def slot(node: Node, *path: str) -> Node:
    """An attribute of an attribute, and so on; `NULL` if there is none."""
    for name in path:
        node = node.attributes.get(name, NULL)
    return node


def strings(node: Node) -> list[str]:
    """The strings of a character vector, with "" for NA; empty for any other node."""
    return [text or "" for text in node.value] if node.type is RType.STRINGS else []


def class_of(node: Node) -> list[str]:
    """The names of a node's classes."""
    return strings(slot(node, "class"))


def parts_of(node: Node) -> dict[str, Node]:
    """What a list, an environment or one of Bioconductor's wrappers of those holds, by name."""
    for wrapper in (".xData", "data", "listData"):
        if wrapper in node.attributes:
            return parts_of(node.attributes[wrapper])
    if node.type is RType.ENVIRONMENT:
        # Older SummarizedExperiments keep their assays in the field of a reference class.
        field = node.value.get(".->data") or node.value.get("data", NULL)
        return parts_of(field) if "listData" in field.attributes else node.value
    if node.type is not RType.LIST:
        return {}
    names = strings(slot(node, "names")) or [""] * len(node.value)
    parts: dict[str, Node] = {}
    for number, (name, part) in enumerate(zip(names, node.value, strict=True), start=1):
        parts[f"{name}#{number}" if name in parts else name or str(number)] = part
    return parts


def is_frame(node: Node) -> bool:
    """Whether a node is a data frame, or Bioconductor's DataFrame."""
    return "data.frame" in class_of(node) or {"listData", "nrows"} <= node.attributes.keys()


def shape_of(node: Node) -> tuple[int, ...]:
    """The shape of a dense or a sparse matrix of numbers; empty for anything else."""
    is_matrix = node.type in (RType.INTEGER, RType.REAL) or class_of(node) in _MATRIX_CLASSES
    size = slot(node, "dim" if node.type in NUMBERS else "Dim").value
    return tuple(map(int, size)) if is_matrix and size is not None and len(size) == 2 else ()


def labels_of(matrix: Node) -> list[list[str]]:
    """The names of a matrix's rows and of its columns; either may be empty."""
    names = slot(matrix, "Dimnames" if matrix.type is RType.S4 else "dimnames")
    return list(map(strings, names.value)) if names.type is RType.LIST else [[], []]


def matrix_of(node: Node, name: str, limits: Limits) -> np.ndarray:
    """Read a matrix as floats in C order. R stores it by columns, so it is turned as it is read."""
    rows, columns = shape_of(node)
    limits.check_cells(rows, columns, name)
    limits.check_r_object(8 * rows * columns, name)
    if {"i", "j"} & node.attributes.keys():
        return _dense_matrix(node)
    stored = slot(node, "x").value if node.type is RType.S4 else node.value
    if len(stored) != rows * columns:
        raise ValueError("a matrix does not have its stated size")
    if not isinstance(stored, LeftInFile):
        return np.array(stored.reshape(columns, rows).T, order="C")
    values, step = np.empty((rows, columns)), max(_VALUES_AT_ONCE // rows, 1)
    for number, piece in enumerate(stored.pieces(step * rows)):
        values[:, number * step : (number + 1) * step] = piece.reshape(-1, rows).T
    return values


def _dense_matrix(node: Node) -> np.ndarray:
    """Expand one of the Matrix package's sparse matrices, by columns, by rows or in triplets."""
    from scipy import sparse

    values = floats(slot(node, "x").value)
    first, second = (
        floats(slot(node, key).value).astype(int) for key in "ijp" if key in node.attributes
    )
    if "p" not in node.attributes:
        return sparse.coo_array((values, (first, second)), shape_of(node)).toarray(order="C")
    layout = sparse.csc_array if "i" in node.attributes else sparse.csr_array
    matrix = layout((values, first, second), shape_of(node))
    matrix.check_format(full_check=True)
    return matrix.toarray(order="C")


def row_names(frame: Node) -> list[str]:
    """A data frame's row names, if they are text."""
    return strings(slot(frame, "row.names")) or strings(slot(frame, "rownames"))


def frame_of(node: Node, name: str, limits: Limits, is_sheet: bool = False) -> pd.DataFrame:
    """Read a data frame or a matrix, with its row names as a first column that has no heading.

    Row names that are whole numbers count only in a sheet, or where nothing else labels the rows.
    """
    if shape_of(node):
        rows, headings = labels_of(node)
        frame = pd.DataFrame(matrix_of(node, name, limits), columns=headings or None, copy=False)
    else:
        rows, columns, size = row_names(node), {}, 0
        for heading, part in parts_of(node).items():
            size += 8 * len(part.value) if part.type in NUMBERS else 0
            limits.check_r_object(size, name)
            if (column := vector_of(part, name, limits)) is not None:
                columns[heading] = column
        frame = pd.DataFrame(columns, None if columns else range(len(rows)), copy=False)
        if strings(slot(node, "names")) and len(columns) == len(node.value):
            frame.columns = pd.Index(strings(slot(node, "names")))  # with any repeats
        stored = slot(node, "row.names")
        numbers = floats(stored.value) if stored.type is RType.INTEGER else np.array([np.nan])
        is_unlabelled = all(column.dtype.kind in "if" for column in columns.values())
        if np.isfinite(numbers).all() and (is_unlabelled or is_sheet):  # R stores 1 to n as NA
            rows = [f"{number:.0f}" for number in numbers]
    if rows:
        frame = pd.concat([pd.Series(rows, name="", dtype=object), frame], axis="columns")
    return frame.set_axis(list(map(str, frame.columns)), axis="columns")


def vector_of(node: Node, name: str, limits: Limits) -> np.ndarray | None:
    """Read a vector or a column as R would print it; None if it holds lists or a table."""
    classes = class_of(node)
    if classes == ["Rle"]:
        runs = floats(slot(node, "lengths").value).astype(int)
        limits.check_r_object(8 * int(runs.sum()), name)
        values = vector_of(slot(node, "values"), name, limits)
        return None if values is None else np.repeat(values, runs)
    if node.type is RType.STRINGS and "dim" not in node.attributes:
        return _with_value_labels(np.array(node.value, object), node)
    if node.type not in NUMBERS or (shape_of(node) or (0, 1))[1] != 1:
        return None
    values = floats(node.value)
    if node.type is RType.LOGICAL and not np.isnan(values).all():
        return np.array([None, "FALSE", "TRUE"])[np.nan_to_num(values + 1).astype(int)]
    if "levels" in node.attributes:
        return np.array([None, *strings(slot(node, "levels"))])[np.nan_to_num(values).astype(int)]
    if "Date" in classes:
        return pd.to_datetime(values, unit="D", errors="coerce").to_numpy(object)
    if "POSIXct" in classes:
        return _local_times(values, "".join(strings(slot(node, "tzone"))[:1]))
    if "difftime" in classes:
        unit = "".join(strings(slot(node, "units")))
        return np.array([f"{x:.15g} {unit}" if x == x else None for x in values], object)
    if classes == ["integer64"]:  # whole numbers, stored in the bits of doubles
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    values = _with_value_labels(values, node)
    is_whole = node.type is RType.INTEGER and values.dtype != object and np.isfinite(values).all()
    return values.astype(int) if is_whole else values


def _with_value_labels(values: np.ndarray, node: Node) -> np.ndarray:
    """Apply haven's record from SPSS or Stata: missing codes, and labels if every value has one."""
    if not {"labels", "na_values", "na_range"} & node.attributes.keys():
        return values
    cells, labels = pd.Series(values), slot(node, "labels")
    if "na_values" in node.attributes:
        cells = cells.mask(cells.isin(slot(node, "na_values").value))
    if "na_range" in node.attributes:
        cells = cells.mask(cells.between(*slot(node, "na_range").value))
    names = strings(slot(labels, "names"))
    labelled = cells.map(dict(zip(labels.value if names else (), names, strict=True)))
    return (labelled if 0 < labelled.count() == cells.count() else cells).to_numpy()


def _local_times(seconds: np.ndarray, zone: str) -> np.ndarray:
    """Convert R's POSIXct to the dates and times that R prints in the column's time zone.

    Without a zone, times that are all at one or two hours of the day are midnights somewhere.
    """
    times = pd.to_datetime(seconds, unit="s", errors="coerce", utc=True)
    with suppress(KeyError, ValueError):  # no zone, or one that is unknown here
        return times.tz_convert(ZoneInfo(zone)).tz_localize(None).to_numpy(object)
    times = times.tz_localize(None)
    return (times.round("D") if len(set(times.dropna().time)) <= 2 else times).to_numpy(object)


def named_objects(objects: Mapping[str, Node], depth: int = _DEEPEST) -> Iterator[tuple[str, Node]]:
    """Yield each object by name, with plain lists and MultiAssayExperiments opened: `gse$GPL96`."""
    for name, node in objects.items():
        is_plain = (
            class_of(node) in ([], ["list"], ["SimpleList"]) and node.type is not RType.ENVIRONMENT
        )
        inner = parts_of(node if is_plain else slot(node, "ExperimentList")) if depth else {}
        if not (inner and is_plain):
            yield name, node
        inner = {f"{name}${key}".removeprefix("$"): part for key, part in inner.items()}
        yield from named_objects(inner, depth - 1)


def is_dataset_list(node: Node) -> bool:
    """Whether a node is edgeR's DGEList or limma's EList."""
    return bool({"DGEList", "EList"} & set(class_of(node)))


def is_multi_assay(node: Node) -> bool:
    """Whether a node is a MultiAssayExperiment."""
    return "sampleMap" in node.attributes


def sample_frame(node: Node) -> Node:
    """The data frame that describes the samples of one of Bioconductor's containers."""
    places = [
        slot(node, "phenoData", "data"),
        slot(node, "phenoData", "pData"),
        slot(node, "colData"),
    ]
    if is_dataset_list(node):
        places += [parts_of(node).get(name, NULL) for name in ("samples", "targets")]
    return next(filter(is_frame, places), NULL)


def choose_object(
    path: Path, objects: Mapping[str, T], wanted: str | None, key: str
) -> tuple[str, T]:
    """Choose the object that is `wanted`, by its name or a part of it, or else the only one."""
    names = list(objects)
    if wanted is not None:
        names = [name for name in objects if name == str(wanted)]
        names = names or [name for name in objects if f"${wanted}$" in f"${name}$"]
        if not names:
            raise InputError(f'{path} has no table "{wanted}". {ask_to_choose(key, list(objects))}')
    if len(names) > 1:
        raise InputError(f"{path} holds several tables. {ask_to_choose(key, names)}")
    return names[0], objects[names[0]]


def read_r_frame(path: Path, wanted: str | None, key: str, limits: Limits) -> pd.DataFrame:
    """Read a file's data frame, or a container's samples; a matrix only if there is neither."""
    with blamed_on_r_file(path):
        objects = dict(named_objects(parse_r_file(path, limits)))
        frames = {name: x if is_frame(x) else sample_frame(x) for name, x in objects.items()}
        frames = {name: node for name, node in frames.items() if node is not NULL}
        if wanted is not None or not frames:
            frames |= {name: node for name, node in objects.items() if shape_of(node)}
        if not frames:
            raise InputError(f"{path} holds no data frame. Save one, or write the table as CSV.")
        node = choose_object(path, frames, wanted, key)[1]
        frame = frame_of(node, str(path), limits, is_sheet=key == "samples_sheet")
        limits.check_cells(len(frame), len(frame.columns), path)
        return frame
