"""Take the named columns out of a file, a frame or an array, before any has been given a type."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from mtmlib.errors import InputError
from mtmlib.io.decoding import check_size, file_kind
from mtmlib.io.tables.delimited import read_delimited
from mtmlib.io.tables.grid import Grid, check_shape
from mtmlib.io.tables.layout import ROW_NAMES, name_columns, split_header, unique_names, without_totals
from mtmlib.io.tables.workbooks import read_workbook


@dataclass(frozen=True)
class RawTable:
    """Columns as they were stored: NumPy numbers, trimmed Arrow text, or a pandas series of anything else."""

    source: str
    columns: dict[str, np.ndarray | pa.Array | pd.Series]
    index: pd.Index
    origin: Literal["cells", "parquet", "memory"]
    body: Grid | None = None


def read_raw(data: Any, source: str) -> RawTable:
    """Read a path, or take a frame or an array, which messages then call `source`."""
    if not isinstance(data, str | Path):
        return _from_frame(_as_frame(data), source, "memory")
    if file_kind(path := Path(data)) == "parquet":
        return _from_frame(read_parquet(path), str(data), "parquet")
    return from_cells(*split_header(read_cells(path)))


def read_cells(path: Path) -> Grid:
    return read_workbook(path) if file_kind(path) == "workbook" else read_delimited(path)


def from_cells(header: list[str], body: Grid) -> RawTable:
    positions = name_columns(header, body)
    row_names = positions.pop(ROW_NAMES, None)
    body = without_totals(body, positions)
    index = pd.RangeIndex(len(body)) if row_names is None else pd.Index(body.column(row_names).to_pandas())
    columns = {name: body.column(position) for name, position in positions.items()}
    return RawTable(str(body.path), columns, index, "cells", body)


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a Parquet file with the types that it stores."""
    import pyarrow.parquet as pq  # It is slow to import, and most files are text.

    try:
        with pq.ParquetFile(path) as file:
            shape = file.metadata
            check_shape(path, shape.num_rows, shape.num_rows * shape.num_columns)
            check_size(path, sum(shape.row_group(i).total_byte_size for i in range(shape.num_row_groups)))
            stored = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}). Export it again.") from None
    if stored.empty:
        raise InputError(f"{path} has no rows of data. Export it again.")
    if any(stored.index.names):
        stored = stored.reset_index(allow_duplicates=True)
    stored.columns = unique_names([str(name).strip() for name in stored.columns], path)
    return stored


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame | pd.Series | dict):
        return pd.DataFrame(data)
    with suppress(ValueError):  # The rows differ in length.
        if (matrix := np.asarray(data)).ndim in (1, 2):
            return pd.DataFrame(matrix, copy=False).rename(columns="x{}".format)
    raise InputError("The data must be a file's path, a data frame or a dense matrix.")


def _from_frame(frame: pd.DataFrame, source: str, origin: Literal["parquet", "memory"]) -> RawTable:
    if frame.empty:
        raise InputError("The data have no rows, or no columns.")
    frame = frame.rename(columns=str)
    for name in frame.columns[frame.columns.duplicated()]:
        raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
    return RawTable(source, dict(frame.items()), frame.index, origin)
