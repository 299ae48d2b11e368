"""Read a user's network as a simple undirected graph."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind
from mtmlib.io.labels import warn_of_lookalikes
from mtmlib.io.networks.edge_lists import edge_columns, links_from_cells, refuse_matrix
from mtmlib.io.networks.gml import read_gml
from mtmlib.io.tables.grid import check_shape
from mtmlib.io.tables.missing import MISSING_NUMBER, MISSING_TEXT
from mtmlib.io.tables.numbers import is_number, is_word
from mtmlib.io.tables.raw import as_text
from mtmlib.io.tables.reading import read_cells, read_parquet

log = logging.getLogger(__name__)

DIGITS = re.compile(r"([0-9]+)")
WHOLE_NUMBER = re.compile(r"[0-9]+(\.0+)?|[0-9](\.[0-9]+)?[eE]\+[0-9]{2}")


@dataclass(frozen=True)
class Network:
    nodes: list[str]  # in natural order: n2 before n10
    edges: np.ndarray  # int64, m x 2, positions in `nodes`; each edge once, i < j, sorted


def read_network(path: str | Path) -> Network:
    """Read an edge list in any table format, or GML."""
    path = Path(path)
    if file_kind(path) == "parquet":
        return network_from_frame(read_parquet(path), source=path)
    if path.name.lower().endswith((".gml", ".gml.gz")):
        nodes, links = read_gml(path)
        return _simple_graph(links, path, nodes)
    return _simple_graph(_checked_names(links_from_cells(read_cells(path)), path, "line"), path)


def network_from_frame(frame: pd.DataFrame, *, source: str | Path = "The edge list") -> Network:
    """Take the ends from columns such as source and target, or else from the first two."""
    check_shape(source, len(frame), 2 * len(frame))
    if len(frame) == frame.shape[1] > 3:
        refuse_matrix(frame.iloc[-3:].to_numpy(), source)
    header = [str(name) for name in frame.columns]
    if header == ["0", "1", "2"]:  # an array's columns, read as in a file without a header
        header = ["source", "target", "weight"]
    columns = edge_columns(header, source)
    links = pd.DataFrame({role: as_text(frame.iloc[:, at]).array for role, at in columns.items()})
    return _simple_graph(_checked_names(links.set_axis(links.index + 1), source, "row"), source)


def network_from_graph(graph: Any) -> Network:
    """Take a NetworkX graph of any kind, with its nodes that have no edge."""
    names = {node: str(node) for node in graph.nodes}
    if len(set(names.values())) < len(names):
        raise InputError("Two nodes of the graph read the same as text, such as 1 and '1'. Rename one.")
    rows = [(names[u], names[v], str(weight)) for u, v, weight in graph.edges(data="weight", default="")]
    links = pd.DataFrame(rows, columns=["source", "target", "weight"])
    return _simple_graph(links, "The graph", list(names.values()))


def network_from_adjacency(matrix: Any) -> Network:
    """Take a SciPy sparse matrix. Nodes are named by their rows, from 0."""
    if matrix.shape != (nodes := matrix.shape[0],) * 2:
        raise InputError(f"An adjacency matrix is square, but this one has the shape {matrix.shape}.")
    check_shape("The adjacency matrix", max(nodes, matrix.nnz), 2 * matrix.nnz)
    cells = matrix.tocoo()
    links = pd.DataFrame({"source": cells.row, "target": cells.col, "weight": 1 * cells.data}).astype(str)
    return _simple_graph(links, "The adjacency matrix", list(map(str, range(nodes))))


def _checked_names(links: pd.DataFrame, source: str | Path, unit: str) -> pd.DataFrame:
    """Refuse a link with a missing end, and let 7.0 and 7 be one node."""
    ends = links[["source", "target"]]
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

    if all(map(WHOLE_NUMBER.fullmatch, names)):
        floats = {name: float(name) for name in names if not name.isdigit()}
        if whole := {name: f"{value:.0f}" for name, value in floats.items() if value.is_integer()}:
            log.info(f"{source}: read {len(whole)} node name(s) such as {min(whole)!r} as whole numbers.")
            return links.assign(**{end: ends[end].map(whole).fillna(ends[end]) for end in ends})
    return links


def _simple_graph(links: pd.DataFrame, source: str | Path, declared: Sequence[str] = ()) -> Network:
    codes, names = pd.factorize(pd.concat([links["source"], links["target"]]))
    nodes = sorted({*names.tolist(), *declared}, key=_natural_key)
    warn_of_lookalikes(nodes, source)
    pairs = pd.Index(nodes).get_indexer(names)[codes].astype(np.int64).reshape(2, -1).T
    if "weight" in links:
        pairs = pairs[_is_edge(links["weight"], source)]

    loops = pairs[:, 0] == pairs[:, 1]
    if loops.any():
        log.info(f"{source}: dropped {loops.sum()} self-loop(s).")
    pairs = np.sort(pairs[~loops], axis=1)
    edges = np.column_stack(np.divmod(np.unique(pairs[:, 0] * len(nodes) + pairs[:, 1]), len(nodes)))
    if not len(edges):
        raise InputError(f"{source} has no edge between two different nodes. Give one row for each edge.")
    if len(edges) < len(pairs):
        log.info(f"{source}: merged {len(pairs) - len(edges)} link(s) that repeat or reverse another.")
    isolated = np.count_nonzero(np.bincount(edges.ravel(), minlength=len(nodes)) == 0)
    log.info(f"{source}: {len(nodes)} nodes ({isolated} with no edge) and {len(edges)} undirected edges.")
    return Network(nodes, edges)


def _is_edge(weights: pd.Series, source: str | Path) -> np.ndarray:
    # Only zero and the sign matter, and neither depends on what a comma means.
    values = pd.to_numeric(weights.astype(str).str.replace(",", "."), errors="coerce").to_numpy(float)
    if given := np.count_nonzero(weights != ""):
        log.info(f"{source}: ignored the weights of {given} link(s); an edge is present or absent.")
    if zeros := np.count_nonzero(values == 0):
        log.info(f"{source}: dropped {zeros} link(s) of weight 0.")
    if negative := np.count_nonzero(values < 0):
        log.warning(f"{source}: kept {negative} link(s) of negative weight as edges.")
    return values != 0


def _natural_key(name: str) -> tuple[list[object], str]:
    parts = DIGITS.split(name.casefold())
    # The name itself settles ties, such as 7 and 007.
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
