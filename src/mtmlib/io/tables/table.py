"""Take a user's file, data frame or array as a table, and its columns as numbers."""

import logging
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.tables.numbers import examples, list_columns
from mtmlib.io.tables.reading import as_text, is_categorical, numeric_column, read_table, require_column

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    source: str
    """What messages call it."""
    rows: pd.Index
    """What results call its rows: their names, a frame's index, or a file's data rows counted from 1."""

    @classmethod
    def of(cls, data: Any, text_columns: Collection[str] = ()) -> "Table":
        if isinstance(data, str | Path):
            frame = read_table(data, text_columns=text_columns)
            numbered = isinstance(frame.index, pd.RangeIndex)
            return cls(frame, str(data), pd.RangeIndex(1, len(frame) + 1) if numbered else frame.index)
        if isinstance(data, pd.Series | dict):
            data = pd.DataFrame(data)
        if not isinstance(data, pd.DataFrame):
            data = pd.DataFrame(_matrix(data), copy=False).rename(columns="x{}".format)
        if data.empty:
            raise InputError("The data have no rows, or no columns.")
        frame = data.rename(columns=str)
        for name in frame.columns[frame.columns.duplicated()]:
            raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
        return cls(frame, "The table", frame.index)

    def others(self, named: Sequence[str], exclude: Sequence[str]) -> list[str]:
        """Return the columns that are neither named nor excluded. All of those must exist."""
        for name in (*named, *exclude):
            require_column(self.frame, name, self.source)
        if exclude:
            log.info(f"Excluded {list_columns(exclude)}, as asked.")
        taken = {*named, *exclude}
        return [name for name in self.frame.columns if name not in taken]

    def numbers(self, name: str) -> Floats:
        return numeric_column(self.frame, name, self.source)

    def values(self, name: str) -> np.ndarray:
        """Return a column as numbers or as text; `pandas.isna` finds the missing values of either."""
        column = self.frame[name]
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            stored = column.to_numpy()  # not copied or widened: there may be a great many
            return self.numbers(name) if np.isinf(stored).any() else stored
        if not is_categorical(column):
            return self.numbers(name)
        text = as_text(column)
        return text.mask(text == "").to_numpy(object)


def _matrix(data: Any) -> np.ndarray:
    with suppress(ValueError):  # rows of unequal length
        if (matrix := np.asarray(data)).ndim in (1, 2):
            return matrix
    raise InputError("The data must be a file's path, a data frame or a dense matrix.")


def name_list(names: str | Sequence[Any] | None) -> list[str]:
    if getattr(names, "ndim", 1) > 1:
        raise InputError("Give covariates and columns to exclude by name, and put their values in the data.")
    return [names] if isinstance(names, str) else [*dict.fromkeys(map(str, () if names is None else names))]


def complete_rows(columns: dict[str, np.ndarray], least: int) -> np.ndarray:
    """Return which rows have a value in every column, and say how many do not."""
    complete, gaps = np.ones(len(next(iter(columns.values()))), bool), {}
    for name, values in columns.items():
        if (missing := pd.isna(values)).any():
            complete &= ~missing
            gaps[name] = int(missing.sum())
    worst = examples(sorted(gaps, key=lambda name: -gaps[name]))
    if complete.sum() < least:
        cause = f" Values are missing in {worst}: fill them in, or leave those columns out." if gaps else ""
        raise InputError(
            f"The fit needs at least {least} complete rows, and there are {complete.sum()}.{cause}"
        )
    if gaps:
        level = logging.WARNING if complete.mean() < 0.9 else logging.INFO
        log.log(level, f"Left out {(~complete).sum()} of {len(complete)} rows for missing values in {worst}.")
    return complete


def without_empty(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    empty = [name for name, values in columns.items() if pd.isna(values).all()]
    return without(columns, empty, "with no values")


def without_constant(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return without(columns, [name for name, values in columns.items() if is_constant(values)], "as constant")


def without(columns: dict[str, np.ndarray], names: list[str], reason: str) -> dict[str, np.ndarray]:
    if names:
        log.info(f"Left out {len(names)} column(s) {reason}: {examples(names)}.")
    dropped = set(names)
    return {name: values for name, values in columns.items() if name not in dropped}


def is_constant(values: np.ndarray) -> bool:
    """Whether values are the same but for rounding, as 0.3 and 0.1 + 0.2 are."""
    if values.dtype == object:
        return bool((values == values[0]).all())
    low, high = float(values.min()), float(values.max())
    return high - low <= 4 * math.ulp(max(-low, high))


def standardise(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Give columns, none constant, mean 0 and variance 1. Return them, their means and their deviations."""
    values = values.astype(float, copy=False)
    centre = values.mean(axis=0)
    values = values - centre
    reach = np.abs(values).max(axis=0)  # divided out first, so that no square overflows or underflows
    values /= reach
    deviation = values.std(axis=0)
    values /= deviation
    return values, centre, reach * deviation
