"""The one door for a user's table: a file, a frame or an array goes in, and typed columns come out."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.labels import examples, list_columns
from mtmlib.io.tables.columns import Column, as_numbers, first_non_number, type_columns
from mtmlib.io.tables.reading import RawTable, read_raw

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """A user's table, whose columns each have a type. Models choose from these columns and never parse."""

    source: str
    """What messages call the table."""
    columns: dict[str, Column]
    index: pd.Index
    from_file: bool

    @classmethod
    def of(cls, data: Any, text_columns: Collection[str] = (), *, source: str = "The table") -> "Table":
        """Read a table, settle the type of each column, and log what was changed.

        Parameters
        ----------
        data
            The path of delimited text, Parquet or a workbook; or a data frame or a matrix.
        text_columns
            Names, in any letter case, of columns to keep as written: "007" and "NA" may be someone's ID.
        source
            What messages call data that are not a file.

        Examples
        --------
        >>> table = Table.of({"dose": ["1.5", "NA", "3"], "site": ["a", "b", "a"]})
        >>> [column.kind for column in table.columns.values()]
        ['numbers', 'categories']
        """
        raw = data if isinstance(data, RawTable) else read_raw(data, source)
        table = cls(raw.source, type_columns(raw, text_columns), raw.index, raw.origin != "memory")
        for change, names in table.changes.items():
            log.info(f"{table.source}: {change} in {list_columns(names)}.")
        return table

    @property
    def changes(self) -> dict[str, list[str]]:
        """The record of what was done to the cells, with the columns that each change was made in."""
        changes: dict[str, list[str]] = {}
        for name, column in self.columns.items():
            if column.change:
                changes.setdefault(column.change, []).append(name)
        gaps = {name: pd.isna(one.values).sum() for name, one in self.columns.items() if self.from_file}
        if total := sum(gaps.values()):
            changes[f"{total} missing value(s)"] = [name for name in gaps if gaps[name]]
        return changes

    @property
    def rows(self) -> pd.Index:
        """What results call the rows: their names, a frame's index, or a file's data rows counted from 1."""
        numbered = self.from_file and isinstance(self.index, pd.RangeIndex)
        return pd.RangeIndex(1, len(self) + 1) if numbered else self.index

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: str) -> Column:
        if name not in self.columns:
            raise InputError(
                f"{self.source} has no column {name!r}.{did_you_mean(str(name), self.columns)} "
                f"Its columns are {examples(self.columns, 12)}."
            )
        return self.columns[name]

    def take(self, rows: np.ndarray) -> "Table":
        columns = {name: column._replace(values=column.values[rows]) for name, column in self.columns.items()}
        return replace(self, columns=columns, index=self.index[rows])

    def others(self, named: Sequence[str], exclude: Sequence[str]) -> list[str]:
        """Return the columns that are neither named nor excluded. All of those must exist."""
        taken = {name: self[name] for name in (*named, *exclude)}
        if exclude:
            log.info(f"Excluded {list_columns(exclude)}, as asked.")
        return [name for name in self.columns if name not in taken]

    def numbers(self, name: str) -> Floats:
        """Return a column as float64 with NaN for missing, or say which cell is not a finite number."""
        values = as_numbers(column := self[name])
        if values is not None and not np.isinf(values).any():
            return values
        at = first_non_number(column.values) if values is None else int(np.isinf(values).argmax())
        label = self.index[at]
        row = f"data row {label + 1}" if isinstance(label, int | np.integer) else f"row {label!r}"
        raise InputError(
            f"{self.source}, column {name!r}, {row}: {str(column.values[at])!r} is not a finite number. "
            "Write it like 1234.5, or as NA if it is missing."
        )

    def values(self, name: str) -> np.ndarray:
        """Return a column as numbers or as text; `pandas.isna` finds the missing values of either."""
        kind, values, _ = self[name]
        is_doubtful = kind == "mixed" or (kind == "numbers" and np.isinf(values).any())
        return self.numbers(name) if is_doubtful else values
