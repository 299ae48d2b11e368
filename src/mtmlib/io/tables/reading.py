"""Take the named columns out of a file, a frame or an array, before any has been given a type."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
lazy import pyarrow.parquet as pq

from mtmlib.errors import InputError
from mtmlib.io.decoding import check_size, file_kind
from mtmlib.io.tables.containers import from_frame, from_memory
from mtmlib.io.tables.delimited import read_delimited
from mtmlib.io.tables.grid import Grid, check_shape
from mtmlib.io.tables.layout import ROW_NAMES, name_columns, split_header, unique_names, without_totals
from mtmlib.io.tables.raw import RawTable
from mtmlib.io.tables.workbooks import read_workbook

_NOT_READ = {"JSON": re.compile(r'\[?\{\s*"|[\[{]$'), "ARFF": re.compile("@relation", re.IGNORECASE)}


def read_raw(data: Any, source: str) -> RawTable:
    """Read a path, or take a frame or an array, which messages then call `source`."""
    if not isinstance(data, str | Path):
        return from_memory(data, source)
    if file_kind(path := Path(data)) == "parquet":
        return from_frame(read_parquet(path), str(data), "parquet")
    grid = read_cells(path)
    for name, start in _NOT_READ.items():
        if start.match(grid.row(0)[0]):
            raise InputError(
                f"{path} is in the {name} format, which cannot be read as a table. Save it as CSV."
            )
    return from_cells(*split_header(grid))


def read_cells(path: Path, *, prefer_spaces: bool = False) -> Grid:
    if file_kind(path) == "workbook":
        return read_workbook(path)
    return read_delimited(path, prefer_spaces=prefer_spaces)


def from_cells(header: list[str], body: Grid) -> RawTable:
    positions = name_columns(header, body)
    row_names = positions.pop(ROW_NAMES, None)
    body = without_totals(body, positions)
    index = pd.RangeIndex(len(body)) if row_names is None else pd.Index(body.column(row_names).to_pandas())
    return RawTable(str(body.path), list(positions), index, "cells", body=body, positions=positions)


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a Parquet file with the types that it stores."""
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
