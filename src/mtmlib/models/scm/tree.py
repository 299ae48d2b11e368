"""A spanning tree of locations, and the clusters that cutting its edges leaves."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph
from scipy.spatial import Delaunay, QhullError

from mtmlib.backends.arrays import Integers
from mtmlib.errors import InputError
from mtmlib.models.base import State, finite


class Tree:
    """A tree with its nodes renumbered depth first, so that the subtree of v is the range [v, end[v]).

    An edge is known by its lower end, and a cluster by its top node.
    """

    def __init__(self, edges: Any, nodes: int) -> None:
        self.edges = np.asarray(edges)
        shaped = self.edges.shape == (nodes - 1, 2) and self.edges.dtype.kind in "iu" and nodes > 1
        if not (shaped and self.edges.min() >= 0 and self.edges.max() < nodes):
            raise InputError(f"A tree on {nodes} locations is {nodes - 1} pairs of numbers below {nodes}.")
        graph = coo_array((np.ones(nodes - 1), self.edges.T), shape=(nodes, nodes))
        self.order, parents = csgraph.depth_first_order(graph.tocsr(), 0, directed=False)
        """The caller's number of each node."""
        if len(self.order) < nodes:
            raise InputError("The edges do not form a spanning tree: some locations are not connected.")
        self.place = np.argsort(self.order)
        self.parent = np.concatenate([[0], self.place[parents[self.order[1:]]]])
        self.child = self.place[self.edges].max(axis=1)
        """For each edge, its lower end."""
        end, parent = list(range(1, nodes + 1)), self.parent.tolist()
        for node in range(nodes - 1, 0, -1):
            end[parent[node]] = max(end[parent[node]], end[node])
        self.end = np.array(end)

    def is_top(self, cuts: State) -> NDArray[np.bool_]:
        tops = np.ones(len(self.parent), dtype=bool)
        tops[self.child] = cuts
        return tops

    def tops(self, cuts: State) -> Integers:
        """Return the top of each node's cluster, by doubling the jump towards it."""
        tops = np.where(self.is_top(cuts), np.arange(len(self.parent)), self.parent)
        while not np.array_equal(further := tops[tops], tops):
            tops = further
        return tops

    def below(self, tops: Integers, values: NDArray[np.float64]) -> tuple[Integers, NDArray[np.float64]]:
        """Count the nodes of each subtree that are in its root's cluster, and sum their values."""
        nodes = len(tops)
        keys = tops * nodes + np.arange(nodes)
        order = np.argsort(keys)  # by cluster, then depth first: each such set of nodes is now a range
        first, last = np.argsort(order), np.searchsorted(keys[order], tops * nodes + self.end)
        running = np.concatenate([[0], np.cumsum(values[order])])
        return last - first, running[last] - running[first]

    def clusters(self, cuts: State) -> Integers:
        """Return each location's cluster, numbered from 0, in the caller's order."""
        return np.unique(self.tops(cuts), return_inverse=True)[1][self.place]

    def pairs_together(self, cuts: State) -> int:
        sizes = np.bincount(self.tops(cuts))
        return int((sizes * (sizes - 1) // 2).sum())

    def disagreements(self, cuts: State, other: State) -> int:
        """Count the pairs of nodes that share a cluster in just one of two partitions.

        On a tree, two nodes share a cluster in both exactly if they do once all cuts of both are made.
        """
        return self.pairs_together(cuts) + self.pairs_together(other) - 2 * self.pairs_together(cuts | other)


def spanning_tree(locations: Any) -> Integers:
    """Return the edges of a Euclidean minimum spanning tree. Locations may repeat, or lie on a line.

    Parameters
    ----------
    locations : array of shape (p, 2)
        The coordinates of each location.

    Returns
    -------
    integer array of shape (p - 1, 2)
        The edges, as pairs of row numbers.

    Examples
    --------
    >>> sorted(sorted(edge) for edge in spanning_tree([(0, 0), (5, 0), (1, 0)]).tolist())
    [[0, 2], [1, 2]]
    """
    locations = finite(locations, "table of locations", 2).astype(float)
    points, firsts, inverse = np.unique(locations, axis=0, return_index=True, return_inverse=True)
    points = (points - points.mean(axis=0)) / (np.ptp(points) or 1)
    # The tree is part of the Delaunay graph. Sorted order adds a path through all points, which is the
    # tree itself if they lie on a line, and reaches any that Qhull left out as too close to another.
    along = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    candidates = [np.column_stack([along[:-1], along[1:]])]
    try:
        mesh = Delaunay(points)
        candidates += [mesh.simplices[:, pair] for pair in ([0, 1], [1, 2], [0, 2])] + [mesh.coplanar[:, ::2]]
    except QhullError:
        pass  # fewer than three points, or all on a line
    pairs = np.unique(np.sort(np.concatenate(candidates), axis=1), axis=0)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) + np.finfo(float).tiny
    tree = csgraph.minimum_spanning_tree(coo_array((lengths, pairs.T), shape=(len(points),) * 2)).tocoo()
    repeats = np.flatnonzero(firsts[inverse] != np.arange(len(locations)))
    joins = [(firsts[tree.row], firsts[tree.col]), (firsts[inverse[repeats]], repeats)]
    return np.concatenate([np.column_stack(join) for join in joins]).astype(np.int64)
