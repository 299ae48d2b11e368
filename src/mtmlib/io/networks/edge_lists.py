"""Find an edge list's header, if it has one, and its columns of ends and weights."""

import logging
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.errors import InputError
from mtmlib.io.labels import examples
from mtmlib.io.tables.delimited import SPACE
from mtmlib.io.tables.grid import Grid
from mtmlib.io.tables.layout import ROW_NAME_HEADERS
from mtmlib.io.tables.numbers import is_number, is_word

log = logging.getLogger(__name__)

END_NAMES = [
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("fromnodeid", "tonodeid")),
    *(("sender", "receiver"), ("origin", "destination"), ("ego", "alter")),
]
# These head columns, but could also be the names of two nodes.
LIKELY_END_NAMES = [
    *(("node1", "node2"), ("nodea", "nodeb"), ("id1", "id2"), ("v1", "v2"), ("x1", "x2")),
    *(("u", "v"), ("i", "j")),
]
WEIGHT_NAMES = ("weight", "weights", "w", "value", "count")
SAMPLE_ROWS = 1000


def edge_columns(header: Sequence[str], source: object) -> dict[str, int]:
    """Return the positions of source, target and, if there is one, weight."""
    if len(header) < 2:
        raise InputError(f"{source} has one column. An edge list needs two, with a node's name in each.")
    first = int(header[0] in ROW_NAME_HEADERS and len(header) > 2)
    ends = _named_ends(header, END_NAMES + LIKELY_END_NAMES) or (first, first + 1)
    columns = {"source": ends[0], "target": ends[1]}
    others = {at: name for at, name in enumerate(header) if at not in ends}
    for at, name in others.items():
        if _folded(name) in WEIGHT_NAMES:
            columns["weight"] = at
            del others[at]
            break
    if others:
        log.info(
            f"{source}: took the ends from columns {header[ends[0]]!r} and {header[ends[1]]!r}, "
            f"and ignored {len(others)} other(s): {examples(others.values())}."
        )
    return columns


def links_from_cells(grid: Grid) -> pd.DataFrame:
    """Return text columns source, target and perhaps weight, indexed by line."""
    _refuse_matrix(grid)
    header, body = _split_header(_without_comments(grid))
    if not len(body):
        raise InputError(f"{grid.path} has a header but no edges. Export it again.")
    if header is None:
        log.info(f"{grid.path}: assumed no header, so line {body.lines[0]} is an edge.")
        header = ["source", "target", "weight", *(f"column {at + 1}" for at in range(3, body.widths.max()))]
        header = header[: max(2, body.widths.max())]
    else:
        log.info(f"{grid.path}: took {examples(header)} for a header.")
        if (body.widths == len(header) + 1).all() and all(row[-1] for row in body.head()):
            header = _with_unnamed_column(header, body)
    columns = edge_columns(header, grid.path)
    links = pa.table({role: body.column(at) for role, at in columns.items()}).to_pandas()
    if body.separator == SPACE and "weight" in links:
        links["weight"] = _spaced_weights(links["weight"], body)
    return links.set_axis(body.lines)


def _with_unnamed_column(header: list[str], body: Grid) -> list[str]:
    """The extra column is R's row names if it counts the rows; otherwise there is no telling."""
    names = body.column(0)
    if len(names.unique()) < len(names) or not pc.all(pc.utf8_is_digit(names)).as_py():
        raise InputError(f"{body.place(0)}: one more cell than the header has names. Name every column.")
    return ["", *header]


def _spaced_weights(weights: pd.Series, body: Grid) -> pd.Series:
    """Where spaces separate the cells, a third one may not be a weight."""
    if weights.str.startswith("{").all():  # NetworkX ends a line with {} or {'weight': 4}
        return body.column(3).to_pandas().str.rstrip(",}").where(weights == "{'weight':", "")
    words = [cell for cell in weights.unique().tolist() if is_word(cell) and not cell.startswith("#")]
    if words and np.ptp(body.widths):
        raise InputError(
            f"{body.place(weights.isin(words).argmax())}: {words[0]!r} is not a weight. "
            "If names have spaces in them, separate the columns with commas or tabs."
        )
    return weights


def _split_header(grid: Grid) -> tuple[list[str] | None, Grid]:
    rows = grid.head()
    for index, row in enumerate(rows):
        if _named_ends(row, END_NAMES) and (index == 0 or not _recurs(grid, index)):
            return row, grid.skip(index)[1:]

    top = next((index for index, row in enumerate(rows) if sum(map(bool, row)) > 1), None)
    if top is None:
        raise InputError(f"{grid.path} has one column. An edge list needs two, with a node's name in each.")
    numbered = all(is_number(cell) for row in rows[(len(rows) + top + 1) // 2 :] for cell in row[:2])
    while numbered and top + 1 < len(rows) and all(map(is_word, filter(None, rows[top + 1][:2]))):
        top += 1
    grid = grid.skip(top)
    return (grid.row(0), grid[1:]) if _starts_with_header(grid) else (None, grid)


def _starts_with_header(grid: Grid) -> bool:
    first, *rest = grid.head(SAMPLE_ROWS)
    if first[0] in ROW_NAME_HEADERS and len(first) > 2:
        return True
    if all(map(is_number, first[:2])) or _recurs(grid, 0):
        return False
    if _named_ends(first, LIKELY_END_NAMES):
        return True
    for at, cell in enumerate(first):
        below = [row[at] for row in rest if at < len(row) and row[at]]
        if cell and below and all(map(is_number, below)):
            return is_word(cell)
    raise InputError(
        f"{grid.place(0)}: cannot tell whether {first[0]!r}, {first[1]!r} is a header or an edge, as neither "
        "name appears again. Make the first line a header with the names source and target."
    )


def _recurs(grid: Grid, index: int) -> bool:
    """Whether either of the row's first two cells names a node further down."""
    names, below = pa.array(grid.row(index)[:2]), grid[index + 1 :]
    return any(pc.any(pc.is_in(below.column(end), names)).as_py() for end in (0, 1))


def _without_comments(grid: Grid) -> Grid:
    """Drop lines such as "#note", unless the nodes are hashtags."""
    marked = pc.match_substring_regex(grid.column(0), "^[#%]").to_numpy(zero_copy_only=False)
    marked[marked] = [is_word(cell) for cell in grid[marked].column(0).to_pylist()]  # #N/A is a value
    marked[0] &= not _named_ends(grid.row(0), END_NAMES)
    hashtags = marked.mean() > 0.5 or pc.any(pc.starts_with(grid.column(1), "#")).as_py()
    if hashtags or not marked.any():
        return grid
    log.info(f"{grid.path}: skipped {marked.sum()} line(s) that begin with # or %.")
    return grid[~marked]


def _refuse_matrix(grid: Grid) -> None:
    width = grid.widths[-1]
    if width > 3 and abs(len(grid) - width) <= 1:
        refuse_matrix(np.array([cell for row in grid[-3:].head() for cell in row[1:]]), grid.path)


def refuse_matrix(cells: np.ndarray, source: object) -> None:
    """Given the last rows of a square table, stop if they are all 0 or 1, or are many numbers."""
    text = cells.astype(str).ravel()
    is_binary = np.isin(text, ["0", "1", "0.0", "1.0", "True", "False"]).all()
    if is_binary or (len(text) > 15 and all(map(is_number, text))):
        raise InputError(f"{source} looks like an adjacency matrix. Give one row an edge: source, target.")


def _named_ends(header: Sequence[str], pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    names = [_folded(name) for name in header]
    return next(((names.index(a), names.index(b)) for a, b in pairs if a in names and b in names), None)


def _folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
