"""Read the formats that resemble an edge list, but whose lines are not simply two nodes and a weight."""

import ast
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.networks.links import Links, Row, numbered_nodes

_NUMERIC_ATTRIBUTE = re.compile(r"""['"]([^'"]+)['"]: (?:np\.\w+\()?([-+]?[\d.]+(?:e[-+]?\d+)?)""")


def read_sif(path: Path) -> Links:
    """In Cytoscape's SIF a line is a node, a relation and other nodes. Tabs, if any, separate them."""
    lines = dict(_lines(path, comment="# "))
    separator = "\t" if any("\t" in line for line in lines.values()) else None
    rows: list[Row] = []
    nodes = []
    for number, line in lines.items():
        node, *others = filter(None, map(str.strip, line.split(separator)))
        if len(others) == 1:
            raise InputError(
                f"{path}, line {number}: two fields, where SIF has a node, a relation and a node. If the "
                "file is a plain edge list, end its name with .txt."
            )
        nodes.append(node)
        rows += [(node, target, {}) for target in others[1:]]
    return Links.of(path, rows, nodes)


def read_adjacency_list(path: Path) -> Links:
    """A line is a node and its neighbours."""
    lines = [re.split(r"\s*\t\s*" if "\t" in line else r"[\s,;]+", line) for _, line in _lines(path, "#")]
    nodes = [fields[0].removesuffix(":") for fields in lines]
    rows: list[Row] = []
    for node, fields in zip(nodes, lines, strict=True):
        rows += [(node, other, {}) for other in fields[1:] if other]
    return Links.of(path, rows, nodes)


def read_networkx_edges(path: Path) -> Links:
    """NetworkX ends each line of an edge list with a dictionary, such as {} or {'weight': 4}."""
    rows = []
    for number, line in _lines(path, "#"):
        start, _, attributes = line.partition("{")
        ends = start.rstrip(",; \t").split(start[-1] if start.endswith((",", ";", "\t")) else None)
        if len(ends) != 2:
            raise InputError(
                f"{path}, line {number}: {len(ends)} name(s), where an edge has two. If names have spaces in "
                "them, separate the columns with tabs."
            )
        rows.append((ends[0], ends[1], dict(_NUMERIC_ATTRIBUTE.findall(attributes))))
    return Links.of(path, rows)


def read_printed_pairs(path: Path) -> Links:
    """Python prints each edge in brackets, as (0, 1) or ('a', 'b', 0.5)."""
    text = ",".join(line.rstrip(",") for _, line in _lines(path, "#"))
    try:
        edges = ast.literal_eval(f"[{text}]")
        edges = edges[0] if len(edges) == 1 else edges
        rows = [(u, v, dict(zip(["weight"], rest, strict=False))) for u, v, *rest in edges]
    except SyntaxError, ValueError, TypeError, RecursionError, MemoryError:
        raise InputError(
            f"{path} begins with an edge in brackets, but is not a list of such pairs. Remove the brackets, "
            "and write one edge on each line."
        ) from None
    return Links.of(path, rows)


def read_dimacs(path: Path) -> Links:
    """A line such as "p edge 34 78" gives the size, and the lines that begin with e or a are links."""
    rows, nodes = [], []
    for number, line in _lines(path, "c"):
        kind, *fields = line.split()
        if kind == "p" and len(fields) == 3 and fields[1].isdecimal():
            nodes = numbered_nodes(int(fields[1]), path)
        elif kind in ("e", "a") and len(fields) >= 2:
            rows.append((fields[0], fields[1], {"weight": fields[2]} if fields[2:] else {}))
        elif kind != "n":
            raise InputError(
                f"{path}, line {number}: {line!r} is not an edge, written like 'e 1 2'. Mend it."
            )
    return Links.of(path, rows, nodes).labelled(())


def read_matrix_market(path: Path) -> Links:
    """The first line after the comments gives the size. SciPy refuses the banner that some archives write."""
    sizes, *entries = [line.split() for _, line in _lines(path, "%")] or [[]]
    if len(sizes) != 3 or not all(map(str.isdecimal, sizes)):
        raise InputError(f"{path} does not list the cells of a sparse matrix. Save it in coordinate format.")
    height, width, count = map(int, sizes)
    if len(entries) != count or any(len(entry) < 2 for entry in entries):
        raise InputError(f"{path} does not have the {count} entries that it announces. Copy it again.")
    rows = [(entry[0], entry[1], {"weight": entry[2]} if entry[2:] else {}) for entry in entries]
    sides = numbered_nodes(height, path), numbered_nodes(width, path)
    links = Links.of(path, rows, sides[width > height]).labelled(())
    return replace(
        links, nodes=(), headings=("row", "column"), is_marked_bipartite=height != width, sides=sides
    )


def _lines(path: Path, comment: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments, with their numbers."""
    for number, line in enumerate(normalize("NFC", inspect_text(path).read()).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith(comment):
            yield number, line.strip()
