"""The reader of AnnData files of bulk samples, as anndata 0.7 and later write them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from nsi.data.files.spreadsheets import stored_text
from nsi.data.files.stream import plain_file
from nsi.data.files.text import decode
from nsi.data.formats.table import ExpressionTable
from nsi.data.settings import Limits
from nsi.errors import InputError

COUNT_LAYERS = ("counts", "raw_counts")
_BARCODE = re.compile(r"[ACGT]{12,}")


def read_h5ad(path: Path, limits: Limits) -> ExpressionTable:
    """Read a layer of raw counts if there is one, and else `X`. `obs` gives the characteristics."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is an HDF5 file. To read AnnData (.h5ad), install NSI's extra `h5ad`: "
            "`pip install h5py`."
        ) from None
    try:
        with plain_file(path, limits) as plain, h5py.File(plain, "r") as file:
            if not all(isinstance(file.get(key), h5py.Group) for key in ("obs", "var")):
                raise InputError(
                    f"{path} is HDF5, but not AnnData of version 0.7 or later. Write it again "
                    "with anndata, or give the values as a table."
                )
            return _read_table(str(path), file, limits)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} is a damaged AnnData file ({error}). Write it again.") from None


def _read_table(name: str, file: Any, limits: Limits) -> ExpressionTable:
    """Make a table of an open AnnData file."""
    layers = list(file.get("layers", ()))
    key = next((f"layers/{layer}" for layer in COUNT_LAYERS if layer in layers), "X")
    if key not in file:
        raise InputError(f"{name} has no `X` and no layer `counts`. Put the values in one of them.")
    stored = file[key]
    shape = tuple(map(int, stored.shape if hasattr(stored, "dtype") else stored.attrs["shape"]))
    limits.check_cells(shape[1], shape[0], name)
    samples, characteristics = _read_frame(file["obs"])
    refuse_single_cells(name, samples)
    features, annotation = _read_frame(file["var"])
    if shape != (len(samples), len(features)):
        raise ValueError(f"{key} does not have the shape of obs × var")
    table = ExpressionTable(name, "", features, samples, _read_matrix(stored, shape))
    table.take_symbols(annotation)
    table.characteristics, table.is_oriented = characteristics, True
    if key != "X":
        table.origin = f"layer {key.partition('/')[2]} of {Path(name).name}"
    return table


def refuse_single_cells(name: str, samples: list[str]) -> None:
    """Raise an error if the samples are named by the barcodes of single cells."""
    if sum(bool(_BARCODE.search(sample)) for sample in samples) > max(len(samples) / 2, 200):
        raise InputError(
            f"{name} holds single cells, such as {samples[0]}. Add up each sample's cells first."
        )


def _read_matrix(stored: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Read a dense or a sparse matrix, as features × samples."""
    if hasattr(stored, "dtype"):
        return np.ascontiguousarray(stored[()].T, dtype=float)
    from scipy import sparse

    kind = sparse.csc_array if "csc" in str(stored.attrs["encoding-type"]) else sparse.csr_array
    matrix = kind(tuple(stored[part][()] for part in ("data", "indices", "indptr")), shape=shape)
    matrix.check_format(full_check=True)
    return matrix.T.astype(float).toarray(order="C")


def _read_frame(group: Any) -> tuple[list[str], dict[str, list[str]]]:
    """Read `obs` or `var`, as its index and its columns of text."""
    names = [_text(name) for name in group.attrs.get("column-order", ())]
    index = _read_column(group[_text(group.attrs["_index"])])
    return index, {name: _read_column(group[name]) for name in names}


def _read_column(stored: Any) -> list[str]:
    """Read a plain, a categorical or a masked column as text."""
    is_plain = hasattr(stored, "dtype")
    if is_plain and "categories" not in stored.attrs:
        cells = stored[()]
        if cells.dtype == np.float32:  # 1.1 would become 1.100000023841858
            cells = cells.astype(str).astype(float)
        return [_text(cell) for cell in cells.tolist()]
    if is_plain or "codes" in stored:
        codes = stored if is_plain else stored["codes"]
        levels = stored.file[stored.attrs["categories"]] if is_plain else stored["categories"]
        labels = [*_read_column(levels), ""]  # the code of a missing value is -1
        return [labels[code] for code in codes[()]]
    cells = _read_column(stored["values"])
    return ["" if masked else cell for cell, masked in zip(cells, stored["mask"][()], strict=True)]


def _text(cell: Any) -> str:
    """One stored value as text."""
    return stored_text(decode(cell) if isinstance(cell, bytes) else cell)
