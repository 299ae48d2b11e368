"""The one door for a user's table: a file, a frame or an array goes in, and typed columns come out."""

import logging
import shlex
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.labels import examples, list_columns
from mtmlib.io.tables.columns import Column, as_numbers, type_columns
from mtmlib.io.tables.missing import code_list
from mtmlib.io.tables.numbers import is_number, is_word
from mtmlib.io.tables.raw import RawTable
from mtmlib.io.tables.reading import read_raw
from mtmlib.io.tables.selection import count_missing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """A user's table, whose columns each have a type. Models choose from these columns and never parse."""

    source: str
    """What messages call the table."""
    columns: dict[str, Column]
    index: pd.Index
    lines: np.ndarray | None
    """The line of each row, in a text file or a workbook."""
    from_file: bool
    is_named: bool
    """Whether the columns have names of their own, and not just numbers."""

    @classmethod
    def of(
        cls, data: Any, text_columns: Collection[str] = (), *, missing: Any = (), source: str = "The table"
    ) -> Table:
        """Read a table, settle the type of each column, and log what was changed.

        Parameters
        ----------
        data
            The path of delimited text, Parquet or a workbook; a data frame of any library; or a dense,
            masked or sparse matrix.
        text_columns
            Names, in any letter case, of columns to keep as written: "007" and "NA" may be someone's ID.
        missing
            Further codes for a missing value. One written as "column=code" holds in that column alone.
        source
            What messages call data that are not a file.

        Examples
        --------
        >>> table = Table.of({"price": ["$1,500", "-999", "$30"], "site": ["a", "b", "a"]}, missing=-999)
        >>> [column.kind for column in table.columns.values()]
        ['numbers', 'categories']
        >>> table.numbers("price").tolist()
        [1500.0, nan, 30.0]
        """
        raw = data if isinstance(data, RawTable) else read_raw(data, source)
        columns = type_columns(raw, text_columns, code_list(missing))
        lines = None if raw.body is None else raw.body.lines
        table = cls(raw.source, columns, raw.index, lines, raw.origin != "memory", raw.is_named)
        for change, names in table.changes.items():
            log.info(f"{table.source}: {change} in {list_columns(names)}.")
        return table

    @property
    def changes(self) -> dict[str, list[str]]:
        """The record of what was done to the cells, with the columns that each change was made in."""
        changes: dict[str, list[str]] = {}
        for name, column in self.columns.items():
            for change in column.changes:
                changes.setdefault(change, []).append(name)
        if self.from_file and (gaps := count_missing(self.unchecked(self.columns))):
            changes[f"{sum(gaps.values())} missing value(s)"] = list(gaps)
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

    def others(self, named: Sequence[str], exclude: Sequence[str]) -> list[str]:
        """Return the columns that are neither named nor excluded. All of those must exist."""
        taken = {name: self[name] for name in (*named, *exclude)}
        if exclude:
            log.info(f"Excluded {list_columns(exclude)}, as asked.")
        return [name for name in self.columns if name not in taken]

    def unchecked(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Return columns to choose among. Those that are chosen must then pass through `select`."""
        return {name: self.columns[name].values for name in names}

    def select(self, names: Iterable[str], *, numeric: bool = False) -> dict[str, np.ndarray]:
        """Return columns for a model to use, or stop at a cell that could not be read.

        Each is numbers or, unless `numeric`, text; `pandas.isna` finds the missing values of either. They
        may be views of the user's own data, and must not be written to.
        """
        chosen = {}
        for name in names:
            column = as_numbers(self[name]) if numeric else self[name]
            if column.fault:
                row, explanation = column.fault
                raise InputError(f"{self._place(name, row)}: {explanation}")
            chosen[name] = column
        self._warn_of_doubts(chosen)
        return {name: column.values for name, column in chosen.items()}

    def units(self, names: Iterable[str], *, numeric: bool = False) -> dict[str, str]:
        """Return the unit of each column that has one, as `select` would read it."""
        columns = ((name, as_numbers(self[name]) if numeric else self[name]) for name in names)
        return {name: column.unit for name, column in columns if column.unit}

    def labels(self, names: Iterable[str]) -> list[str]:
        """Return the columns whose text differs in every row, and warn if one may hold measurements."""
        found = {name: self.columns[name] for name in names if self.columns[name].kind == "text"}
        self._warn_of_doubts(found)
        return list(found)

    def values(self, name: str) -> np.ndarray:
        """Return one column as `select` does."""
        return self.select([name])[name]

    def numbers(self, name: str) -> Floats:
        """Return a copy of a column as float64 with NaN for missing, or say which cell is not a number."""
        return self.select([name], numeric=True)[name].astype(float)

    def response(self, name: str) -> np.ndarray:
        """Return a column as `numbers` does, unless it is text with two values, such as yes and no."""
        column = self[name]
        if column.kind == "categories" and as_numbers(column).fault:
            levels = pd.Series(column.values).value_counts().index
            if len(levels) == 2:
                return self.values(name)
            if not any(map(is_number, levels[:2])):
                odd = next((level for level in levels[::-1] if not is_word(level)), levels[-1])
                raise InputError(
                    f"{self.source}: a response of text must have two values, but {name!r} has "
                    f"{len(levels):,}: {examples(levels)}. Recode it, or name any that mean a missing value, "
                    f"as in --missing {shlex.quote(f'{name}={odd}')}."
                )
        return self.numbers(name)

    def _warn_of_doubts(self, columns: dict[str, Column]) -> None:
        doubts: dict[str, list[str]] = {}
        for name, column in columns.items():
            if column.doubt:
                doubts.setdefault(column.doubt, []).append(name)
        for doubt, doubtful in doubts.items():
            log.warning(f"{self.source}: in {list_columns(doubtful)}, {doubt}")

    def _place(self, name: str, row: int) -> str:
        label = self.index[row]
        place = f"data row {label + 1}" if isinstance(label, int | np.integer) else f"row {label!r}"
        line = "" if self.lines is None else f", line {self.lines[row]}"
        return f"{self.source}{line}, column {name!r}, {place}"
