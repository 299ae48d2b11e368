"""Look for small dense groups of nodes that a partition leaves unexplained. They serve the search for starts.

Such a group has too few edges to show in the leading eigenvectors, and a chain cannot build it node by node,
as its first few nodes lower the posterior. But two of its nodes share more neighbours than the partition
expects. From those neighbours, the search goes back and forth between two sets, each time taking the nodes
with most links to the other set, as Shabalin and others (2009) do for a submatrix. The sets end as one dense
group, or as the two sides of a bipartite core.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import eye_array
from scipy.special import gammaln, xlogy

from mtmlib.backends.arrays import Floats
from mtmlib.fit.network.spectral import adjacency
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt import PartitionModel

Nodes = NDArray[np.int64]

_SEEDS = 150  # So many pairs are followed up. A group near the limit of detection has few among the best.
_SIZES = (8, 16, 32, 64)
"""A set keeps one of these sizes for some steps, then its likeliest. Faint groups need large ones."""
_STEPS, _FREE_STEPS = 6, 4  # The steps at that size, and after it. More cost time, and fewer may not settle.
_MOST_PATHS, _PATHS_AT_ONCE = 1e8, 2e6  # These limits on edges followed bound time and memory near hubs.


class GroupSearch:
    """Compares a network with a partition, under which i and j have θ_i θ_j times their blocks' rate."""

    def __init__(self, model: PartitionModel, state: State) -> None:
        self._model, self._labels = model, np.unique(state[: model.nodes], return_inverse=True)[1]
        edges = model.count(self._labels, int(self._labels.max()) + 1)[1]
        self._theta = model.degrees + 0.1 if model.degree_corrected else np.ones(model.nodes)
        totals = np.bincount(self._labels, self._theta)
        self._rates = (edges + np.diag(edges.diagonal()) + 0.1) / np.outer(totals, totals)
        self._neighbours = np.split(model.adjacent.astype(np.int64), model.offsets[1:-1])
        self._followed = 0

    def groups(self) -> list[list[Nodes]]:
        """Return plausible groups that share no node, the best first. Each is one set of nodes, or two."""
        found = []
        for first, second in self._close_pairs():
            if self._followed > _MOST_PATHS:
                break
            shared = np.intersect1d(
                np.append(self._neighbours[first], first), np.append(self._neighbours[second], second)
            )
            for size in (size for size in _SIZES if 3 * size <= self._model.nodes):
                found += [(self._score(sides), sides) for sides in _readings(*self._ends(shared, size))]
        groups, is_taken = [], np.zeros(self._model.nodes, bool)
        for score, sides in sorted(found, key=lambda one: -round(one[0], 6)):
            if score > 0 and not is_taken[nodes := np.concatenate(sides)].any():
                groups.append(sides)
                is_taken[nodes] = True
        return groups

    def _close_pairs(self) -> list[tuple[int, int]]:
        """Pair each node with the one whose shared neighbours are most in excess, and keep the best pairs."""
        model, labels, theta = self._model, self._labels, self._theta
        # A node counts as its own neighbour, so that an edge is evidence too.
        links = adjacency(model, np.ones(model.nodes)) + eye_array(model.nodes)
        shared_rates = self._rates * np.bincount(labels, theta**2) @ self._rates
        nodes = np.argsort(-model.degrees, kind="stable")
        paths = np.cumsum((links @ (model.degrees + 1.0))[nodes])
        batches = (paths[paths <= max(_MOST_PATHS, paths[0])] // _PATHS_AT_ONCE).astype(int)
        partners, excess = np.zeros(model.nodes, int), np.zeros(model.nodes)
        for rows in np.split(nodes[: len(batches)], np.flatnonzero(np.diff(batches)) + 1):
            counts = links[rows] @ links
            i, j = np.repeat(rows, np.diff(counts.indptr)), counts.indices
            scores = _excess(counts.data, theta[i] * theta[j] * shared_rates[labels[i], labels[j]]) * (i != j)
            excess[rows] = np.maximum.reduceat(scores, counts.indptr[:-1])
            is_best = scores == excess[i]
            partners[i[is_best]] = j[is_best]
        best = np.argsort(-excess.round(9), kind="stable")[: min(2 * _SEEDS, model.nodes // 3)]
        pairs = dict.fromkeys(tuple(sorted((one, partners[one]))) for one in best if excess[one] > 0)
        return list(pairs)[:_SEEDS]

    def _links_to(self, members: Nodes) -> tuple[Nodes, Any, Floats]:
        """Return the neighbours of a set, their links to it, and the links that the partition expects."""
        nodes, links = np.unique(
            np.concatenate([self._neighbours[one] for one in members]), return_counts=True
        )
        self._followed += int(links.sum())
        rates = self._theta[members] @ self._rates[self._labels[members]]
        return nodes, links, self._theta[nodes] * rates[self._labels[nodes]]

    def _ends(self, side: Nodes, size: int) -> tuple[Nodes, Nodes]:
        """Go back and forth from a set, and return the last two."""
        for step in range(_STEPS + _FREE_STEPS):
            nodes, links, expected = self._links_to(side)
            order = np.argsort(-_excess(links, expected).round(9), kind="stable")[: 2 * size]
            if step >= _STEPS:
                counts = np.arange(1, len(order) + 1)
                fits = self._fit(np.cumsum(links[order]), np.cumsum(expected[order]), counts * len(side))
                order = order[: np.argmax(fits - self._log_choices(counts)) + 1]
            other, side = side, nodes[order[: size if step < _STEPS else None]]
        return side, other

    def _score(self, sides: list[Nodes]) -> float:
        """Return the rough log odds that the links within a set, or between two, have their own rate."""
        first, second, labels = sides[0], sides[-1], self._labels
        links = np.isin(np.concatenate([self._neighbours[one] for one in first]), second).sum()
        expected = (
            self._theta[first] @ self._rates[np.ix_(labels[first], labels[second])] @ self._theta[second]
        )
        # Within one set, every edge has been counted twice.
        fit = self._fit(links, expected, len(first) * (len(second) - (len(sides) == 1))) * len(sides) / 2
        return float(fit - sum(self._log_choices(len(side)) for side in sides))

    def _fit(self, links: Any, expected: Any, pairs: Any) -> Floats:
        """Return what a higher rate of their own adds to the log likelihood of some pairs of nodes."""
        if self._model.degree_corrected:
            absent = expected - links
        else:
            absent = xlogy(pairs - links, (pairs - links) / np.maximum(pairs - expected, 1e-9))
        return (xlogy(links, links / expected) + absent) * (links > expected)

    def _log_choices(self, count: Nodes | int) -> Floats:
        nodes = self._model.nodes
        return gammaln(nodes + 1) - gammaln(count + 1) - gammaln(nodes - count + 1)


def _readings(side: Nodes, other: Nodes) -> list[list[Nodes]]:
    """Return the groups that two sets may stand for: either one if they are much the same, else both."""
    if 2 * len(np.intersect1d(side, other)) > min(len(side), len(other)):
        return [[side], [other]]
    return [[side, np.setdiff1d(other, side)]]


def _excess(observed: Floats, expected: Floats) -> Floats:
    """Return a z-score of a count, damped where little is expected, as one edge then says little."""
    return (observed - expected) / np.sqrt(expected + 1)
