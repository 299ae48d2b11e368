"""The links of a network as they were given, before they are made into a simple graph."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.tables.grid import check_shape

log = logging.getLogger(__name__)

ENDS = ["source", "target"]
Row = tuple[Any, Any, Mapping[str, Any]]
"""The two ends of a link, and its attributes."""


@dataclass(frozen=True)
class Links:
    """What every reader of networks returns. Links may repeat, and may join a node to itself."""

    source: str
    """What messages call the network."""
    ends: pd.DataFrame
    """The names of the nodes, in the columns source and target."""
    attributes: dict[str, pd.Series] = field(default_factory=dict)
    """Whatever else was given for each link, such as a weight."""
    nodes: Sequence[str] = ()
    """The nodes that were declared, which need have no link."""
    headings: tuple[str, str] = ("source", "target")
    """What the user calls the two ends."""
    is_headless: bool = False
    """Whether this was a table with no names for its columns."""
    is_marked_bipartite: bool = False
    """Whether the format says that sources and targets are two kinds of node."""
    sides: tuple[Sequence[str], Sequence[str]] = ((), ())
    """Nodes that were declared as sources and as targets, as a matrix's rows and columns are."""

    @classmethod
    def of(cls, source: object, rows: Iterable[Row], nodes: Iterable[Any] = ()) -> Links:
        """Gather links from their two ends and their attributes."""
        rows = list(rows)
        check_shape(str(source), len(rows), 2 * len(rows))
        ends = pd.DataFrame([(str(u), str(v)) for u, v, _ in rows], columns=ENDS, dtype=object)
        others = pd.DataFrame([row[2] for row in rows], dtype=object)
        return cls(str(source), ends, {str(name): one for name, one in others.items()}, list(map(str, nodes)))

    def labelled(self, labels: Sequence[str]) -> Links:
        """Check that links join declared nodes, and name those by their labels if each has its own."""
        ids = list(self.nodes)
        if "" in ids or len(set(ids)) < len(ids):
            raise InputError(f"{self.source}: a node's id is missing or repeated. Give each node its own.")
        positions = {end: pd.Index(ids, object).get_indexer(self.ends[end]) for end in ENDS}
        for end in ENDS:
            if (unknown := positions[end] < 0).any():
                raise InputError(
                    f"{self.source}: edge {(row := unknown.argmax()) + 1} has {end} {self.ends[end][row]!r}, "
                    "which is no node's id. Add the node or delete the edge."
                )
        are_usable = all(labels) and len(set(labels)) == len(ids)
        log.info(f"{self.source}: named the {len(ids)} nodes by their {'labels' if are_usable else 'ids'}.")
        if not are_usable:
            return self
        ends = {end: np.array(labels, object)[at] for end, at in positions.items()}
        return replace(self, ends=pd.DataFrame(ends, dtype=object), nodes=labels)


def numbered_nodes(count: int, source: object, start: int = 1) -> list[str]:
    """Name the nodes of a format that states only how many there are."""
    check_shape(str(source), count, count)
    return [str(number) for number in range(start, start + count)]


def folded(name: str) -> str:
    """Return a column's name without what varies between tools: letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))
