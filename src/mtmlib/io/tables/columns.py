"""Settle the type of each column of a user's table. No other file does."""

import logging
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mtmlib.io.labels import list_columns
from mtmlib.io.tables import numbers
from mtmlib.io.tables.reading import RawTable

log = logging.getLogger(__name__)


class Column(NamedTuple):
    kind: Literal["numbers", "categories", "text", "mixed"]
    """Text differs in every row, as names do. A mixed column is numbers with a cell that is not one."""
    values: np.ndarray
    """Numbers, or else strings in an array of objects. NaN is missing in either."""
    change: str = ""
    """What was done to the cells to make them these values."""


def type_columns(raw: RawTable, text_columns: Collection[str]) -> dict[str, Column]:
    """Give every column its type. `text_columns`, in any letter case, stay as they were written."""
    folded = {name.casefold() for name in text_columns}
    free = {name: cells for name, cells in raw.columns.items() if name.strip().casefold() not in folded}
    # A file's numbers are read together, since one column may show what a comma means in another.
    read = numbers.read_numbers(raw.body, free) if raw.body else {}
    columns = {}
    for name, cells in raw.columns.items():
        if name in read:
            columns[name] = Column("numbers", *read[name])
        else:
            series = cells.to_pandas() if isinstance(cells, pa.Array) else cells
            columns[name] = _type_of(series, raw.origin) if name in free else _labels(as_text(series), [""])
    if raw.body and (mixed := [name for name, column in columns.items() if column.kind == "mixed"]):
        cells = columns[mixed[0]].values
        row = first_non_number(cells)
        log.warning(
            f"{raw.body.place(row)}: {cells[row]!r} is among numbers but is not one. "
            f"Kept as text {list_columns(mixed)}."
        )
    return columns


def _type_of(column: pd.Series, origin: str) -> Column:
    if pd.api.types.is_complex_dtype(column):
        return Column("mixed", as_text(column).to_numpy(object))
    if origin == "memory" and isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return Column("numbers", column.to_numpy())  # It is neither copied nor widened, as there may be many.
    if pd.api.types.is_numeric_dtype(column):
        return Column("numbers", column.to_numpy(np.float64, na_value=np.nan))
    text, missing = as_text(column), [""] if origin == "memory" else numbers.MISSING_TEXT
    if origin == "memory" and isinstance(column.dtype, pd.CategoricalDtype):
        return _labels(text, missing)  # The user has said that even numbers are labels.
    values = numbers.plain_numbers(pa.array(text, pa.string()))
    if values is not None and (origin != "memory" or not np.isnan(values).all()):
        return Column("numbers", values)
    counts = text.value_counts()
    numeric = sum(count for cell, count in counts.items() if numbers.is_number(cell))
    is_mixed = numeric >= max(1, sum(count for cell, count in counts.items() if numbers.is_word(cell)))
    return _labels(text, missing)._replace(kind="mixed") if is_mixed else _labels(text, missing)


def _labels(text: pd.Series, missing: list[str]) -> Column:
    text = text.mask(text.isin(missing))
    return Column("text" if text.dropna().is_unique else "categories", text.to_numpy(object))


def as_text(column: pd.Series) -> pd.Series:
    """Return trimmed text, "" for missing. A gap turns integer IDs into floats, so 7.0 gives "7"."""
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all():
        column = column.map("{:.0f}".format, na_action="ignore")
    return column.astype("string").fillna("").str.strip().astype(str)


def as_numbers(column: Column) -> np.ndarray | None:
    """Return a copy of the column as float64, or None if it has a cell that is not a plain number."""
    if column.kind == "numbers":
        return column.values.astype(float)
    values = numbers.plain_numbers(pa.array(column.values, pa.string(), from_pandas=True))
    return None if values is None else values.copy()


def first_non_number(cells: np.ndarray) -> int:
    """Return the row of the first word or, failing that, of the first number that is not plainly written."""
    text = pd.Series(cells).fillna("")
    if (words := text.map(numbers.is_word).to_numpy(bool)).any():
        return int(words.argmax())
    plain = pd.to_numeric(text, errors="coerce").notna() | text.str.lower().isin(numbers.MISSING_NUMBER)
    return int(plain.argmin())
