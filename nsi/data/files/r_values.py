"""R's lists, matrices and data frames, from the parser's tree."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeVar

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
from nsi.data.settings import Limits
from nsi.errors import InputError
from nsi.wording import quoted

T = TypeVar("T")
_DEEPEST = 3  # lists within lists that are searched for tables
_VALUES_AT_ONCE = 1 << 21


def slot(node: Node, *path: str) -> Node:
    """An attribute of an attribute, and so on; `NULL` if there is none."""
    for name in path:
        node = node.attributes.get(name, NULL)
    return node


def strings(node: Node) -> list[str]:
    """Empty unless the node holds strings."""
    return [text or "" for text in node.value] if node.type is RType.STRINGS else []


def class_of(node: Node) -> list[str]:
    return strings(slot(node, "class"))


def parts(node: Node) -> dict[str, Node]:
    """What a list, an environment or one of Bioconductor's wrappers of those holds, by name."""
    for wrapper in (".xData", "data", "listData"):
        if wrapper in node.attributes:
            return parts(node.attributes[wrapper])
    if node.type is RType.ENVIRONMENT:
        # Older SummarizedExperiments keep their assays in the field of a reference class.
        field = node.value.get(".->data") or node.value.get("data", NULL)
        return parts(field) if "listData" in field.attributes else node.value
    if node.type is not RType.LIST:
        return {}
    names = strings(slot(node, "names")) or [""] * len(node.value)
    found: dict[str, Node] = {}
    for number, (name, part) in enumerate(zip(names, node.value, strict=True), start=1):
        found[f"{name}#{number}" if name in found else name or str(number)] = part
    return found


def is_frame(node: Node) -> bool:
    return "data.frame" in class_of(node) or {"listData", "nrows"} <= node.attributes.keys()


def shape_of(node: Node) -> tuple[int, ...]:
    """That of a dense or a sparse matrix of numbers; empty for anything else."""
    is_ours = node.type in (RType.INTEGER, RType.REAL) or class_of(node) in _MATRIX_CLASSES
    size = slot(node, "dim" if node.type in NUMBERS else "Dim").value
    return tuple(map(int, size)) if is_ours and size is not None and len(size) == 2 else ()


_MATRIX_CLASSES = (["dgCMatrix"], ["dgeMatrix"])


def labels_of(matrix: Node) -> list[list[str]]:
    """The names of its rows and of its columns; either may be empty."""
    names = slot(matrix, "Dimnames" if matrix.type is RType.S4 else "dimnames")
    return list(map(strings, names.value)) if names.type is RType.LIST else [[], []]


def matrix_of(node: Node, name: str, limits: Limits) -> np.ndarray:
    """C-ordered floats. R stores column after column, so they are turned as they are read."""
    rows, columns = shape_of(node)
    limits.check_cells(rows, columns, name)
    limits.check_r_object(8 * rows * columns, name)
    if "p" in node.attributes:
        from scipy import sparse

        data, indices, ends = (floats(slot(node, key).value) for key in "xip")
        matrix = sparse.csc_array((data, indices.astype(int), ends.astype(int)), (rows, columns))
        matrix.check_format(full_check=True)
        return matrix.toarray(order="C")
    stored = slot(node, "x").value if node.type is RType.S4 else node.value
    if len(stored) != rows * columns:
        raise ValueError("a matrix does not have its stated size")
    if not isinstance(stored, LeftInFile):
        return np.array(stored.reshape(columns, rows).T, order="C")
    values, step = np.empty((rows, columns)), max(_VALUES_AT_ONCE // rows, 1)
    for number, piece in enumerate(stored.pieces(step * rows)):
        values[:, number * step : (number + 1) * step] = piece.reshape(-1, rows).T
    return values


def row_names(frame: Node) -> list[str]:
    """Empty if R only counts the rows."""
    return strings(slot(frame, "row.names")) or strings(slot(frame, "rownames"))


def frame_of(node: Node, name: str, limits: Limits) -> pd.DataFrame:
    """A data frame or a matrix, with its row names as a first column that has no heading."""
    if shape_of(node):
        rows, headings = labels_of(node)
        frame = pd.DataFrame(matrix_of(node, name, limits), columns=headings or None, copy=False)
    else:
        rows, columns, size = row_names(node), {}, 0
        for heading, part in parts(node).items():
            size += 8 * len(part.value) if part.type in NUMBERS else 0
            limits.check_r_object(size, name)
            if (column := _column(part, name, limits)) is not None:
                columns[heading] = column
        frame = pd.DataFrame(columns, None if columns else range(len(rows)), copy=False)
        if strings(slot(node, "names")) and len(columns) == len(node.value):
            frame.columns = pd.Index(strings(slot(node, "names")))  # with any repeats
        own = slot(node, "row.names")
        numbers = floats(own.value) if own.type is RType.INTEGER else np.array([np.nan])
        is_unlabelled = all(column.dtype.kind in "if" for column in columns.values())
        if is_unlabelled and np.isfinite(numbers).all():
            rows = [f"{number:.0f}" for number in numbers]  # such as Entrez ids
    if rows:
        frame = pd.concat([pd.Series(rows, name="", dtype=object), frame], axis="columns")
    return frame.set_axis(list(map(str, frame.columns)), axis="columns")


def _column(node: Node, name: str, limits: Limits) -> np.ndarray | None:
    """None for a column that holds lists or a table of its own."""
    if class_of(node) == ["Rle"]:
        runs = floats(slot(node, "lengths").value).astype(int)
        limits.check_r_object(8 * int(runs.sum()), name)
        values = _column(slot(node, "values"), name, limits)
        return None if values is None else np.repeat(values, runs)
    if node.type is RType.STRINGS and "dim" not in node.attributes:
        return np.array(node.value, object)
    if node.type not in NUMBERS or (shape_of(node) or (0, 1))[1] != 1:
        return None
    values = floats(node.value)
    if node.type is RType.LOGICAL and not np.isnan(values).all():
        return np.array([None, "FALSE", "TRUE"])[np.nan_to_num(values + 1).astype(int)]
    if "levels" in node.attributes:
        return np.array([None, *strings(slot(node, "levels"))])[np.nan_to_num(values).astype(int)]
    if {"Date", "POSIXct"} & set(class_of(node)):
        unit = "D" if "Date" in class_of(node) else "s"
        return pd.to_datetime(values, unit=unit, errors="coerce").to_numpy(object)
    if class_of(node) == ["integer64"]:  # whole numbers, stored in the bits of doubles
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    return (
        values.astype(int) if node.type is RType.INTEGER and np.isfinite(values).all() else values
    )


def named_objects(objects: Mapping[str, Node], depth: int = _DEEPEST) -> Iterator[tuple[str, Node]]:
    """Each object, with plain lists opened up: `gse$GPL96`."""
    for name, node in objects.items():
        is_plain = class_of(node) in ([], ["list"], ["SimpleList"]) and not is_dataset_list(node)
        if depth and is_plain and node.type is not RType.ENVIRONMENT and (inner := parts(node)):
            own = {f"{name}${key}".removeprefix("$"): part for key, part in inner.items()}
            yield from named_objects(own, depth - 1)
        else:
            yield name, node


def is_dataset_list(node: Node) -> bool:
    """Whether it is edgeR's DGEList or limma's EList."""
    return bool({"DGEList", "EList"} & set(class_of(node)))


def sample_frame(node: Node) -> Node:
    """The data frame that describes the samples of one of Bioconductor's containers."""
    found = [slot(node, "phenoData", "data"), slot(node, "phenoData", "pData")]
    found += [slot(node, "colData")]
    if is_dataset_list(node):
        found += [parts(node).get(name, NULL) for name in ("samples", "targets")]
    return next(filter(is_frame, found), NULL)


def choose(path: Path, found: Mapping[str, T], wanted: str | None, key: str) -> tuple[str, T]:
    """The object that is `wanted`, by its whole name or by a part of it, or else the only one."""
    names = list(found)
    if wanted is not None:
        names = [own for own in found if own == str(wanted)]
        names = names or [own for own in found if f"${wanted}$" in f"${own}$"]
        if not names:
            raise InputError(
                f'{path} has no table "{wanted}". Set `{key}` to one of {quoted(found)}.'
            )
    if len(names) > 1:
        remedy = f"Choose one with `{key}`." if key else "Save the right one alone."
        raise InputError(f"{path} holds several tables: {quoted(names, 20)}. {remedy}")
    return names[0], found[names[0]]


def read_r_frame(path: Path, wanted: str | None, key: str, limits: Limits) -> pd.DataFrame:
    """A file's data frame, or a container's samples; a matrix only if there is neither."""
    with blamed_on_r_file(path):
        objects = dict(named_objects(parse_r_file(path, limits)))
        frames = {
            name: node if is_frame(node) else sample_frame(node) for name, node in objects.items()
        }
        frames = {name: node for name, node in frames.items() if node is not NULL}
        if wanted is not None or not frames:
            frames |= {name: node for name, node in objects.items() if shape_of(node)}
        if not frames:
            raise InputError(f"{path} holds no data frame. Save one, or write the table as CSV.")
        frame = frame_of(choose(path, frames, wanted, key)[1], str(path), limits)
        limits.check_cells(len(frame), len(frame.columns), path)
        return frame
