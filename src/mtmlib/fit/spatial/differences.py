"""Split the difference between two partitions into shifts that can be made one at a time."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from mtmlib.backends.arrays import Floats, Integers
from mtmlib.fit.spatial.pieces import Pieces
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm_shifts.moves import MOST_EDGES, Shifts


def shifts_between(model: SpatialClustering, first: NDArray[np.bool_], second: NDArray[np.bool_]) -> Shifts:
    """Return the shifts that lead from each row of cuts to its fellow, less any with too many edges.

    Make the cuts of both. A piece stays if it is the largest part of its cluster in both partitions, and
    otherwise it changes hands. Edges belong to one shift if pieces that change hands connect them.
    """
    both, one, other = (Pieces(model, cuts) for cuts in (first | second, first, second))
    in_one, in_other = (pieces.holding(both.rows, both.tops) for pieces in (one, other))
    stays = _is_largest(both.sizes, in_one) & _is_largest(both.sizes, in_other)
    sides = (one.tops[in_one] == both.tops).astype(int) - (other.tops[in_other] == both.tops)

    lower = np.flatnonzero(sides)
    upper = both.above[lower]
    is_link = ~stays[lower] & ~stays[upper]
    links = coo_array((np.ones(is_link.sum()), (lower[is_link], upper[is_link])), shape=(len(stays),) * 2)
    groups = csgraph.connected_components(links, directed=False)[1]
    # The two pieces at such an edge share a cluster in one partition, so at most one of them stays.
    return _as_rows(groups[np.where(stays[lower], upper, lower)], (sides * both.tops)[lower])


def _is_largest(sizes: Floats, clusters: Integers) -> NDArray[np.bool_]:
    """Mark the largest piece of each cluster; of equal ones, the last."""
    keys = sizes.astype(np.int64) * len(sizes) + np.arange(len(sizes))
    largest = np.zeros(len(sizes), np.int64)
    np.maximum.at(largest, clusters, keys)
    return keys == largest[clusters]


def _as_rows(groups: Integers, signed_nodes: Integers) -> Shifts:
    order = np.lexsort((-np.abs(signed_nodes), groups))
    _, firsts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    firsts, counts = firsts[counts <= MOST_EDGES, None], counts[counts <= MOST_EDGES, None]
    slots = np.arange(MOST_EDGES)
    rows = signed_nodes[order][firsts + np.minimum(slots, counts - 1)] * (slots < counts)
    return (rows * np.sign(rows[:, :1])).astype(np.int32)  # so that a shift and its reverse are one row
