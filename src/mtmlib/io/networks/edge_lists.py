"""Find an edge list's header, if it has one, its two columns of ends, and any line that is not an edge."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.errors import InputError
from mtmlib.io.labels import examples
from mtmlib.io.networks.links import ENDS, Links, folded
from mtmlib.io.networks.matrices import SAMPLE, refuse_matrix
from mtmlib.io.networks.weights import WEIGHT_NAMES
from mtmlib.io.tables.delimited import SPACE
from mtmlib.io.tables.grid import Grid, check_shape
from mtmlib.io.tables.layout import ROW_NAME_HEADERS
from mtmlib.io.tables.missing import MISSING_NUMBER, MISSING_TEXT
from mtmlib.io.tables.numbers import is_number, is_word
from mtmlib.io.tables.raw import as_text

log = logging.getLogger(__name__)

END_NAMES = [
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("fromnodeid", "tonodeid")),
    *(("sender", "receiver"), ("origin", "destination"), ("ego", "alter")),
    *(("sourceid", "targetid"), ("fromid", "toid"), ("fromnode", "tonode"), ("sourcenode", "targetnode")),
    *(("startid", "endid"), ("subject", "object")),
]
# These head columns, but could also be the names of two nodes.
LIKELY_END_NAMES = [
    *(("node1", "node2"), ("nodea", "nodeb"), ("id1", "id2"), ("v1", "v2"), ("x1", "x2")),
    *(("u", "v"), ("i", "j")),
]
# A first column with such a heading describes the link, and the ends come after it.
NOT_AN_END = {"year", "date", "day", "time", "timestamp", "datetime", "edge", "edgeid", *WEIGHT_NAMES[:2]}
RULE = re.compile(r"[-=:+ ]{3,}")
LIST_MARK = re.compile(r" *[;,|] *")
COUNT = re.compile(r"(?i)\(?(\d{1,9}) (?:rows?|edges|links)\b.*|(?:total|count|edges|links)\D*(\d{1,9})")
SAMPLE_ROWS = 1000
WHOLE_NUMBER = re.compile(r"[0-9]+(\.0+)?|[0-9](\.[0-9]+)?[eE]\+[0-9]{2}")


def links_from_cells(grid: Grid) -> Links:
    grid = _without_count(_without_rules(_without_comments(grid)))
    is_wide = len(grid) > 2 and grid.widths.max() > 2
    if is_wide and not any(_named_ends(row, END_NAMES) for row in grid.head()):
        last_rows = grid[1:][-SAMPLE:].head(SAMPLE)
        refuse_matrix(last_rows, len(grid), grid.path, has_row_names=grid.row(0)[0] in ROW_NAME_HEADERS)
    header, body = _split_header(grid)
    if not len(body):
        raise InputError(f"{grid.path} has a header but no edges. Export it again.")
    if header is None:
        _refuse_metis(body)
        body = _without_sizes(body)
        _refuse_adjacency_list(body)
        log.info(f"{grid.path}: assumed no header, so line {body.lines[0]} is an edge.")
        header = _default_header(body.widths.max())
        if body.separator == SPACE and len(header) > 2:
            _refuse_spaced_names(body)
    else:
        log.info(f"{grid.path}: took {examples(header)} for a header.")
        body = _without_repeats(header, body)
        if (body.widths == len(header) + 1).all() and all(row[-1] for row in body.head()):
            header = _with_unnamed_column(header, body)
    return _links(header, lambda at: body.column(at).to_pandas().set_axis(body.lines), str(grid.path), "line")


def links_from_frame(frame: pd.DataFrame, source: str) -> Links:
    check_shape(source, len(frame), 2 * len(frame))
    header = [str(name) for name in frame.columns]
    is_unnamed = header == [str(at) for at in range(len(header))]
    if is_unnamed and len(frame) == 2 and len(header) > 3:
        raise InputError(
            f"{source} has 2 rows and {len(header)} columns. Give one row for each edge: if each column is "
            "an edge, as in an edge_index, transpose it."
        )
    if len(frame) > 2 and len(header) > 2 and not _named_ends(header, END_NAMES):
        last = frame.iloc[-SAMPLE:]
        has_row_names = last.index.inferred_type == "string" and last.index.is_unique
        cells = (last.reset_index(allow_duplicates=True) if has_row_names else last).to_numpy(object)
        rows = np.where(pd.isna(cells), "", cells).astype(str).tolist()
        refuse_matrix(rows, len(frame), source, has_row_names)
    header = _default_header(len(header)) if is_unnamed else header
    return _links(header, lambda at: frame.iloc[:, at].set_axis(range(1, len(frame) + 1)), source, "row")


def _default_header(width: int) -> list[str]:
    """Name the columns of a table without a header. These are not yet known to be the ends."""
    return ["weight" if at == 2 else f"column {at + 1}" for at in range(width)]


def _links(header: list[str], column: Callable[[int], pd.Series], source: str, unit: str) -> Links:
    """Choose the ends among the columns, whose index numbers each line or row for messages."""
    if len(header) < 2:
        raise InputError(f"{source} has one column. An edge list needs two, with a node's name in each.")
    named = _named_ends(header, END_NAMES + LIKELY_END_NAMES) or _paired_ends(header)
    first, second = named or _likely_ends(header, column, source)
    others = {name: column(at) for at, name in enumerate(header) if at not in (first, second)}
    if ignored := [name for name in others if folded(name) not in WEIGHT_NAMES]:
        log.info(
            f"{source}: took the ends from columns {first + 1} and {second + 1}, and ignored {len(ignored)} "
            f"other(s): {examples(ignored)}."
        )
    ends = pd.DataFrame({"source": as_text(column(first)), "target": as_text(column(second))})
    links = Links(source, _checked_names(ends, source, unit), others, is_headless=header[0] == "column 1")
    is_headed = not links.is_headless and header[first] != header[second]
    return replace(links, headings=(header[first], header[second])) if is_headed else links


def _likely_ends(header: list[str], column: Callable[[int], pd.Series], source: str) -> tuple[int, int]:
    """The ends are the first two columns, unless the second is a relation, as in "A binds B"."""
    start = 0
    while len(header) > start + 2 and _describes_link(header[start]):
        start += 1
    if len(header) < start + 3:
        return start, start + 1
    first, second, third = (as_text(column(start + at)[:SAMPLE_ROWS]).tolist() for at in range(3))
    relations, sources, targets = set(second), set(first), set(third)
    if (
        2 * len(relations) < len(targets)
        and not relations & (sources | targets)
        and not any(map(is_number, relations))
        and (len(relations) == 1 or any(map(is_word, targets)))
        and sources & targets
    ):
        log.warning(
            f"{source}: took column {start + 2}, with {examples(sorted(relations), 3)}, for the kind of link."
        )
        return start, start + 2
    counts_rows = first in ([str(at + base) for at in range(len(first))] for base in (0, 1))
    stands_apart = counts_rows or not sources & (relations | targets)
    next_two_overlap = 2 * len(relations & targets) >= max(len(relations), len(targets), 3)
    if stands_apart and len(first) > 5 and next_two_overlap:
        log.warning(
            f"{source}: took columns {start + 1} and {start + 2} for the ends, though the first may be a "
            "number or a time, as the next two share values. To choose, name the ends source and target."
        )
    return start, start + 1


def _describes_link(heading: str) -> bool:
    return heading in ROW_NAME_HEADERS or folded(heading) in NOT_AN_END


def _paired_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """Find headings such as gene_a and gene_b. After the second column they may as well be two scores."""
    names = [folded(name) for name in header]
    for at, name in enumerate(names[:2]):
        partner = name[:-1] + {"a": "b", "1": "2"}.get(name[-1:], "?")
        if len(name) > 2 and partner in names[at:] and not name.startswith("column"):
            return at, names.index(partner)
    return None


def _checked_names(ends: pd.DataFrame, source: str, unit: str) -> pd.DataFrame:
    """Refuse a link with a missing end, and let 7.0 and 7 be one node."""
    names = set(ends["source"].unique().tolist()) | set(ends["target"].unique().tolist())
    gaps = {name for name in names if name.lower() in MISSING_NUMBER}
    # Among words, NA may be Namibia.
    if gaps := gaps if all(map(is_number, names - gaps)) else gaps & {""}:
        row = ends.isin(gaps).any(axis=1).idxmax()
        raise InputError(f"{source}, {unit} {row}: an end of the edge is missing. Fill it in or delete it.")
    if missing := names.intersection(MISSING_TEXT):
        log.warning(f"{source}: took {min(missing)!r} for a node's name, not for a missing value.")
    words = sorted(filter(is_word, names))
    if 0 < 10 * len(words) < len(names):
        log.warning(f"{source}: {len(words)} node(s), such as {words[0]!r}, are words among numbers.")
    lists = [word for word in words if len(parts := LIST_MARK.split(word)) > 1 and names.issuperset(parts)]
    if lists:
        log.warning(
            f"{source}: took {len(lists)} cell(s) such as {lists[0]!r} for one node each. If they list "
            "several nodes, give each edge a row of its own."
        )

    if all(map(WHOLE_NUMBER.fullmatch, names)):
        floats = {name: float(name) for name in names if not name.isdigit()}
        if whole := {name: f"{value:.0f}" for name, value in floats.items() if value.is_integer()}:
            log.info(f"{source}: read {len(whole)} node name(s) such as {min(whole)!r} as whole numbers.")
            return ends.assign(**{end: ends[end].map(whole).fillna(ends[end]) for end in ENDS})
    return ends


def _without_sizes(body: Grid) -> Grid:
    """Leave out a first line that counts the nodes and the edges, such as "34 78" or "34 34 78"."""
    first, rest = [cell for cell in body.row(0) if cell], body[1:]
    if len(first) not in (2, 3) or not all(map(str.isdecimal, first)) or first[-1] != str(len(rest)):
        return body
    names = {*rest.column(0).unique().to_pylist(), *rest.column(1).unique().to_pylist()}
    if len(rest) < 3 or len(names) > sum(map(int, first[:-1])) or (len(first) == 3 and first[0] != first[1]):
        return body
    if len(first) == 2 and first[1] in names:
        log.warning(f"{body.place(0)}: took this for an edge. If it counts the nodes and edges, delete it.")
        return body
    log.warning(f"{body.place(0)}: skipped this line, which seems to count the nodes and the edges.")
    return rest


def _without_repeats(header: list[str], body: Grid) -> Grid:
    """Leave out the header where it comes again, as it does in files that were joined end to end."""
    alike = np.flatnonzero(pc.equal(body.column(0), header[0])).tolist()
    repeats = [at for at in alike if body.row(at) == header]
    if not repeats or not _named_ends(header, END_NAMES):
        return body
    log.info(f"{body.path}: skipped {len(repeats)} repeat(s) of the header.")
    return body[np.delete(np.arange(len(body)), repeats)]


def _refuse_metis(body: Grid) -> None:
    """METIS counts the nodes and the edges, and then lists each node's neighbours without the node itself."""
    first, widths = body.row(0), body.widths[1:]
    if first[:2] == [str(len(widths)), f"{widths.sum() / 2:.0f}"] and np.ptp(widths) > 0:
        raise InputError(f"{body.path} is in the METIS format, which cannot be read. Export an edge list.")


def _refuse_adjacency_list(body: Grid) -> None:
    """In an adjacency list each node begins one line, and all the cells after it are nodes too."""
    if body.widths.max() < 4 or len(firsts := body.column(0).unique()) < len(body):
        return
    nodes = {name.removesuffix(":") for name in firsts.to_pylist()} | set(body.column(1).to_pylist())
    later = [cell for row in body.head(SAMPLE_ROWS) for cell in row[2:] if cell]
    if 2 * sum(cell in nodes for cell in later) > len(later) > 2:
        raise InputError(
            f"{body.place(int(body.widths.argmax()))}: this looks like a node and all its neighbours, not "
            "one edge. If it is, end the file's name with .adjlist. If not, add the header source,target."
        )


def _refuse_spaced_names(body: Grid) -> None:
    """Where spaces separate the cells, a third one may be part of a name."""
    thirds = body.column(2)
    words = [cell for cell in thirds.unique().to_pylist() if is_word(cell) and not cell.startswith("#")]
    if words and np.ptp(body.widths):
        raise InputError(
            f"{body.place(pc.index(thirds, words[0]).as_py())}: {words[0]!r} is not a weight. "
            "If names have spaces in them, separate the columns with commas or tabs."
        )


def _with_unnamed_column(header: list[str], body: Grid) -> list[str]:
    """The extra column is R's row names if it counts the rows; otherwise there is no telling."""
    names = body.column(0)
    if len(names.unique()) < len(names) or not pc.all(pc.utf8_is_digit(names)).as_py():
        raise InputError(f"{body.place(0)}: one more cell than the header has names. Name every column.")
    return ["", *header]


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
    if _named_ends(first, LIKELY_END_NAMES) or (len(first) > 2 and _paired_ends(first)):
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
    firsts = grid.column(0)
    marked = np.array(pc.or_(pc.starts_with(firsts, "#"), pc.starts_with(firsts, "%")))
    if not marked.any():
        return grid
    marked[marked] = [is_word(cell) for cell in grid[marked].column(0).to_pylist()]  # #N/A is a value
    marked[0] &= not (_named_ends(grid.row(0), END_NAMES) or _paired_ends(grid.row(0)))
    if not marked.any() or marked.mean() > 0.5 or pc.any(pc.starts_with(grid.column(1), "#")).as_py():
        return grid
    log.info(f"{grid.path}: skipped {marked.sum()} line(s) that begin with # or %.")
    return grid[~marked]


def _without_rules(grid: Grid) -> Grid:
    """Drop the line of dashes that Markdown and databases draw below a header."""
    if len(grid) > 2 and all(map(RULE.fullmatch, filter(None, grid.row(1)))):
        return grid[np.delete(np.arange(len(grid)), 1)]
    return grid


def _without_count(grid: Grid) -> Grid:
    """Drop a last line that counts the others, such as "Total,78" or "(78 rows)"."""
    found = COUNT.fullmatch(" ".join(grid.row(-1)).strip())
    if not found or not 0 < len(grid) - int(found[1] or found[2]) <= 2:
        return grid
    log.warning(f"{grid.place(-1)}: skipped this line, which seems to count the edges.")
    return grid[:-1]


def _named_ends(header: Sequence[str], pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    names = [folded(name) for name in header]
    return next(((names.index(a), names.index(b)) for a, b in pairs if a in names and b in names), None)
