"""The posterior of a block model with a prior on partitions, and with learnt priors on the edge rates."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln, xlogy

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import hash_keys
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, vector

Counts = NDArray[np.int64]

MOST_BLOCKS = 255
ABSENT = 255
"""The label of a node that a move has taken out of the network for a moment."""

HYPERPARAMETERS = 4
"""A state ends in the grid places of the shape and the scale within blocks, and of those between blocks."""
GRID = 128
SHAPES = GRID / np.arange(GRID, 0, -1)
"""Their inverses, the rates' squared coefficients of variation, are evenly spaced up to 1.

A shape below 1 has an infinite density at zero. Pairs of blocks with no edges then cost next to nothing, and
communities break into fragments.
"""
_LARGEST_SCALE = 10


class PartitionPosterior(Model):
    """The data, prior and formula. `PartitionModel` documents the arguments and adds the moves."""

    def __init__(
        self,
        edges: NDArray[np.integer],
        nodes: int,
        *,
        fewest: int = 1,
        most: int = MOST_BLOCKS,
        degree_corrected: bool = False,
    ) -> None:
        self.edges = np.asarray(edges, np.int64).reshape(-1, 2)
        self.nodes, self.degree_corrected = int(nodes), bool(degree_corrected)
        self.fewest, self.most = int(fewest), int(min(most, nodes, MOST_BLOCKS))
        self.scales = np.geomspace(1 / self.nodes**2, _LARGEST_SCALE, GRID)
        self.keys = hash_keys(self.nodes + HYPERPARAMETERS)

        ends = np.concatenate([self.edges, self.edges[:, ::-1]])
        self.degrees = np.bincount(ends[:, 0], minlength=self.nodes)
        self.offsets = np.concatenate([[0], np.cumsum(self.degrees)])
        self.adjacent = ends[np.argsort(ends[:, 0], kind="stable"), 1].astype(np.uint32)
        """The neighbours of node i are adjacent[offsets[i] : offsets[i + 1]]."""

    def neighbours_of(self, node: int) -> NDArray[np.uint32]:
        return self.adjacent[self.offsets[node] : self.offsets[node + 1]]

    def width(self, state: State) -> int:
        """Return how many labels matter: all up to the highest in use, and one more for a new block."""
        return min(int(state[: self.nodes].max()) + 2, self.most)

    def count(self, state: State, width: int) -> tuple[Counts, Counts]:
        """Return the number of nodes with each label, and the symmetric matrix of edges between labels."""
        cells = (state * width)[self.edges[:, 0]] + state[self.edges[:, 1]]
        edges = np.bincount(cells, minlength=width**2).reshape(width, width)
        return np.bincount(state[: self.nodes], minlength=width), edges + edges.T - np.diag(edges.diagonal())

    def rate_prior(self, state: State, within: Any) -> tuple[Floats, Floats]:
        """Return the a and b of the Beta or Gamma prior on a rate, within a block or between two."""
        places = state[self.nodes :]
        shape = SHAPES[np.where(within, places[0], places[2])]
        return shape, shape / self.scales[np.where(within, places[1], places[3])]

    def pairs(self, sizes: Any, other_sizes: Any, within: Any) -> Floats:
        """Count the pairs of nodes. As a Poisson graph may have loops, a node is there half a pair itself."""
        return np.where(within, sizes * (sizes - (not self.degree_corrected)) / 2, sizes * other_sizes)

    def pair_scores(self, state: State, edges: Any, sizes: Any, other_sizes: Any, within: Any) -> Floats:
        """Return the log likelihood of the edges of pairs of blocks, with their rates integrated out."""
        (a, b), pairs = self.rate_prior(state, within), self.pairs(sizes, other_sizes, within)
        if self.degree_corrected:
            return gammaln(a + edges) - gammaln(a) + a * np.log(b) - (a + edges) * np.log(b + pairs)
        return betaln(a + edges, b + (pairs - edges)) - betaln(a, b)

    def block_scores(self, sizes: Any, degrees: Any) -> Floats:
        """Return each block's own term: its size's prior and, under degree correction, that of its θ."""
        if not self.degree_corrected:
            return gammaln(sizes + 1)
        nodes = np.maximum(sizes, 1)
        return gammaln(sizes + 1) + xlogy(degrees, nodes) + gammaln(nodes) - gammaln(nodes + degrees)

    def score(self, state: State, sizes: Counts, edges: Counts) -> float:
        """Return the log posterior from a partition's counts, whatever the bounds on its number of blocks."""
        u, v = np.triu_indices(len(sizes))
        blocks = np.count_nonzero(sizes)
        likelihood = self.pair_scores(state, edges[u, v], sizes[u], sizes[v], u == v).sum()
        own = self.block_scores(sizes, edges.sum(axis=1) + edges.diagonal()).sum()
        compositions = gammaln(self.nodes) - gammaln(blocks) - gammaln(self.nodes - blocks + 1)
        return float(likelihood + own - compositions)

    def log_posterior(self, state: State) -> float:
        sizes, edges = self.count(state, self.width(state))
        return self.score(state, sizes, edges) if np.count_nonzero(sizes) >= self.fewest else -math.inf

    def as_state(self, values: Any) -> State:
        meaning = f"labels below {self.most}, of which the last {HYPERPARAMETERS} are places below {GRID}"
        state = vector(values, self.nodes + HYPERPARAMETERS, np.int64, meaning)
        if state.min() < 0 or state[: self.nodes].max() >= self.most or state[self.nodes :].max() >= GRID:
            raise InputError(f"A state of this model is a vector of {meaning}.")
        return state

    def state_of(self, labels: NDArray[np.integer]) -> State:
        """Return a state with this partition, and with priors of shape 1 about its average rates."""
        labels = np.unique(labels, return_inverse=True)[1]
        sizes, edges = self.count(labels, int(labels.max()) + 1)
        pairs, all_pairs = self.pairs(sizes, sizes, True).sum(), self.pairs(self.nodes, self.nodes, True)
        rates = np.array([edges.trace() + 1, len(self.edges) - edges.trace() + 1]) / (
            np.array([pairs, all_pairs - pairs]) + 2
        )
        within, between = np.searchsorted(self.scales[:-1], rates)
        return np.append(labels, [0, within, 0, between])

    def fingerprint(self, state: State) -> int:
        return int((self.keys * state.astype(np.uint64)).sum())
