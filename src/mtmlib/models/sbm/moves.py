"""The moves of the stochastic block model (section 4.2), as array code."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Array, Arrays
from mtmlib.models.base import Position, State
from mtmlib.models.sbm.posterior import BlockPosterior

_MOVES_PER_CALL = 100  # Scoring a batch has a fixed cost of about this many moves.


class PairScores:
    """The score of a batch of labellings, from their counts for each pair of blocks u ≤ v."""

    def __init__(self, model: BlockPosterior, arrays: Arrays) -> None:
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
        as_first = (shifts @ self.first) * (neighbours @ self.halved_second)
        return as_first + (shifts @ self.second) * (neighbours @ self.halved_first)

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

    model: BlockPosterior

    def __init__(
        self,
        model: BlockPosterior,
        state: State,
        pairs: PairScores,
        neighbours: Any,
        edges: Array,
        sizes: Any,
    ) -> None:
        super().__init__(model, state, pairs.arrays)
        upload = self.arrays.upload
        self._pairs, self._host_neighbours, self._host_sizes = pairs, neighbours, sizes
        self._labels, self._neighbours = upload(state), upload(neighbours)
        self._edges, self._sizes = upload(edges), upload(sizes)
        self._score, self._spent = pairs.score(self._edges, self._sizes), 0
        self._at_a_bound = min(sizes) <= model.smallest or max(sizes) >= model.largest

    def log_ratios(self, moves: Array) -> Array:
        # The whole neighbourhood is scored once a state's batches have cost about half as much as that.
        self._spent += moves.shape[0] + _MOVES_PER_CALL
        is_worth_it = 2 * self._spent > self.model.moves + _MOVES_PER_CALL
        return self._all[moves] if is_worth_it else self._score_each(moves)

    @cached_property
    def _all(self) -> Array:
        return self._score_each(self.neighbours())

    def _score_each(self, moves: Array) -> Array:
        xp, model, pairs = self.arrays.xp, self.model, self._pairs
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

    def apply(self, move: Any) -> Labelling:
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
