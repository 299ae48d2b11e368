"""Take the links out of a network that is held in memory: any library's graph, a table, or plain Python."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.networks.documents import from_nodes_and_links, lists_nodes_and_links
from mtmlib.io.networks.edge_lists import links_from_frame
from mtmlib.io.networks.links import Links, Row
from mtmlib.io.networks.matrices import links_from_sparse, matrix_from_frame
from mtmlib.io.tables.containers import as_frame, is_sparse

_GRAPH = "The graph"


def links_from_object(data: Any, is_matrix: bool, is_bipartite: bool) -> Links:
    if is_sparse(data):
        return links_from_sparse(data, "The adjacency matrix", is_matrix or is_bipartite)
    if lists_nodes_and_links(data):
        return from_nodes_and_links(data, _GRAPH)
    if hasattr(data, "weighted_edge_list"):  # rustworkx
        rows = [(u, v, _attributes(payload)) for u, v, payload in data.weighted_edge_list()]
        return _from_nodes(data.node_indices(), rows)
    if hasattr(data, "nodes") and hasattr(data, "adj"):  # NetworkX
        return _from_nodes(data.nodes, data.edges(data=True))
    if hasattr(data, "get_edgelist") and hasattr(data, "vs"):  # igraph
        rows = [(edge.source, edge.target, edge.attributes()) for edge in data.es]
        names = data.vs["name"] if "name" in data.vs.attributes() else ()
        return Links.of(_GRAPH, rows, range(data.vcount())).labelled(list(map(str, names)))
    if isinstance(data, Mapping) and _lists_neighbours(data):
        return _from_nodes(data, (row for node, others in data.items() for row in _neighbours(node, others)))
    if isinstance(data, Mapping) and data and all(isinstance(key, tuple) for key in data):
        data = [(*pair[:2], value) for pair, value in data.items()]
    if (frame := as_frame(data)) is None:
        data = data if hasattr(data, "__array__") else _as_rows(data)
        if isinstance(data, list) and all(len(row) == 3 and isinstance(row[2], Mapping) for row in data):
            return _from_nodes((), data)
        frame = _as_table(data)
    return matrix_from_frame(frame, "The matrix") if is_matrix else links_from_frame(frame, "The edge list")


def _from_nodes(nodes: Iterable[Any], rows: Iterable[Any]) -> Links:
    links = Links.of(_GRAPH, rows, nodes)
    if len(set(links.nodes)) < len(links.nodes):
        raise InputError("Two nodes of the graph read the same as text, such as 1 and '1'. Rename one.")
    return links


def _lists_neighbours(data: Mapping[Any, Any]) -> bool:
    """Whether a dictionary gives each node's neighbours, and not the columns of an edge list."""
    if any(isinstance(key, tuple) and not isinstance(data[key], list | set) for key in data):
        return False
    if not all(isinstance(value, list | tuple | set | Mapping | np.ndarray) for value in data.values()):
        return False
    names = set(map(str, data))
    return any(str(other) in names for others in data.values() for other in others) or (
        len({len(others) for others in data.values()}) > 1 and not names >= {"source", "target"}
    )


def _neighbours(node: Any, others: Any) -> list[Row]:
    if isinstance(others, Mapping):
        return [(node, other, _attributes(payload)) for other, payload in others.items()]
    return [(node, other, {}) for other in others]


def _attributes(payload: Any) -> Mapping[str, Any]:
    return payload if isinstance(payload, Mapping) else {"weight": payload}


def _as_rows(data: Any) -> list[tuple[Any, ...]]:
    """List a set, a generator or a view of edges."""
    rows = list(data) if isinstance(data, Iterable) else []
    if not rows or any(isinstance(row, str | bytes) or not isinstance(row, Iterable) for row in rows):
        raise _not_a_network()
    return list(map(tuple, rows))


def _as_table(data: Any) -> pd.DataFrame:
    if isinstance(data, list):
        if len(widths := set(map(len, data))) > 1 and widths != {2, 3}:
            raise InputError(
                "The rows differ in length, so they are not edges. Give pairs of nodes, or a dictionary from "
                "each node to its neighbours."
            )
        return pd.DataFrame([(*row, None)[: max(widths)] for row in data])
    if np.ndim(data) != 2:
        raise _not_a_network()
    return pd.DataFrame(data if isinstance(data, np.ma.MaskedArray) else np.asarray(data))


def _not_a_network() -> InputError:
    return InputError(
        "The edges must be a file's path, a NetworkX or igraph graph, a sparse matrix, or a table with an "
        "edge in each row."
    )
