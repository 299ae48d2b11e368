"""Shifts of a boundary, as array code. They are scored on the host on every backend.

A shift has two sides, each a set of edges, and either may be empty. It applies if all of one side is cut and
none of the other, and then it exchanges the two. So it undoes itself. A shift that does not apply has log
ratio -inf.

Most draws choose evenly among the toggles of one edge and the shifts. The rest toggle one of the cuts, or any
edge if there is none. Without those, a needless cut would last until its edge came up among all the edges.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Array, Floats, Integers
from mtmlib.models.base import Model, Position
from mtmlib.models.scm.moves import Cuts

MOST_EDGES = 6
"""In one shift. Larger shifts would seldom apply."""

DROP = 0.05
"""The share of the draws that choose among the cuts."""

Shifts = NDArray[np.int32]
"""A row for each shift. It lists the lower ends of its edges, as `Tree` numbers them, from the largest, and
is padded with zeros. The edges of one side have a minus sign."""


def log_boosts(choices: Any, moves: int) -> Any:
    """Return how much likelier a toggle is than a shift, if it is one of so many choices of a drop."""
    return np.log1p(DROP / (1 - DROP) * moves / choices)


class Boundaries(Position):
    def __init__(self, model: Model, shifts: Shifts, partition: Cuts) -> None:
        super().__init__(model, partition.state)
        self._shifts, self._partition = shifts, partition

    def draw(self, uniforms: Array) -> Array:
        choices = np.flatnonzero(self.state) if self.state.any() else np.arange(len(self.state))
        drops = choices[np.minimum((uniforms / DROP * len(choices)).astype(np.int64), len(choices) - 1)]
        others = ((uniforms - DROP) / (1 - DROP) * self.model.moves).astype(np.int64)
        return np.where(uniforms < DROP, drops, np.minimum(others, self.model.moves - 1))

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        edges = len(self.state)
        is_toggle, is_cut = moves < edges, self.state[np.minimum(moves, edges - 1)]
        others = int(self.state.sum()) - is_cut
        dropping = is_toggle * log_boosts(others + 1, self.model.moves)
        cutting = (is_toggle & (others == 0)) * log_boosts(edges, self.model.moves)
        return np.where(is_cut, dropping, cutting), np.where(is_cut, cutting, dropping)

    def log_ratios(self, moves: Array) -> Array:
        ratios, edges = np.full(len(moves), -math.inf), len(self.state)
        ratios[moves < edges] = self._partition.log_ratios(moves[moves < edges])
        places = np.flatnonzero(moves >= edges)
        rows = self._shifts[moves[places] - edges]
        nodes = np.abs(rows)
        sides = np.sign(rows) * np.where(self._partition.tops[nodes] == nodes, 1, -1)
        applies = (sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)
        if applies.any():
            ratios[places[applies]] = self._log_ratios_of_shifts(nodes[applies])
        return ratios

    def _log_ratios_of_shifts(self, nodes: Integers) -> Floats:
        """Score the pieces on both sides of each edge, before and after. A piece is known by its top."""
        partition, model, tree = self._partition, self._partition.model, self._partition.model.tree
        lower, other = nodes[:, :, None], nodes[:, None, :]
        ancestors = np.where((other < lower) & (lower < tree.end[other]), other, 0)
        # Of two ancestors, the nearer has the larger number.
        pieces = np.hstack([nodes, np.maximum(partition.tops[tree.parent[nodes]], ancestors.max(axis=2))])
        slots = (pieces[:, :, None] == pieces[:, None, :]).argmax(axis=2)  # where each is first listed
        is_first, is_top = slots == np.arange(2 * MOST_EDGES), partition.tops[pieces] == pieces
        is_joined = is_top & (pieces > 0) & (np.arange(2 * MOST_EDGES) < MOST_EDGES)

        before = np.stack([partition.sizes[pieces], partition.sums[pieces]])
        after, each = before.copy(), np.arange(len(nodes))
        for i in range(MOST_EDGES):
            gained = np.where(is_joined[:, i], after[:, :, i], -before[:, :, i]) * (nodes[:, i] > 0)
            after[:, each, slots[:, MOST_EDGES + i]] += gained

        def terms(totals: Floats, is_cluster: NDArray[np.bool_]) -> Floats:
            precisions = model.shrinkage + totals[0] * is_cluster
            each = [np.ones_like(precisions), totals[1] ** 2 / precisions, np.log(precisions) / 2]
            return (np.array(each) * is_cluster).sum(axis=2)

        added, gain, half_logs = terms(after, is_first & ~is_joined) - terms(before, is_first & is_top)
        cuts = int(self.state.sum())
        prior = model.log_priors[cuts + added.astype(int)] - model.log_priors[cuts]
        return prior - half_logs - model.exponent * np.log1p(-gain / partition.spread)

    def apply(self, move: Any) -> Boundaries:
        clustering, state = self._partition.model, self.state.copy()
        if move < len(state):
            state[move] ^= True
        else:
            state ^= np.isin(clustering.tree.child, np.abs(self._shifts[move - len(state)]))
        return Boundaries(self.model, self._shifts, Cuts(clustering, state, self.arrays))

    def reverse(self, move: int, there: Position) -> int:
        return move
