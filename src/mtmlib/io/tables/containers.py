"""Take the columns out of a table that is held in memory: any library's data frame, or any array."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from io import IOBase
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
import pyarrow as pa
lazy import narwhals
lazy from pyarrow.interchange import from_dataframe

from mtmlib.errors import InputError
from mtmlib.io.tables.raw import Block, RawTable

MAX_DENSE_CELLS = 250_000_000
_EMPTY = "The data have no rows, or no columns."


def from_memory(data: Any, source: str) -> RawTable:
    if isinstance(data, IOBase):
        raise InputError("The data are an open file. Give its path, or read it into a data frame.")
    if isinstance(data, Iterator) and not hasattr(data, "__arrow_c_stream__"):
        data = list(data)
    if (frame := as_frame(data)) is not None:
        return from_frame(frame, source, "memory")
    matrix = as_matrix(data)
    if not matrix.size:
        raise InputError(_EMPTY)
    names, index = [f"x{at}" for at in range(matrix.shape[1])], pd.RangeIndex(len(matrix))
    if matrix.dtype.kind in "biuf":
        return RawTable(source, names, index, "memory", [Block(names, matrix)], is_named=False)
    series = dict(pd.DataFrame(matrix, columns=names).items())
    return RawTable(source, names, index, "memory", series=series, is_named=False)


def from_frame(frame: pd.DataFrame, source: str, origin: Literal["parquet", "memory"]) -> RawTable:
    if frame.empty:
        raise InputError(_EMPTY)
    names = [str(name) for name in frame.columns.tolist()]
    if len(set(names)) < len(names):
        repeated = names[pd.Index(names).duplicated().argmax()]
        raise InputError(f"The data have several columns named {repeated!r}. Rename all but one.")
    by_type: dict[Any, list[int]] = {}
    for at, dtype in enumerate(frame.dtypes.tolist()):
        by_type.setdefault(dtype, []).append(at)

    blocks, series = [], {}
    for dtype, positions in by_type.items():
        if not pd.api.types.is_numeric_dtype(dtype) or dtype.kind == "c":
            series.update({names[at]: frame.iloc[:, at] for at in positions})
            continue
        part = frame if len(by_type) == 1 else frame.iloc[:, positions]
        # NumPy's own types are not widened, since a matrix of dosages may be very large.
        as_stored = origin == "memory" and isinstance(dtype, np.dtype)
        values = part.to_numpy() if as_stored else part.to_numpy(np.float64, na_value=np.nan)
        blocks.append(Block([names[at] for at in positions], values))
    is_named = not isinstance(frame.columns, pd.RangeIndex)
    return RawTable(source, names, frame.index, origin, blocks, series, is_named=is_named)


def as_frame(data: Any) -> pd.DataFrame | None:
    """Return anything whose columns have names as a pandas frame, and None for anything else."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, np.ndarray):
        has_fields = data.dtype.names is not None
        return pd.DataFrame({name: data[name] for name in data.dtype.names or ()}) if has_fields else None
    if isinstance(data, list | tuple):
        return pd.DataFrame(list(data)) if data and all(map(_is_record, data)) else None
    if isinstance(data, pd.Series):
        return pd.DataFrame(data)
    if is_sparse(data):
        return None
    try:
        if isinstance(data, Mapping) and len(getattr(data, "sizes", ())) > 1:
            # Each cell of xarray's grid is a row, with its coordinates as columns.
            return cast(Any, data).to_dataframe().reset_index()
        if isinstance(data, Mapping) and not hasattr(data, "to_pandas"):
            return pd.DataFrame(dict(data))
        return _from_another_library(data)
    except (ValueError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"The {type(data).__name__} cannot be read as a table ({error}). Give columns of equal length, "
            "with one number or one text in each cell."
        ) from None


def _is_record(row: Any) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "_fields") or is_dataclass(row)


def _from_another_library(data: Any) -> pd.DataFrame | None:
    known = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(known, narwhals.LazyFrame):
        known = known.collect()
    if isinstance(known, narwhals.Series):
        known = known.to_frame()
    if isinstance(known, narwhals.DataFrame):
        return known.to_pandas()
    if hasattr(data, "to_pandas"):  # Such as xarray, whose arrays may or may not have labels.
        frame = pd.DataFrame(data.to_pandas())
        return None if isinstance(frame.columns, pd.RangeIndex) else frame
    if hasattr(data, "__arrow_c_stream__"):
        return pa.table(data).to_pandas()
    if hasattr(data, "__dataframe__"):
        return from_dataframe(data).to_pandas()
    return None


def is_sparse(data: Any) -> bool:
    """Whether this is one of SciPy's sparse arrays or matrices. Asking SciPy would mean importing it."""
    return hasattr(data, "nnz") and hasattr(data, "toarray")


def as_matrix(data: Any) -> np.ndarray:
    """Return a dense matrix, which keeps its mask if it has one. A vector becomes one column."""
    if is_sparse(data):
        if np.prod(data.shape, dtype=float) > MAX_DENSE_CELLS:
            raise InputError(
                f"A sparse matrix is fitted as a dense one, and the shape {data.shape} is past the limit of "
                f"{MAX_DENSE_CELLS:,} cells. Keep only the rows and columns that you need."
            )
        data = data.toarray(order="F")
    with suppress(ValueError):  # The rows differ in length.
        if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
            data = np.ma.stack(data)
        matrix = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        if matrix.ndim in (1, 2):
            return matrix if matrix.ndim == 2 else matrix[:, None]
    raise InputError("The data must be a file's path, a data frame or a matrix.")
