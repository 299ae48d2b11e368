"""Rows of a Gram matrix, each computed when a chain first needs it and then kept for the later chains.

A row by itself reads the whole design, so it takes about twenty times its share of the whole matrix. But
chains that climb to a small model need a few dozen rows of thousands. The chains must run in one thread.
"""

import numpy as np

from mtmlib.backends.arrays import Floats, Integers, aligned

_BREAK_EVEN = 1 / 20


class KeptRows:
    """The rows are stored in the order of their use. Kernels add to these same arrays."""

    def __init__(self, columns: Floats) -> None:
        self._columns, p = columns, len(columns)
        self.rows = aligned(p, p)  # The system gives memory only to the rows that are written.
        self.row_of, self.column_of = np.full(p, -1), np.full(p, -1)
        self.next_row = np.zeros(1, np.int64)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.column_of >= 0))

    @property
    def are_few(self) -> bool:
        """Whether these rows have taken less time than the whole matrix would."""
        return self.count <= _BREAK_EVEN * len(self.rows)

    def places(self, columns: Integers) -> Integers:
        """Return where these columns' rows are, after computing those that are missing."""
        if (self.row_of[columns] < 0).any():
            missing = np.unique(columns[self.row_of[columns] < 0])
            places = self.next_row[0] + np.arange(len(missing))
            self.rows[places] = self._columns[missing] @ self._columns.T
            self.row_of[missing], self.column_of[places] = places, missing
            self.next_row[0] = (places[-1] + 1) % len(self.rows)
        return self.row_of[columns]
