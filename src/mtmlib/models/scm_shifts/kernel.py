"""Shifts of a boundary, compiled. A shift is scored without being made, in a time that no size affects."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, uniform
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.scm.kernel import ClusterKernel
from mtmlib.models.scm_shifts.moves import DROP, MOST_EDGES, Shifts, log_boosts

_PIECE = np.dtype([("top", "i8"), ("size", "i8"), ("sum", "f8")], align=True)


class BoundaryKernel(NamedTuple):
    moves: int
    now: Any
    """The record of `clusters`."""
    clusters: ClusterKernel
    shifts: Any
    edges: Any
    """The edge above each node."""
    cuts: Any
    """It begins with the edges that are cut, in increasing order."""
    log_boosts: Any
    """By the number of choices that a drop has, less one."""
    pieces: Any
    """Room for the pieces that a shift touches. The first ones lie below its edges."""

    def state(self) -> State:
        return self.clusters.state()


def build(clusters: ClusterKernel, shifts: Shifts) -> BoundaryKernel:
    edges = np.zeros(clusters.moves + 1, np.int64)
    edges[clusters.child] = np.arange(clusters.moves)
    moves = clusters.moves + len(shifts)
    return BoundaryKernel(
        moves=moves,
        now=clusters.now,
        clusters=clusters,
        shifts=shifts,
        edges=edges,
        cuts=np.argsort(~clusters.state(), kind="stable").astype(np.int32),
        log_boosts=log_boosts(np.arange(clusters.moves) + 1, moves),
        pieces=np.zeros(2 * MOST_EDGES, _PIECE),
    )


@inline
def _is_top(clusters: ClusterKernel, node: Any) -> bool:
    return clusters.tops[np.uint64(node)] == node


@operations.is_plain.of(BoundaryKernel)
def is_plain(model: BoundaryKernel) -> bool:
    return False


@operations.draw.of(BoundaryKernel)
def draw(model: BoundaryKernel, stream: Stream, moves: Any) -> None:
    choices = model.now.cuts if model.now.cuts else model.clusters.moves
    for i in range(moves.size):
        u = uniform(stream, i)
        if u < DROP:
            place = min(int(u / DROP * choices), choices - 1)
            moves[i] = model.cuts[place] if model.now.cuts else place
        else:
            moves[i] = min(int((u - DROP) / (1 - DROP) * model.moves), model.moves - 1)


@operations.log_proposals.of(BoundaryKernel)
def log_proposals(model: BoundaryKernel, move: int) -> tuple[float, float]:
    if move >= model.clusters.moves:
        return 0.0, 0.0
    is_cut = _is_top(model.clusters, model.clusters.child[move])
    others = model.now.cuts - is_cut
    dropping, cutting = model.log_boosts[others], 0.0 if others else model.log_boosts[-1]
    return (dropping, cutting) if is_cut else (cutting, dropping)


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
            gain += piece.sum * piece.sum * clusters.reciprocals[piece.size]
            cuts, half_logs = cuts + 1, half_logs + clusters.half_logs[piece.size]
        if _is_top(clusters, piece.top):
            size, total = clusters.sizes[piece.top], clusters.sums[piece.top]
            gain -= total * total * clusters.reciprocals[size]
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


@kernel
def _toggle(model: BoundaryKernel, edge: int) -> None:
    cuts, count = model.cuts, model.now.cuts
    if _is_top(model.clusters, model.clusters.child[edge]):
        for place in range(count - 1):
            cuts[place] = cuts[place + 1] if cuts[place] >= edge else cuts[place]
    else:
        while count and cuts[count - 1] > edge:
            cuts[count], count = cuts[count - 1], count - 1
        cuts[count] = edge
    operations.apply(model.clusters, edge)


@operations.apply.of(BoundaryKernel)
@operations.undo.of(BoundaryKernel)
@kernel
def apply(model: BoundaryKernel, move: int) -> None:
    if move < model.clusters.moves:
        _toggle(model, move)
        return
    for node in model.shifts[move - model.clusters.moves]:
        if node:
            _toggle(model, model.edges[abs(node)])


@operations.reached.of(BoundaryKernel)
def reached(model: BoundaryKernel) -> bool:
    return operations.reached(model.clusters)
