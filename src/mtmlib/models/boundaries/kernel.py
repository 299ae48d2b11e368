"""Shifts of a boundary, compiled. A shift is scored without being made, in a time that no size affects."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.boundaries.moves import MOST_EDGES, Shifts
from mtmlib.models.scm.kernel import ClusterKernel

_PIECE = np.dtype([("top", "i8"), ("size", "i8"), ("sum", "f8")], align=True)


class BoundaryKernel(NamedTuple):
    moves: int
    now: Any
    """The record of `clusters`."""
    clusters: ClusterKernel
    shifts: Any
    edges: Any
    """The edge above each node."""
    pieces: Any
    """Room for the pieces that a shift touches. The first ones lie below its edges."""

    def state(self) -> State:
        return self.clusters.state()


def build(clusters: ClusterKernel, shifts: Shifts) -> BoundaryKernel:
    edges = np.zeros(clusters.moves + 1, np.int64)
    edges[clusters.child] = np.arange(clusters.moves)
    pieces = np.zeros(2 * MOST_EDGES, _PIECE)
    return BoundaryKernel(clusters.moves + len(shifts), clusters.now, clusters, shifts, edges, pieces)


@inline
def _is_top(clusters: ClusterKernel, node: Any) -> bool:
    return clusters.tops[np.uint64(node)] == node


@inline
def _edges_if_it_applies(clusters: ClusterKernel, shift: Any) -> int:
    side = _is_top(clusters, abs(shift[0])) == (shift[0] > 0)
    for i in range(1, MOST_EDGES):
        if shift[i] == 0:
            return i
        if (_is_top(clusters, abs(shift[i])) == (shift[i] > 0)) != side:
            return 0
    return MOST_EDGES


@inline
def _read_piece(model: BoundaryKernel, slot: int, top: Any) -> None:
    piece = model.pieces[slot]
    piece.top, piece.size, piece.sum = top, model.clusters.sizes[top], model.clusters.sums[top]


@inline
def _top_above(model: BoundaryKernel, slot: int, edges: int) -> Any:
    """The top of the piece above an edge, were all the shift's edges cut. A nearer ancestor is larger."""
    clusters, node = model.clusters, model.pieces[slot].top
    top = np.int64(clusters.tops[clusters.parent[node]])
    for later in range(slot + 1, edges):
        if node < clusters.end[model.pieces[later].top]:
            return max(top, model.pieces[later].top)
    return top


@inline
def _regroup(model: BoundaryKernel, shift: Any, edges: int) -> int:
    """Fill in the pieces as the shift leaves them, and return their number. A joined piece has size 0."""
    clusters, pieces, count = model.clusters, model.pieces, edges
    for slot in range(edges):
        _read_piece(model, slot, abs(shift[slot]))
    for slot in range(edges):
        top, above = _top_above(model, slot, edges), slot + 1
        while above < count and pieces[above].top != top:
            above += 1
        if above == count:
            _read_piece(model, above, top)
            count += 1
        lower, upper = pieces[slot], pieces[above]
        if _is_top(clusters, lower.top):
            upper.size, upper.sum, lower.size = upper.size + lower.size, upper.sum + lower.sum, 0
        else:
            upper.size -= clusters.sizes[lower.top]
            upper.sum -= clusters.sums[lower.top]
    return count


@kernel
def _log_ratio_of_shift(model: BoundaryKernel, shift: Any, edges: int) -> float:
    clusters, now = model.clusters, model.now
    cuts, gain, half_logs = now.cuts, 0.0, 0.0
    for slot in range(_regroup(model, shift, edges)):
        piece = model.pieces[slot]
        if piece.size:
            gain += piece.sum**2 * clusters.reciprocals[piece.size]
            cuts, half_logs = cuts + 1, half_logs + clusters.half_logs[piece.size]
        if _is_top(clusters, piece.top):
            size = clusters.sizes[piece.top]
            gain -= clusters.sums[piece.top] ** 2 * clusters.reciprocals[size]
            cuts, half_logs = cuts - 1, half_logs - clusters.half_logs[size]
    prior = clusters.log_priors[cuts] - clusters.log_priors[now.cuts]
    return prior - half_logs - clusters.exponent * elementary.log(1.0 - gain / now.spread)


@operations.log_ratio.of(BoundaryKernel)
@kernel
def log_ratio(model: BoundaryKernel, move: int) -> float:
    if move < model.clusters.moves:
        return operations.log_ratio(model.clusters, move)
    shift = model.shifts[move - model.clusters.moves]
    edges = _edges_if_it_applies(model.clusters, shift)
    return _log_ratio_of_shift(model, shift, edges) if edges else -math.inf


@operations.apply.of(BoundaryKernel)
@operations.undo.of(BoundaryKernel)
@kernel
def apply(model: BoundaryKernel, move: int) -> None:
    if move < model.clusters.moves:
        operations.apply(model.clusters, move)
        return
    for node in model.shifts[move - model.clusters.moves]:
        if node:
            operations.apply(model.clusters, model.edges[abs(node)])


@operations.reached.of(BoundaryKernel)
def reached(model: BoundaryKernel) -> bool:
    return operations.reached(model.clusters)
