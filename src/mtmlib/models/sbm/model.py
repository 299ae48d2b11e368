"""The posterior and proposal of the stochastic block model (section 4.2), as array code."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.streams import hash_keys, mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State, Target, vector


class BlockModel(Model):
    """A simple undirected graph whose nodes fall into K blocks, with uniform priors on the edge rates.

    `edges` lists each edge once, as two node numbers. A state gives each node a label below K, and each
    block must hold between p/(αK) and αp/K nodes, and at least one. Move s·p + i adds s + 1 to the label
    of node i, modulo K.

    With `degree_corrected`, edges are Poisson with rate θ_i θ_j ω_uv. Each block's θ is uniform with mean
    one, and ω is exponential with the graph's density as its mean (Riolo, Cantwell, Reinert and Newman,
    "Efficient method for estimating the number of communities in a network", 2017).
    """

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
        return float(
            rates.sum() + (degrees * np.log(sizes) + gammaln(sizes) - gammaln(sizes + degrees)).sum()
        )

    def as_state(self, values: Any) -> State:
        state = vector(values, self.nodes, np.int64, f"labels from 0 to {self.blocks - 1}")
        if state.min() < 0 or state.max() >= self.blocks:
            raise InputError(f"Labels run from 0 to {self.blocks - 1}, not {state.min()} to {state.max()}.")
        return state

    def at(self, state: State, arrays: Arrays = HOST) -> "Labelling":
        edges = self.edges_between(state)[self.first, self.second].astype(float)
        sizes = np.bincount(state, minlength=self.blocks).astype(float)
        return Labelling(
            self, state, _Pairs(self, arrays), self.neighbours_in(state).astype(float), edges, sizes
        )

    def block_hashes(self, state: State) -> NDArray[np.uint64]:
        hashes = np.zeros(self.blocks, np.uint64)
        np.add.at(hashes, state, self.keys)
        return hashes

    def fingerprint(self, state: State) -> int:
        """Hash the partition: a relabelling does not change it."""
        return int(mix(self.block_hashes(state)).sum())

    def compiled(self, state: State, target: Target | None) -> Any:
        from mtmlib.models.sbm.kernel import build

        return build(self, state, self.fingerprint(target.state) if target else 0)


class _Pairs:
    """The score of a batch of labellings, from their counts for each pair of blocks u ≤ v."""

    def __init__(self, model: BlockModel, arrays: Arrays) -> None:
        self.model, self.arrays = model, arrays
        identity, within = np.eye(model.blocks), model.first == model.second
        self.identity = arrays.upload(identity)
        # A product with one of these picks, for each pair, its first or its second block.
        self.first = arrays.upload(identity[:, model.first])
        self.second = arrays.upload(identity[:, model.second])
        self.halved_second = arrays.upload(identity[:, model.second] / (1 + within))
        self.halved_first = arrays.upload(identity[:, model.first] / (1 + within))
        self.self_pairs = arrays.upload(within / 2)

    def edge_changes(self, shifts: Array, neighbours: Array) -> Array:
        """How m_uv changes when a node with these neighbours adds `shifts` to the block sizes."""
        return (shifts @ self.first) * (neighbours @ self.halved_second) + (shifts @ self.second) * (
            neighbours @ self.halved_first
        )

    def score(self, edges: Array, sizes: Array) -> Array:
        xp, log_gamma, edges_1 = self.arrays.xp, self.arrays.log_gamma, edges + 1
        if not self.model.degree_corrected:
            pairs_2 = (sizes @ self.first) * (sizes @ self.halved_second - self.self_pairs) + 2
            return xp.sum(log_gamma(edges_1) + log_gamma(pairs_2 - edges_1) - log_gamma(pairs_2), axis=-1)
        pairs = (sizes @ self.first) * (sizes @ self.halved_second)
        rates = log_gamma(edges_1) - edges_1 * xp.log1p(self.model.density * pairs)
        degrees, sizes = edges @ (self.first + self.second).T, xp.maximum(sizes, 1.0)
        blocks = degrees * xp.log(sizes) + log_gamma(sizes) - log_gamma(sizes + degrees)
        return xp.sum(rates, axis=-1) + xp.sum(blocks, axis=-1)


class Labelling(Position):
    """Labels, with each node's neighbours by block and the edges between blocks."""

    model: BlockModel

    def __init__(
        self, model: BlockModel, state: State, pairs: _Pairs, neighbours: Any, edges: Array, sizes: Any
    ) -> None:
        super().__init__(model, state, pairs.arrays)
        upload = self.arrays.upload
        self._pairs, self._host_neighbours, self._host_sizes = pairs, neighbours, sizes
        self._labels, self._neighbours = upload(state), upload(neighbours)
        self._edges, self._sizes = upload(edges), upload(sizes)
        self._score = pairs.score(self._edges, self._sizes)
        self._at_a_bound = min(sizes) <= model.smallest or max(sizes) >= model.largest

    def log_ratios(self, moves: Array) -> Array:
        xp, model, pairs = self.arrays.xp, self.model, self._pairs
        if moves.shape[0] > model.moves:
            return self.log_ratios(self.neighbours())[moves]
        nodes = moves % model.nodes
        sources = self._labels[nodes]
        destinations = (sources + moves // model.nodes + 1) % model.blocks
        shifts = xp.take(pairs.identity, destinations, axis=0) - xp.take(pairs.identity, sources, axis=0)
        edges = self._edges + pairs.edge_changes(shifts, xp.take(self._neighbours, nodes, axis=0))
        log_ratios = pairs.score(edges, self._sizes + shifts) - self._score
        if not self._at_a_bound:
            return log_ratios
        allowed = (self._sizes[sources] > model.smallest) & (self._sizes[destinations] < model.largest)
        return xp.where(allowed, log_ratios, -math.inf)

    def apply(self, move: Any) -> "Labelling":
        model = self.model
        shift, node = divmod(int(move), model.nodes)
        state, neighbours, shifts = self.state.copy(), self._host_neighbours.copy(), np.zeros(model.blocks)
        state[node] = (state[node] + shift + 1) % model.blocks
        shifts[self.state[node]], shifts[state[node]] = -1, 1
        neighbours[model.adjacent[model.offsets[node] : model.offsets[node + 1]]] += shifts
        edges = self._edges + self._pairs.edge_changes(self.arrays.upload(shifts), self._neighbours[node, :])
        return Labelling(model, state, self._pairs, neighbours, edges, self._host_sizes + shifts)

    def reverse(self, move: int, there: Position) -> int:
        shift, node = divmod(move, self.model.nodes)
        return (self.model.blocks - shift - 2) * self.model.nodes + node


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
