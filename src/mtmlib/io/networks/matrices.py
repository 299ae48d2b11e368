"""Tell a matrix from an edge list, and read a matrix as links."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.networks.links import Links, numbered_nodes
from mtmlib.io.tables.containers import from_frame
from mtmlib.io.tables.grid import Grid, check_shape
from mtmlib.io.tables.missing import MISSING_NUMBER
from mtmlib.io.tables.numbers import is_number
from mtmlib.io.tables.raw import RawTable, as_text
from mtmlib.io.tables.reading import from_cells
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

SAMPLE = 30
"""A table is judged by this many of its last rows, which lie below any title or header."""


def refuse_matrix(rows: list[list[str]], height: int, source: object, has_row_names: bool) -> None:
    """Given the last rows of a table that has `height` in all, stop if it is a matrix and not edges."""
    width, firsts = max(map(len, rows)), [row[0] for row in rows]
    cells = np.array([[*map(_number, row), *[np.nan] * (width - len(row))] for row in rows])
    if width < 3 or np.isinf(cells[:, 1:]).any():
        return
    if np.isinf(cells[:, 0]).any():
        # Each row has a name of its own, and then only numbers. Two of them could be a node and a weight.
        is_matrix = len(set(firsts)) == len(firsts) and (width > 3 or has_row_names)
    else:
        is_matrix = _cannot_be_edges(cells[:, 1:] if width > 3 and _count_up(firsts) else cells, height)
    if is_matrix:
        kind = "an adjacency matrix" if abs(height - width) <= 1 else "a matrix"
        raise InputError(
            f"{source} looks like {kind}, not a list of edges. Add --matrix (in Python, matrix=True) to read "
            "its rows and columns as nodes. If it is a list of edges, name the columns source and target."
        )


def _cannot_be_edges(values: np.ndarray, height: int) -> bool:
    """Whether the first two columns of numbers are implausible as the names of nodes."""
    ends, others, width = values[:, :2], values[:, 2:], values.shape[1]
    is_binary = np.isin(values[~np.isnan(values)], (0, 1)).all()
    has_fractions = (ends % 1 > 0).mean() > 0.25
    is_square_or_wide = width > 4 and width >= height - 2
    corner = values[:, -len(values) :]
    is_symmetric = width >= height - 1 and np.array_equal(corner, corner.T)
    # Counts have many zeros in every column, while an edge list has at most one node named 0.
    are_counts = width > 3 and ((ends == 0).mean(axis=0) >= 0.1).all() and (others == 0).mean() >= 0.1
    return bool(is_binary or has_fractions or is_square_or_wide or is_symmetric or are_counts)


def _count_up(cells: list[str]) -> bool:
    return len(cells) > 3 and bool((np.diff([_number(cell) for cell in cells]) == 1).all())


def _has_words(cells: list[str]) -> bool:
    return any(np.isinf(_number(cell)) for cell in cells)


def _number(cell: str) -> float:
    """Return NaN for a missing cell, and infinity for a word."""
    if cell.lower() in ("true", "false"):
        return float(cell.lower() == "true")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan if cell.lower() in MISSING_NUMBER else np.inf


def matrix_from_cells(grid: Grid) -> Links:
    """Read a matrix that has names for its rows, for its columns, for both or for neither."""
    is_title = [sum(map(bool, row)) == 1 and _has_words(row) for row in grid.head()[:-1]]
    grid = grid.skip([*is_title, False].index(False))
    (corner, *names), width = grid.row(0), int(grid.widths.max())
    # Whole numbers head the columns if they all differ, and the shape of the table leaves room for a header.
    are_numbered = all(map(str.isdecimal, names)) and len(set(names)) == len(names)
    has_room = (
        not corner
        or len(names) + 1 < width
        or len(grid) == width + 1
        or _has_words([corner]) != _has_words(grid.row(-1)[:1])
    )
    if _has_words(names) or (are_numbered and has_room):
        header, body = [corner, *names], grid[1:]
        firsts = body.column(0).to_pylist()
        if len(header) == width and (_has_words(firsts) or firsts == names or _count_up(firsts)):
            header[0] = ""
    elif _has_words(firsts := grid.column(0).to_pylist()):
        columns = firsts if len(firsts) == width - 1 else numbered_nodes(width - 1, grid.path)
        header, body = ["", *columns], grid
    else:
        header, body = numbered_nodes(width, grid.path), grid
    return _from_table(from_cells(header, body), first_row=1)


def matrix_from_frame(frame: pd.DataFrame, source: str) -> Links:
    if frame.shape[1] > 1 and frame.dtypes.iloc[0].kind not in "biuf":
        frame = frame.set_index(frame.columns[0])
    return _from_table(from_frame(frame, source, "memory"), first_row=0)


def _from_table(raw: RawTable, first_row: int) -> Links:
    table = Table.of(raw)
    values = np.column_stack(list(table.select(raw.names, numeric=True).values())).astype(float)
    is_unnamed = isinstance(raw.index, pd.RangeIndex)
    if not is_unnamed:
        rows = as_text(pd.Series(raw.index)).tolist()
    elif len(values) == len(raw.names):
        rows = raw.names
    else:
        rows = numbered_nodes(len(values), raw.source, first_row)
    if "" in rows or len(set(rows)) < len(rows):
        raise InputError(f"{raw.source}: a row's name is missing or repeated. Give each row its own.")
    # R writes the name 7 as X7 or V7 when it heads a column.
    columns = rows if [name[1:] for name in raw.names] == rows else raw.names
    at_row, at_column = np.nonzero(np.nan_to_num(values))
    return _links(raw.source, rows, columns, at_row, at_column, values[at_row, at_column])


def links_from_sparse(matrix: Any, source: str, is_bipartite: bool) -> Links:
    """Take a SciPy sparse matrix, whose nodes are named by their rows, from 0."""
    if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not is_bipartite):
        raise InputError(
            f"An adjacency matrix is square, but this one has the shape {matrix.shape}. If its rows and its "
            "columns are two kinds of node, add --bipartite (in Python, bipartite=True)."
        )
    check_shape(source, matrix.nnz, 2 * matrix.nnz)
    cells = matrix.tocoo()
    rows, columns = (numbered_nodes(count, source, start=0) for count in matrix.shape)
    return _links(source, rows, columns, cells.row, cells.col, cells.data.astype(float))


def _links(
    source: str,
    rows: Sequence[str],
    columns: Sequence[str],
    at_row: np.ndarray,
    at_column: np.ndarray,
    weights: np.ndarray,
) -> Links:
    ends = pd.DataFrame(
        {"source": np.array(rows, object)[at_row], "target": np.array(columns, object)[at_column]}
    )
    shared = set(rows) & set(columns)
    # Numbers in common say nothing, since both kinds of node may be numbered from the start.
    is_bipartite = set(rows) != set(columns) and all(map(is_number, shared))
    return Links(
        source,
        ends,
        {"weight": pd.Series(weights)},
        headings=("row", "column"),
        is_marked_bipartite=is_bipartite,
        sides=(rows, columns),
    )
