"""The clusters of many partitions at once, at a cost that grows with the cuts and not with the locations."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats, Integers
from mtmlib.backends.jit.cache import compiled
from mtmlib.models.scm import SpatialClustering

_BATCH_BYTES, _BATCH_CUTS = 2**24, 2**16  # With more cuts, a batch would not fit the processor's cache.


def batches(states: NDArray[np.uint8]) -> Iterator[slice]:
    """Divide packed partitions into batches to unpack."""
    cuts = 1 + int(np.bitwise_count(states[0]).sum())
    step = 1 + min(_BATCH_BYTES // (8 * states.shape[1]), _BATCH_CUTS // cuts)
    return (slice(first, first + step) for first in range(0, len(states), step))


def _climb(pieces: Integers, places: Integers, above: Integers, ends: Integers) -> None:
    """Replace each piece by those above it, until its top's subtree holds the place."""
    for i in range(pieces.size):
        while ends[pieces[i]] <= places[i]:
            pieces[i] = above[pieces[i]]


class Pieces:
    """The pieces that each row of cuts leaves of the tree, listed by row and then by their top node."""

    def __init__(self, model: SpatialClustering, cuts: NDArray[np.bool_]) -> None:
        self._model, p = model, model.p
        rows, edges = np.divmod(np.flatnonzero(cuts), model.moves)
        self._starts = np.sort(np.append(np.arange(len(cuts)) * p, rows * p + model.tree.child[edges]))
        self.rows, self.tops = np.divmod(self._starts, p)
        self._ends = self.rows * p + model.tree.end[self.tops]
        self.above = np.arange(len(self.tops)) - (self.tops > 0)
        """The piece on the other side of the cut above each piece. For the root's piece, it is itself."""
        self._climb(self.above, self._starts)

    def _climb(self, pieces: Integers, places: Integers) -> None:
        arguments = pieces, places, self.above, self._ends
        compiled(_climb, arguments)(*arguments)

    def holding(self, rows: Integers, nodes: Integers) -> Integers:
        """Return the piece that holds each node in its row."""
        places = rows * self._model.p + nodes
        pieces = np.searchsorted(self._starts, places, side="right") - 1
        self._climb(pieces, places)
        return pieces

    def _within(self, of_subtrees: Floats) -> Floats:
        return of_subtrees - np.bincount(self.above, of_subtrees * (self.tops > 0), len(self.tops))

    @cached_property
    def sizes(self) -> Floats:
        return self._within((self._ends - self._starts).astype(float))

    @cached_property
    def means(self) -> Floats:
        """The posterior mean of each piece, given its partition."""
        model = self._model
        running = np.cumsum(np.append(0.0, model.response[model.tree.order]))
        sums = self._within(running[model.tree.end[self.tops]] - running[self.tops])
        return sums / (model.shrinkage + self.sizes)

    def total_by_node(self, values: Floats) -> Floats:
        """Sum, over the rows, the value of the piece that holds each node.

        A node's value is the sum of the steps at the cuts above it, and a subtree is a range of nodes.
        """
        steps, p = values - values[self.above] * (self.tops > 0), self._model.p
        ends = self._model.tree.end[self.tops]
        return np.cumsum(np.bincount(self.tops, steps, p + 1) - np.bincount(ends, steps, p + 1))[:-1]
