"""Read a user's table into a data frame."""

import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.decoding import check_size, file_kind
from mtmlib.io.tables.delimited import read_delimited
from mtmlib.io.tables.grid import Grid, check_shape
from mtmlib.io.tables.layout import ROW_NAMES, name_columns, split_header, unique_names
from mtmlib.io.tables.numbers import (
    MISSING_NUMBER,
    MISSING_TEXT,
    examples,
    is_number,
    is_word,
    list_columns,
    plain_numbers,
    read_numbers,
)
from mtmlib.io.tables.workbooks import read_workbook

log = logging.getLogger(__name__)

TOTALS = {"total", "totals", "grand total", "sum"}


def read_table(path: str | Path, *, text_columns: Collection[str] = ()) -> pd.DataFrame:
    """Read delimited text (plain or gzip), Parquet or xlsx. Columns are float64 or text; NaN is missing.

    `text_columns`, in any letter case, are kept as written: "007" and "NA" may be someone's ID.
    """
    path = Path(path)
    if file_kind(path) == "parquet":
        return _with_table_types(read_parquet(path), path, text_columns)
    return table_from_cells(*split_header(read_cells(path)), text_columns)


def read_cells(path: Path) -> Grid:
    return read_workbook(path) if file_kind(path) == "workbook" else read_delimited(path)


def table_from_cells(header: list[str], body: Grid, text_columns: Collection[str]) -> pd.DataFrame:
    positions = name_columns(header, body)
    row_names = positions.pop(ROW_NAMES, None)
    verbatim = _among(positions, text_columns)
    numbers = read_numbers(body, {name: at for name, at in positions.items() if name not in verbatim})

    columns = {}
    for name, position in positions.items():
        if name in numbers:
            columns[name] = numbers[name]
        else:
            text = body.column(position).to_pandas()
            columns[name] = text.mask(text.isin([""] if name in verbatim else MISSING_TEXT))
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(body)))

    mixed = [name for name in positions if name not in numbers and name not in verbatim]
    if mixed := [name for name in mixed if is_mostly_numeric(frame[name])]:
        row = _first_non_number(as_text(frame[mixed[0]]))
        log.warning(
            f"{body.place(row)}: {frame[mixed[0]][row]!r} is among numbers but is not one. "
            f"Kept as text {list_columns(mixed)}."
        )
    if row_names is not None:
        frame.index = pd.Index(body.column(row_names).to_pandas())
    if len(body) > 2 and _ends_with_totals(body, numbers):
        log.warning(f"{body.place(-1)}: skipped a row of totals.")
        frame = frame.iloc[:-1]
    _log_missing(frame, body.path)
    return frame


def _ends_with_totals(body: Grid, numbers: dict[str, np.ndarray]) -> bool:
    labelled = any(cell.casefold().rstrip(":") in TOTALS for cell in body.row(-1))
    return labelled and any(np.isclose(one[-1], np.nansum(one[:-1]), rtol=1e-3) for one in numbers.values())


def numeric_column(frame: pd.DataFrame, name: str, source: str | Path) -> np.ndarray:
    """Return a column as float64 with NaN for missing, or say which cell is not a finite number."""
    column = require_column(frame, name, source)
    if pd.api.types.is_complex_dtype(column):
        raise _bad_cell(column, 0, source)
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    elif (parsed := plain_numbers(pa.array(as_text(column), pa.string()))) is not None:
        values = parsed.copy()
    else:
        raise _bad_cell(column, _first_non_number(as_text(column)), source)
    if np.isinf(values).any():
        raise _bad_cell(column, int(np.isinf(values).argmax()), source)
    return values


def require_column(frame: pd.DataFrame, name: str, source: str | Path) -> pd.Series:
    if name not in frame.columns:
        names = [str(column) for column in frame.columns]
        raise InputError(
            f"{source} has no column {name!r}.{did_you_mean(str(name), names)} "
            f"Its columns are {examples(names, 12)}."
        )
    if isinstance(column := frame[name], pd.DataFrame):
        raise InputError(f"{source} has {column.shape[1]} columns named {name!r}. Rename all but one.")
    return column


def is_mostly_numeric(column: pd.Series) -> bool:
    """Whether a column is numbers, perhaps with stray words, and so should not be taken for categories."""
    if pd.api.types.is_numeric_dtype(column):
        return True
    counts = as_text(column).value_counts()
    numbers = sum(count for cell, count in counts.items() if is_number(cell))
    return numbers > 0 and numbers >= sum(count for cell, count in counts.items() if is_word(cell))


def is_categorical(column: pd.Series) -> bool:
    """Whether a column is labels. pandas' categories are a user's word that even numbers are."""
    return isinstance(column.dtype, pd.CategoricalDtype) or not is_mostly_numeric(column)


def as_text(column: pd.Series) -> pd.Series:
    """Return trimmed text, "" for missing. A gap turns integer IDs into floats, so 7.0 gives "7"."""
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all():
        column = column.map("{:.0f}".format, na_action="ignore")
    return column.astype("string").fillna("").str.strip().astype(str)


def _first_non_number(text: pd.Series) -> int:
    """The first word or, failing that, the first number that is not plainly written."""
    words = text.map(is_word).to_numpy(bool)
    if words.any():
        return int(words.argmax())
    plain = pd.to_numeric(text, errors="coerce").notna() | text.str.lower().isin(MISSING_NUMBER)
    return int(plain.argmin())


def _bad_cell(column: pd.Series, position: int, source: str | Path) -> InputError:
    label = column.index[position]
    row = f"data row {label + 1}" if isinstance(label, int | np.integer) else f"row {label!r}"
    return InputError(
        f"{source}, column {column.name!r}, {row}: {str(column.iloc[position])!r} is not a finite number. "
        "Write it like 1234.5, or as NA if it is missing."
    )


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


def _with_table_types(stored: pd.DataFrame, path: Path, text_columns: Collection[str]) -> pd.DataFrame:
    verbatim = _among(stored.columns, text_columns)
    columns = {}
    for name, column in stored.items():
        if name not in verbatim and pd.api.types.is_numeric_dtype(column):
            columns[name] = column.to_numpy(np.float64, na_value=np.nan)
            continue
        text = as_text(column)
        numbers = None if name in verbatim else plain_numbers(pa.array(text, pa.string()))
        missing = text.isin([""] if name in verbatim else MISSING_TEXT)
        columns[name] = text.mask(missing).array if numbers is None else numbers
    frame = pd.DataFrame(columns, index=stored.index)
    _log_missing(frame, path)
    return frame


def _among(names: Collection[str], wanted: Collection[str]) -> set[str]:
    folded = {name.casefold() for name in wanted}
    return {name for name in names if name.casefold() in folded}


def _log_missing(frame: pd.DataFrame, path: Path) -> None:
    counts = frame.isna().sum()
    if counts.any():
        log.info(f"{path}: {counts.sum()} missing value(s) in {list_columns(counts.index[counts > 0])}.")
