"""Stack one table of many fits in a Parquet file, without holding all of them in memory."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mtmlib.io.atomic import atomic
from mtmlib.io.parquet import versioned

_GROUP_ROWS = 200_000
"""Rows are written in groups of about this many. Larger groups compress better, and take more memory."""


def column_of(values: Iterable[Any]) -> pa.Array:
    """Return the values with their common type, or as text if they have none, as with `g: [auto, 100]`."""
    try:
        return pa.array(values, from_pandas=True)
    except pa.ArrowInvalid, pa.ArrowTypeError, OverflowError:
        return pa.array([None if pd.isna(value) else str(value) for value in values], pa.string())


def labelled(name: str, table: pd.DataFrame, labels: Mapping[str, pa.Scalar]) -> pa.Table:
    """Put a constant column for each label first. A column of the same name gets the table's as a prefix."""
    columns = {key: pa.repeat(value, len(table)) for key, value in labels.items()}
    for key, values in table.items():
        # A column without values has no type to impose on the other fits' columns.
        column = column_of(values) if values.notna().any() else pa.nulls(len(values))
        columns[f"{name}_{key}" if key in labels else str(key)] = column
    return pa.table(columns)


class MergedTable:
    """Show it every part with `add_columns`, and then `write` each inside `writing`."""

    def __init__(self, labels: pa.Schema) -> None:
        self._fields = {field.name: field for field in labels}
        self._waiting: list[pa.Table] = []
        self._rows = 0

    def add_columns(self, part: pa.Table) -> None:
        """Fits may differ in their columns, as those of two and three blocks do, and in a column's type."""
        for field in part.schema:
            both = [pa.schema([one]) for one in (self._fields.get(field.name, field), field)]
            try:
                self._fields[field.name] = pa.unify_schemas(both, promote_options="permissive")[0]
            except pa.ArrowInvalid, pa.ArrowTypeError:
                self._fields[field.name] = field.with_type(pa.large_string())

    @contextmanager
    def writing(self, path: Path) -> Iterator[None]:
        schema = versioned(pa.schema(self._fields.values()))
        with atomic(path) as scratch, pq.ParquetWriter(scratch, schema, compression="zstd") as self._writer:
            yield
            self._flush()

    def write(self, part: pa.Table) -> None:
        columns = [
            part[name].cast(field.type) if name in part.column_names else pa.nulls(len(part), field.type)
            for name, field in self._fields.items()
        ]
        self._waiting.append(pa.table(columns, schema=self._writer.schema))
        self._rows += len(part)
        if self._rows >= _GROUP_ROWS:
            self._flush()

    def _flush(self) -> None:
        if self._rows:
            self._writer.write_table(pa.concat_tables(self._waiting))
        self._waiting, self._rows = [], 0
