"""The posterior of the stochastic block model (section 4.2)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln

from mtmlib.backends.streams import hash_keys, mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, vector


class BlockPosterior(Model):
    """The data, prior and formula. `BlockModel` documents the arguments and adds the moves."""

    def __init__(
        self, edges: Any, nodes: int, blocks: int, *, alpha: float = 1000.0, degree_corrected: bool = False
    ) -> None:
        if not 2 <= blocks <= nodes:
            raise InputError(f"The number of blocks must be from 2 to the {nodes} nodes, not {blocks}.")
        if not alpha >= 1:
            raise InputError(f"alpha must be at least 1, not {alpha}.")
        self.edges = _simple_edges(edges, nodes)
        self.nodes, self.blocks, self.degree_corrected = int(nodes), int(blocks), bool(degree_corrected)
        self.moves = self.nodes * (self.blocks - 1)
        self.smallest = max(1, math.ceil(nodes / (alpha * blocks)))
        self.largest = math.floor(min(alpha * nodes / blocks, nodes))
        if not self.smallest * self.blocks <= nodes <= self.largest * self.blocks:
            raise InputError(
                f"No {blocks} blocks of {nodes} nodes have sizes that alpha allows. Raise alpha."
            )
        self.density = 2 * len(self.edges) / nodes**2
        self.keys = hash_keys(nodes)

        ends = np.concatenate([self.edges, self.edges[:, ::-1]])
        self.degrees = np.bincount(ends[:, 0], minlength=nodes)
        self.offsets = np.concatenate([[0], np.cumsum(self.degrees)])
        self.adjacent = ends[np.argsort(ends[:, 0], kind="stable"), 1].astype(np.uint32)
        """The neighbours of node i are adjacent[offsets[i] : offsets[i + 1]]."""
        self.first, self.second = np.triu_indices(blocks)
        """The pairs of blocks, u ≤ v."""

    def edges_between(self, state: State) -> NDArray[np.int64]:
        """Return m_uv, as a symmetric matrix."""
        cells = state[self.edges[:, 0]] * self.blocks + state[self.edges[:, 1]]
        counts = np.bincount(cells, minlength=self.blocks**2).reshape(self.blocks, self.blocks)
        return counts + counts.T - np.diag(counts.diagonal())

    def neighbours_in(self, state: State) -> NDArray[np.int64]:
        """Return how many neighbours each node has in each block."""
        cells = np.repeat(np.arange(self.nodes) * self.blocks, self.degrees) + state[self.adjacent]
        return np.bincount(cells, minlength=self.nodes * self.blocks).reshape(self.nodes, self.blocks)

    def log_posterior(self, state: State) -> float:
        """Equation (14), with κ1 = κ2 = 1; or its degree-corrected counterpart."""
        sizes = np.bincount(state, minlength=self.blocks)
        if sizes.min() < self.smallest or sizes.max() > self.largest:
            return -math.inf
        u, v = self.first, self.second
        edges = self.edges_between(state)[u, v]
        if not self.degree_corrected:
            pairs = np.where(u == v, sizes[u] * (sizes[u] - 1) / 2, sizes[u] * sizes[v])
            return float(betaln(1 + edges, 1 + pairs - edges).sum())
        pairs = np.where(u == v, sizes[u] ** 2 / 2, sizes[u] * sizes[v])
        degrees = np.bincount(state, weights=self.degrees)
        rates = gammaln(edges + 1) - (edges + 1) * np.log1p(self.density * pairs)
        blocks = degrees * np.log(sizes) + gammaln(sizes) - gammaln(sizes + degrees)
        return float(rates.sum() + blocks.sum())

    def as_state(self, values: Any) -> State:
        state = vector(values, self.nodes, np.int64, f"labels from 0 to {self.blocks - 1}")
        if state.min() < 0 or state.max() >= self.blocks:
            raise InputError(f"Labels run from 0 to {self.blocks - 1}, not {state.min()} to {state.max()}.")
        return state

    def block_hashes(self, state: State) -> NDArray[np.uint64]:
        hashes = np.zeros(self.blocks, np.uint64)
        np.add.at(hashes, state, self.keys)
        return hashes

    def fingerprint(self, state: State) -> int:
        """Hash the partition: a relabelling does not change it."""
        return int(mix(self.block_hashes(state)).sum())


def _simple_edges(edges: Any, nodes: int) -> NDArray[np.int64]:
    edges = np.asarray(edges)
    if edges.size and (edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iu"):
        raise InputError("The edges must be pairs of node numbers: an integer array with two columns.")
    edges = np.sort(edges.reshape(-1, 2).astype(np.int64), axis=1)
    if edges.size and (edges.min() < 0 or edges.max() >= nodes):
        raise InputError(f"Nodes are numbered from 0 to {nodes - 1}, not {edges.min()} to {edges.max()}.")
    cells = np.sort(edges[:, 0] * nodes + edges[:, 1])
    if (edges[:, 0] == edges[:, 1]).any() or (cells[1:] == cells[:-1]).any():
        raise InputError("The graph has self-loops or repeated edges. List each edge once, in one direction.")
    return edges
