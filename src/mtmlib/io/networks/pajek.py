"""Take the nodes and links out of a Pajek file.

NetworkX's parser needs a line for every vertex, and misreads lists of neighbours and repeated sections.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.networks.links import Links, Row, numbered_nodes
from mtmlib.io.tables.numbers import is_number

_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
# A project file may describe the vertices further, in sections that each repeat the line *Vertices.
_OTHER_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(path: Path) -> Links:
    labels: dict[str, str] = {}
    rows: list[Row] = []
    first_mode = 0
    for heading, lines in _sections(path):
        kind = heading[0].lower()
        if kind == "*vertices":
            if labels or not heading[1:2] or not "".join(heading[1:3]).isdecimal():
                raise InputError(f"{path} must hold one network, which begins like '*Vertices 34'.")
            labels = {node: node for node in numbered_nodes(int(heading[1]), path)}
            first_mode = int(heading[2]) if heading[2:] else 0
            if "0" in (given := {fields[0]: fields[:2][-1] for fields in lines.values()}):
                labels = {node: node for node in numbered_nodes(len(labels), path, start=0)}
            labels |= given
        elif kind == "*matrix":
            cells = [cell for fields in lines.values() for cell in fields]
            rows += _matrix(path, cells, list(labels), first_mode)
        elif kind in _LINK_SECTIONS:
            rows += _listed(path, lines, are_neighbours=kind.endswith("list"))
        elif kind != "*network":
            raise InputError(f"{path}: the section {heading[0]!r} cannot be read. Use *Edges or *Arcs.")
    return Links.of(path, rows, labels).labelled(list(labels.values()))


def _sections(path: Path) -> Iterator[tuple[list[str], dict[int, list[str]]]]:
    """Yield the heading of each section that describes a network, with the fields of its numbered lines."""
    sections: list[tuple[list[str], dict[int, list[str]]]] = [(["*network"], {})]
    for number, line in enumerate(inspect_text(path).read().split("\n"), 1):
        fields = [quoted or bare for quoted, bare in _FIELD.findall(line)]
        if fields and fields[0].startswith("*"):
            sections.append((fields, {}))
        elif fields and not fields[0].startswith("%"):
            sections[-1][1][number] = fields
    is_network = True
    for heading, lines in sections:
        kind = heading[0].lower()
        is_network = kind == "*network" or (is_network and kind not in _OTHER_SECTIONS)
        if is_network:
            yield heading, lines


def _listed(path: Path, lines: dict[int, list[str]], are_neighbours: bool) -> Iterator[Row]:
    for number, fields in lines.items():
        has_relation = fields[0].endswith(":") and len(fields) > 1  # It is written as in "2: 1 3".
        source, *others = fields[1:] if has_relation else fields
        if are_neighbours:
            yield from ((source, target, {}) for target in others)
        elif not others:
            raise InputError(
                f"{path}, line {number}: an end of the edge is missing. Fill it in or delete it."
            )
        else:
            yield source, others[0], {"weight": others[1] if others[1:] and is_number(others[1]) else "1"}


def _matrix(path: Path, cells: list[str], nodes: list[str], first_mode: int) -> Iterator[Row]:
    """In a two-mode network, the rows are the first `first_mode` vertices and the columns are the rest."""
    rows, columns = nodes[: first_mode or None], nodes[first_mode:]
    if len(cells) != len(rows) * len(columns) or not all(map(is_number, set(cells))):
        raise InputError(f"{path}: the *Matrix must have {len(rows)} rows of {len(columns)} numbers.")
    for at, cell in enumerate(cells):
        if cell.strip("0."):
            yield rows[at // len(columns)], columns[at % len(columns)], {"weight": cell}
