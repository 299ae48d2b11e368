"""The cells of a file as text, before any is taken for a name or a number."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.errors import InputError

log = logging.getLogger(__name__)

MAX_ROWS = 10_000_000
MAX_CELLS = 50_000_000
BATCH_CELLS = 500_000


@dataclass(frozen=True)
class Grid:
    """Rows of any length, end to end in one Arrow array: far smaller than Python strings."""

    path: Path
    cells: pa.Array  # trimmed; one empty cell at the end stands for those that a short row lacks
    starts: np.ndarray  # of each row, in `cells`
    widths: np.ndarray
    lines: np.ndarray  # where each row is in the file, from 1
    separator: str | None  # None for a workbook
    last_comment: tuple[str, ...] = ()  # the cells of the comment just above the first row

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> Grid:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.widths[index]).to_pylist()

    def head(self, count: int = 30) -> list[list[str]]:
        starts, widths = self.starts[:count].tolist(), self.widths[:count].tolist()
        if not starts:
            return []
        first = min(starts)
        cells = self.cells[first : max(starts) + max(widths)].to_pylist()
        return [cells[at - first : at - first + width] for at, width in zip(starts, widths, strict=True)]

    def column(self, index: int) -> pa.Array:
        return self.cells.take(np.where(index < self.widths, self.starts + index, len(self.cells) - 1))

    def columns(self, positions: np.ndarray) -> pa.Array:
        """Return several columns, one after another."""
        at = positions[:, None]
        return self.cells.take(np.where(at < self.widths, self.starts + at, len(self.cells) - 1).ravel())

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def skip(self, count: int) -> Grid:
        """Leave out the rows above the table."""
        if count:
            log.info(f"{self.path}: skipped {count} line(s) above the table, from {self.row(0)[0]!r}.")
        return self[count:]


def pack(path: Path, rows: Iterable[tuple[int, list[str]]], separator: str | None) -> Grid:
    """Gather (line, cells) pairs, leaving out blank rows."""
    batches, batch, widths, lines = [], [], [], []
    blank = pending_blank = total = 0
    for line, cells in rows:
        if not "".join(cells).strip():
            pending_blank += 1
            continue
        blank, pending_blank = blank + pending_blank, 0
        batch += cells
        widths.append(len(cells))
        lines.append(line)
        if len(batch) >= BATCH_CELLS:
            total += len(batch)
            check_shape(path, len(lines), total)
            batches.append(_trimmed(batch))
            batch = []
    if not lines:
        raise InputError(f"{path} is empty. Export it again.")
    if blank:
        log.info(f"{path}: skipped {blank} blank row(s).")
    batches.append(_trimmed([*batch, ""]))
    starts = np.cumsum(widths) - widths
    return Grid(path, pa.concat_arrays(batches), starts, np.array(widths), np.array(lines), separator)


def check_shape(source: Path | str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{source} has about {rows:,} rows and {cells:,} cells; the limits are {MAX_ROWS:,} rows and "
            f"{MAX_CELLS:,} cells. Keep only what you need, or give genotypes as PLINK files."
        )


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.string()))
