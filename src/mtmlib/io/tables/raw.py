"""A table's columns as they were stored, before any has been given a type."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mtmlib.io.tables.grid import Grid


class Block(NamedTuple):
    """Columns of one numeric type, side by side, so that any number of them can be handled at once."""

    names: list[str]
    values: np.ndarray
    """Rows by columns. It may be a masked array, and may be the user's own, so it is never written to."""


@dataclass(frozen=True)
class RawTable:
    """A frame or an array has `blocks` and `series`; a text file or a workbook has `body` and `positions`."""

    source: str
    names: list[str]
    index: pd.Index
    origin: Literal["cells", "parquet", "memory"]
    blocks: list[Block] = field(default_factory=list)
    series: dict[str, pd.Series] = field(default_factory=dict)
    body: Grid | None = None
    positions: dict[str, int] = field(default_factory=dict)
    is_named: bool = True
    """Whether the columns have names of their own, and not just numbers."""

    def text(self, name: str) -> pa.Array:
        """Return any column as trimmed text, with "" for a cell that holds nothing."""
        if self.body is not None:
            return self.body.column(self.positions[name])
        if (series := self.series.get(name)) is None:
            names, values = next(block for block in self.blocks if name in block.names)
            series = pd.Series(values[:, names.index(name)])
        cells = pa.array(as_text(series), pa.string())
        return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells

    def take(self, rows: np.ndarray, names: list[str]) -> RawTable:
        """Keep the given rows and columns."""
        return replace(
            self,
            names=names,
            index=self.index[rows],
            blocks=[block._replace(values=block.values[rows]) for block in self.blocks],
            series={name: series.iloc[rows] for name, series in self.series.items()},
            body=None if self.body is None else self.body[rows],
        )


def as_text(column: pd.Series) -> pd.Series:
    """Return trimmed text, "" for missing. A gap turns integer IDs into floats, so 7.0 gives "7"."""
    if column.dtype == "str":
        return (column.fillna("") if column.hasnans else column).str.strip()
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all():
        column = column.map("{:.0f}".format, na_action="ignore")
    if column.dtype == object and pd.api.types.infer_dtype(column) == "bytes":
        column = column.str.decode("utf-8", "backslashreplace")
    return column.astype("string").fillna("").str.strip().astype(str)
