"""The one door for a user's network: a file or an object goes in, and a simple undirected graph comes out."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.labels import warn_of_lookalikes
from mtmlib.io.networks.bipartite import with_sides_settled
from mtmlib.io.networks.formats import links_from_file
from mtmlib.io.networks.links import Links
from mtmlib.io.networks.objects import links_from_object
from mtmlib.io.networks.weights import are_edges, check_density

log = logging.getLogger(__name__)

DIGITS = re.compile(r"([0-9]+)")


@dataclass(frozen=True)
class Network:
    nodes: list[str]  # in natural order: n2 before n10
    edges: np.ndarray  # int64, m x 2, positions in `nodes`; each edge once, i < j, sorted


def read_network(
    data: Any, *, threshold: float | None = None, bipartite: bool | None = None, matrix: bool = False
) -> Network:
    """Read a file, a graph, a table or a matrix. `fit_network` describes the options."""
    if isinstance(data, str | Path):
        links = links_from_file(Path(data), matrix, bool(bipartite))
    else:
        links = links_from_object(data, matrix, bool(bipartite))
    return _simple_graph(with_sides_settled(links, bipartite), threshold)


def _simple_graph(links: Links, threshold: float | None) -> Network:
    source = links.source
    codes, distinct = pd.factorize(pd.concat([links.ends["source"], links.ends["target"]], ignore_index=True))
    names = distinct.tolist()
    nodes = sorted({*names, *links.nodes, *links.sides[0], *links.sides[1]}, key=_natural_key)
    warn_of_lookalikes(nodes, source)
    places = {name: at for at, name in enumerate(nodes)}
    pairs = np.array([places[name] for name in names], np.int64)[codes].reshape(2, -1).T

    kept, loops = are_edges(links, threshold), pairs[:, 0] == pairs[:, 1]
    if (kept & loops).any():
        log.info(f"{source}: dropped {(kept & loops).sum()} self-loop(s).")
    pairs = pairs[kept := kept & ~loops]
    low, high = np.minimum(*pairs.T), np.maximum(*pairs.T)
    edges = np.column_stack(np.divmod(np.unique(low * len(nodes) + high), len(nodes)))
    if not len(edges):
        raise InputError(f"{source} has no edge between two different nodes. Give one row for each edge.")
    if threshold is None:
        check_density(links, kept, len(edges), _possible_pairs(pairs, len(nodes)))
    if len(edges) < len(pairs):
        log.info(f"{source}: merged {len(pairs) - len(edges)} link(s) that repeat or reverse another.")
    isolated = np.count_nonzero(np.bincount(edges.ravel(), minlength=len(nodes)) == 0)
    log.info(f"{source}: {len(nodes)} nodes ({isolated} with no edge) and {len(edges)} undirected edges.")
    return Network(nodes, edges)


def _possible_pairs(pairs: np.ndarray, nodes: int) -> int:
    """Count the pairs of linked nodes, or, if no source is a target, the pairs of a source and a target."""
    is_source, is_target = (np.bincount(end, minlength=nodes) > 0 for end in pairs.T)
    if not (is_source & is_target).any() and min(is_source.sum(), is_target.sum()) > 2:
        return int(is_source.sum() * is_target.sum())
    linked = int((is_source | is_target).sum())
    return linked * (linked - 1) // 2


def _natural_key(name: str) -> tuple[list[object], str]:
    parts = DIGITS.split(name.casefold())
    # The name itself settles ties, such as 7 and 007.
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
