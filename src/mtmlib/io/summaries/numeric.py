"""Take the numbers of a table that a program wrote, and tell from their digits how far they were rounded."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.tables.columns import as_numbers
from mtmlib.io.tables.numbers import is_word
from mtmlib.io.tables.raw import RawTable
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

_WRITTEN = r"^[-+−]?(?P<whole>\d*)[.,]?(?P<fraction>\d*)(?:[eE]\+?(?P<power>-?\d+))?$"


class Digits(NamedTuple):
    """Both are logarithms, since a p-value may be written below the least float."""

    log_size: Floats
    log_unit: Floats
    """Of the last digit that the writer kept."""


class NumberColumns:
    """Some columns of a table, by role. Only one that is asked for can be at fault. Any may be infinite."""

    def __init__(self, raw: RawTable, columns: dict[str, str], trusted: Collection[str]) -> None:
        """No `trusted` role is suspected of having a code for a missing value."""
        self.source, self.columns, self._raw, self._trusted = raw.source, columns, raw, trusted
        names = dict.fromkeys(columns.values())
        positions = {name: at for name, at in raw.positions.items() if name in names}
        self.table = Table.of(replace(raw, names=list(names), positions=positions))
        self._read: dict[str, Floats] = {}

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Floats:
        if role not in self._read:
            self._read[role] = self.take(role).astype(float)
        return self._read[role]

    def take(self, role: str) -> np.ndarray:
        """Return a column without keeping a copy. It must not be written to."""
        column = as_numbers(self.table[name := self.columns[role]])
        if column.fault and column.kind != "numbers":  # Numbers are only at fault for an infinity.
            raise self._refusal(name, *column.fault)
        if column.doubt and role not in self._trusted:
            log.warning(
                f"{self.source}: the least or greatest value of {name!r} looks like a code for a missing "
                "value. If it is one, write NA."
            )
        return column.values

    def _refusal(self, name: str, row: int, explanation: str) -> InputError:
        place = f"{self.source}, data row {row + 1}" if self._raw.body is None else self._raw.body.place(row)
        if is_word(cell := self._raw.text(name)[row].as_py()):
            return InputError(f"{place}, column {name!r}: {cell!r} is not a number. Correct it, or write NA.")
        return InputError(f"{place}, column {name!r}: {explanation}")

    def digits(self, role: str) -> Digits:
        """Read a column's digits. Those of a frame's number are the fewest that give its float.

        Writers keep a fixed number of decimals or of significant digits, but many drop trailing zeros. So a
        short cell is taken to be as precise as the column's long ones are, by the weaker of those two rules.
        """
        parts = pc.extract_regex(self._raw.text(self.columns[role]), _WRITTEN).flatten()
        whole, fraction, power = (part.to_pandas() for part in parts)
        fraction = fraction.replace("0", "")  # Python writes 128 as 128.0.
        figures = (whole + fraction).where(lambda text: text != "").str.lstrip("0")
        last = pd.to_numeric(power.replace("", "0")) - fraction.str.len().where(figures.notna())
        count = figures.str.len()
        by_figures = last + count - count.quantile(0.9, "higher")
        unit = np.minimum(last, np.maximum(last.quantile(0.1, "lower"), by_figures)).fillna(-np.inf)
        with np.errstate(divide="ignore"):
            size = np.log10(("0" + figures).astype(float)) + last
        return Digits(size.to_numpy(float) * np.log(10), unit.to_numpy(float) * np.log(10))

    def unit(self, role: str) -> Floats:
        return np.exp(self.digits(role).log_unit)
