"""DataFrames and AnnData objects, as the readers of files would have given their content."""

from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.files.spreadsheets import stored_text
from nsi.data.files.tables import TableOptions
from nsi.data.formats.h5ad import COUNT_LAYERS, refuse_single_cells
from nsi.data.formats.reshaping.long_table import pivot_frame
from nsi.data.formats.table import ExpressionTable
from nsi.data.sheet.cells import repeated
from nsi.errors import InputError
from nsi.wording import quoted

TABLE, SHEET = "the DataFrame", "the sample sheet"  # what messages call them


def is_anndata(data: object) -> bool:
    """Whether an object has the parts of an AnnData."""
    return all(hasattr(data, name) for name in ("X", "obs", "var", "layers"))


def texts(frame: pd.DataFrame) -> dict[str, list[str]]:
    """Each column's cells, as a spreadsheet would have stored them."""
    if twice := repeated(map(str, frame.columns)):
        raise InputError(f"A DataFrame has several columns called {quoted(twice)}. Rename them.")
    return {str(name): _cells(column) for name, column in frame.items()}


def _cells(column: pd.Series | pd.Index) -> list[str]:
    """One column's cells as text."""
    if column.dtype == np.float32:  # 1.1 would become 1.100000023841858
        column = column.astype(str).astype(float)
    return [stored_text(cell) for cell in column.tolist()]


def sheet_of(frame: pd.DataFrame, ids_are_numbers: bool) -> pd.DataFrame:
    """A DataFrame as a sheet. Its index becomes a column, unless that only counts the rows."""
    columns = texts(frame)
    only_counts = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if ids_are_numbers or not only_counts:
        name = str(frame.index.name or "index")
        columns = {f"{name} (index)" if name in columns else name: _cells(frame.index)} | columns
    return text_frame(columns, range(len(frame)))


def table_of(data: Any, options: TableOptions | None = None) -> ExpressionTable:
    """A DataFrame or an AnnData as a table. A DataFrame's columns of text describe its rows."""
    if is_anndata(data):
        return _from_anndata(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"The data are a {type(data).__name__}. Give an accession, a path, a DataFrame of "
            "samples × features, an AnnData or a Cohort."
        )
    flat = data.reset_index(allow_duplicates=True) if any(data.index.names) else data
    if long := pivot_frame(TABLE, flat, options or TableOptions()):
        return long
    types = pd.api.types
    is_value = np.array(
        [types.is_numeric_dtype(dtype) and not types.is_bool_dtype(dtype) for dtype in data.dtypes],
        bool,
    )
    if not is_value.any() or data.empty:
        raise InputError("The DataFrame holds no numbers. It should be samples × features.")
    values = data.loc[:, is_value].to_numpy(float, copy=True, na_value=np.nan)
    table = ExpressionTable(TABLE, "", _cells(data.index), _cells(data.columns[is_value]), values)
    table.set_aside = texts(data.loc[:, ~is_value])
    return table


def _from_anndata(data: Any) -> ExpressionTable:
    """An AnnData's raw counts, or else its `X`, as a table."""
    name, samples = "the AnnData", _cells(data.obs.index)
    refuse_single_cells(name, samples)
    layer = next((key for key in COUNT_LAYERS if key in data.layers), None)
    if (matrix := data.layers[layer] if layer else data.X) is None:
        raise InputError("The AnnData has no `X` and no layer `counts`. Put the values in one.")
    values = np.array(
        (matrix.toarray() if hasattr(matrix, "toarray") else matrix).T, float, order="C"
    )
    table = ExpressionTable(name, "", _cells(data.var.index), samples, values)
    table.take_symbols(texts(data.var))
    table.characteristics, table.is_oriented = texts(data.obs), True
    table.origin = f"layer {layer} of {name}" if layer else ""
    return table
