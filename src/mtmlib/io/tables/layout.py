"""Find a table's header, row names and columns among a file's cells."""

import logging
from collections import Counter
from collections.abc import Sequence
from statistics import mode

import numpy as np
import pyarrow.compute as pc

from mtmlib.errors import InputError
from mtmlib.io.tables.delimited import SPACE
from mtmlib.io.tables.grid import Grid
from mtmlib.io.tables.numbers import is_number, is_word, written_numbers

log = logging.getLogger(__name__)

ROW_NAMES = ""
# What pandas and readr call the row names of a file that they have read and saved again.
ROW_NAME_HEADERS = {"", "Unnamed: 0", "...1"}
TOTALS = {"total", "totals", "grand total", "sum"}


def split_header(grid: Grid) -> tuple[list[str], Grid]:
    """Return the header's cells and the rows below it."""
    rows = grid.head()
    numeric = _numeric_columns(rows)
    top = _header_row(grid, rows, numeric)
    header = rows[top]
    above_numbers = [header[column] for column in numeric if column < len(header)]
    if any(map(is_number, above_numbers)) and not any(map(is_word, above_numbers)):
        if len(grid.last_comment) == len(rows[0]):
            log.info(f"{grid.path}: took the column names from the last comment line.")
            return list(grid.last_comment), grid
        if not _are_serial(above_numbers):
            raise InputError(
                f"{grid.place(top)}: expected a header but found numbers, such as {above_numbers[0]!r}. "
                "Add a first line of column names that are not numbers."
            )
        log.warning(f"{grid.place(top)}: took {len(above_numbers)} rising whole numbers for column names.")
    return header, grid.skip(top)[1:]


def name_columns(header: list[str], body: Grid) -> dict[str, int]:
    """Map each column's unique name to its position. Row names, if any, go under `ROW_NAMES`."""
    if not len(body):
        raise InputError(f"{body.path} has a header but no rows of data. Export it again.")
    if _has_unheaded_row_names(header, body):
        header = ["", *header]
    _check_widths(header, body)

    names = {at: name for at, name in enumerate(header) if name or _filled_rows(body, at).size}
    if len(names) < len(header):
        log.info(f"{body.path}: dropped {len(header) - len(names)} column(s) with no name and no values.")
    columns = {}
    first = min(names)
    if names[first] in ROW_NAME_HEADERS:
        log.info(f"{body.path}: took the unnamed first column for the names of the {len(body)} rows.")
        columns[ROW_NAMES] = first
        del names[first]
    if unnamed := {at: f"column_{at + 1}" for at, name in names.items() if not name}:
        log.warning(f"{body.path}: named {len(unnamed)} unnamed column(s) {', '.join(unnamed.values())}.")
    unique = unique_names(list((names | unnamed).values()), body.path)
    return columns | dict(zip(unique, names, strict=True))


def without_totals(body: Grid, positions: dict[str, int]) -> Grid:
    """Leave out a last row that is labelled as the total and holds a column's sum."""
    if len(body) > 2 and any(cell.casefold().rstrip(":") in TOTALS for cell in body.row(-1)):
        columns = filter(None, (written_numbers(body.column(at)) for at in positions.values()))
        readings = (column.values(mark) for column in columns for mark in column.marks)
        if any(np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-3) for values in readings):
            log.warning(f"{body.place(-1)}: skipped a row of totals.")
            return body[:-1]
    return body


def unique_names(names: Sequence[str], source: object) -> list[str]:
    """Rename the repeats of x as x.1, x.2, ..., as R and pandas do."""
    taken, repeats = set(names), Counter[str]()
    unique, renamed = [], []
    for name in names:
        new = name
        if name in repeats:
            while new in taken:
                repeats[name] += 1
                new = f"{name}.{repeats[name]}"
            taken.add(new)
            renamed.append(f"{name!r} to {new!r}")
        repeats.setdefault(name, 0)
        unique.append(new)
    if renamed:
        log.warning(f"{source}: renamed {len(renamed)} repeated name(s), such as {renamed[0]}.")
    return unique


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    """The columns of numbers, judged by the later rows, which lie below any title."""
    balance = Counter[int]()
    for row in rows[len(rows) // 2 :][-5:]:
        for column, cell in enumerate(row):
            balance[column] += 1 if is_number(cell) else -is_word(cell)
    return [column for column, lead in balance.items() if lead > 0]


def _header_row(grid: Grid, rows: list[list[str]], numeric: list[int]) -> int:
    filled = [sum(map(bool, row)) for row in rows]

    def holds_names(index: int) -> bool:
        row = rows[index] if index < len(rows) else []
        cells = [row[column] for column in numeric if column < len(row)]
        return any(map(is_word, cells)) and not any(map(is_number, cells))

    def is_title(index: int) -> bool:
        if grid.separator == SPACE:  # a title splits into words, however many
            return mode(filled) - filled[index] not in (0, 1) and not all(map(is_number, rows[index]))
        # One name is a whole header for a column with row names.
        if filled[index] == 1 and max(filled) == 2 and numeric:
            return any(map(holds_names, range(index + 1, index + 4)))
        return 2 * filled[index] <= max(filled)

    first = last = next((index for index in range(len(rows)) if not is_title(index)), 0)
    while holds_names(last + 1):
        last += 1
    if last == first:
        return first
    set_apart = grid.lines[last] > grid.lines[last - 1] + 1
    if filled[last] > max(filled[first:last]) or set_apart:
        return last
    if len(numeric) > 1:
        raise InputError(
            f"{grid.place(first + 1)}: a second header row, or a row of units "
            f"({', '.join(rows[first + 1][:4])}). Keep one row of column names and delete the other."
        )
    return first


def _are_serial(cells: list[str]) -> bool:
    """Whether the cells could be years, wavelengths or pandas' default names."""
    if not all(map(str.isdecimal, cells)):
        return False
    steps = set(np.diff([float(cell) for cell in cells]))
    return len(cells) > 2 and len(steps) == 1 and min(steps) > 0


def _has_unheaded_row_names(header: list[str], body: Grid) -> bool:
    """R's write.table gives each row one more cell than the header: a name that no other row has."""
    if body.separator is None or (body.widths != len(header) + 1).any():
        return False
    names = body.column(0)
    measured = pc.any(pc.match_substring_regex(names, r"^-?\d*[.,]\d+$")).as_py()
    return len(names.unique()) == len(names) and not measured and _filled_rows(body, len(header)).size > 0


def _check_widths(header: list[str], body: Grid) -> None:
    last_named = max(at for at, name in enumerate(header) if name)
    # A workbook does not store the empty cells at the end of a row.
    wrong = list(np.flatnonzero(body.widths <= last_named)[:1]) if body.separator else []
    for beyond in range(len(header), body.widths.max()):
        wrong += list(_filled_rows(body, beyond)[:1])
    if wrong:
        row = min(wrong)
        raise InputError(
            f"{body.place(row)}: {body.widths[row]} cell(s), from {body.row(row)[0]!r}, but the header has "
            f"{len(header)}. Name every column, write NA for a missing value, put quotes around a cell "
            "that holds the separator, and delete any notes below the table."
        )


def _filled_rows(body: Grid, column: int) -> np.ndarray:
    return np.flatnonzero(pc.binary_length(body.column(column)).to_numpy())
