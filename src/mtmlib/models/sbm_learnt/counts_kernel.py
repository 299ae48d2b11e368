"""A partition's counts and their scores, compiled.

A pair of blocks scores log B(h, x) or, under degree correction, log Γ(h) - h log x. Here h is its edges
plus the prior's a, and x is its room plus the prior's b: the pairs of nodes that have no edge or, under
degree correction, all of them. Constants are left out, as scores are only ever subtracted from each other.
Pairs are queued and then scored together, in a loop that vectorises.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt.posterior import ABSENT, PartitionPosterior

_LANES = 4

int64: Any = np.int64
"""Numba compiles a function anew for each literal and each type of integer, so arguments are cast to this."""


class CountsKernel(NamedTuple):
    degree_corrected: bool
    now: Any
    """A record: the `width` of the labels that matter, the number of `blocks`, and the priors' a and b."""
    offsets: Any
    adjacent: Any
    labels: Any
    sizes: Any
    degrees: Any
    """For each block, the sum of its nodes' degrees."""
    edges: Any
    links: Any
    """The neighbours in each block of the node that `count_links` last saw."""
    queue: Any
    """Three rows: the h and the x of some pairs of blocks, and their scores."""
    logs: Any
    log_factorials: Any


@lru_cache(maxsize=1)
def _tables(nodes: int, edges: int) -> tuple[Any, Any]:
    return np.log(np.arange(nodes + 2).clip(1)), gammaln(np.arange(1.0, 4 * edges + nodes + 4))


def build(model: PartitionPosterior, state: State) -> CountsKernel:
    sizes, edges = model.count(state, model.most)
    priors = dict.fromkeys(("a_within", "b_within", "a_between", "b_between"), 1.0)
    return CountsKernel(
        model.degree_corrected,
        record(width=model.width(state), blocks=np.count_nonzero(sizes), **priors),
        model.offsets,
        model.adjacent,
        state.astype(np.uint8),
        sizes,
        edges.sum(axis=1) + edges.diagonal(),
        edges,
        np.zeros(ABSENT + 1, np.int64),
        np.ones((3, 4 * model.most + _LANES)),
        *_tables(model.nodes, len(model.edges) * model.degree_corrected),
    )


@inline
def _rising(z: float) -> float:
    """z (z + 1) ... (z + 5), which is Γ(z + 6)/Γ(z). From 6 on, Stirling's series is right to 10⁻¹²."""
    product = z * (z + 5.0)
    return product * (product + 4.0) * (product + 6.0)


@inline
def _stirling(inverse: float) -> float:
    """log Γ(z) - (z - ½) log z + z - ½ log 2π, from 1/z."""
    w = inverse * inverse
    tail = 1 / 1260 - w * (1 / 1680 - w * (1 / 1188 - w * (691 / 360360)))
    return inverse * (1 / 12 - w * (1 / 360 - w * tail))


@inline
def _log_beta(h: float, x: float) -> float:
    """log B(h, x) and a constant. It never forms log Γ(x), whose rounding would swamp it in a large graph."""
    high, room, total = h + 6.0, x + 6.0, h + x + 6.0
    per_room, per_total = 1.0 / room, 1.0 / total
    share = h * per_room
    rounded = 1.0 + share
    log1p = elementary.log(rounded) + (share - (rounded - 1.0)) * room * per_total
    leading = (high - 0.5) * elementary.log(high) - h * elementary.log(total) - (room - 0.5) * log1p
    series = _stirling(1.0 / high) + _stirling(per_room) - _stirling(per_total)
    return leading + series - elementary.log(_rising(h) * _rising(x) / _rising(h + x))


@inline
def _log_gamma_ratio(h: float, x: float) -> float:
    """log Γ(h) - h log x, and a constant."""
    high = h + 6.0
    log_gamma = (high - 0.5) * elementary.log(high) - h + _stirling(1.0 / high) - elementary.log(_rising(h))
    return log_gamma - h * elementary.log(x)


@inline
def queue_between(counts: CountsKernel, place: int, edges: int, pairs: int) -> None:
    room = pairs if counts.degree_corrected else pairs - edges
    counts.queue[0, np.uint64(place)] = counts.now.a_between + edges
    counts.queue[1, np.uint64(place)] = counts.now.b_between + room


@inline
def queue_within(counts: CountsKernel, place: int, edges: int, size: int) -> None:
    room = 0.5 * size * size if counts.degree_corrected else 0.5 * size * (size - 1) - edges
    counts.queue[0, np.uint64(place)] = counts.now.a_within + edges
    counts.queue[1, np.uint64(place)] = counts.now.b_within + room


@kernel
def queue_block(counts: CountsKernel, first: int, block: int, sign: int, added: int) -> None:
    """Queue all pairs of a block, with `added` more nodes and with `sign` times the `links` as more edges."""
    size, edges, links = counts.sizes[block] + added, counts.edges[block], counts.links
    for other in range(counts.now.width):
        queue_between(counts, first + other, edges[other] + sign * links[other], size * counts.sizes[other])
    queue_within(counts, first + block, edges[block] + sign * links[block], size)


@kernel
def _score_pairs(queue: Any, length: int, degree_corrected: bool) -> None:
    h, x, scores = queue[0], queue[1], queue[2]
    if degree_corrected:
        for i in range(length):
            scores[i] = _log_gamma_ratio(h[i], x[i])
    else:
        for i in range(length):
            scores[i] = _log_beta(h[i], x[i])


@inline
def score_queue(counts: CountsKernel, length: int) -> None:
    """Score the first pairs of the queue. Whole vectors are quicker, so stale pairs fill the last."""
    _score_pairs(counts.queue, (length + _LANES - 1) // _LANES * _LANES, counts.degree_corrected)


@inline
def block_score(counts: CountsKernel, size: int, degree: int) -> float:
    """As `PartitionPosterior.block_scores`."""
    table = counts.log_factorials
    if not counts.degree_corrected or size == 0:
        return table[size]
    return table[size] + degree * counts.logs[size] + table[size - 1] - table[size + degree - 1]


@inline
def founding(counts: CountsKernel, blocks: int) -> float:
    """What the prior's term for the number of blocks gains by one block more than this."""
    return counts.logs[blocks] - counts.logs[counts.offsets.size - 1 - blocks]


@inline
def vacant(counts: CountsKernel) -> int:
    """The lowest label that is not in use, or the width if all are."""
    label = 0
    while label < counts.now.width and counts.sizes[label] > 0:
        label += 1
    return label


@kernel
def count_links(counts: CountsKernel, node: int) -> int:
    """Fill in the `links` of a node, and return how many of its neighbours are present."""
    links, neighbours = counts.links, counts.adjacent[counts.offsets[node] : counts.offsets[node + 1]]
    for block in range(counts.now.width):
        links[block] = 0
    links[ABSENT] = 0
    for i in range(neighbours.size):
        links[counts.labels[neighbours[i]]] += 1
    return neighbours.size - links[ABSENT]


@kernel
def enter(counts: CountsKernel, block: int, sign: int) -> None:
    """Count the node of the `links` into a block (sign 1) or out of it (-1)."""
    edges, degree = counts.edges, 0
    for other in range(counts.now.width):
        links = sign * counts.links[other]
        if links != 0:
            edges[block, other] += links
            edges[other, block] = edges[block, other]
            counts.degrees[other] += links
            degree += links
    counts.degrees[block] += degree
    counts.sizes[block] += sign


@kernel
def relabel(counts: CountsKernel, node: int, label: int) -> None:
    """Move a node that is present. Its new label may be ABSENT."""
    if label != counts.labels[node]:
        count_links(counts, node)
        enter(counts, int64(counts.labels[node]), int64(-1))
        if label != ABSENT:
            enter(counts, label, int64(1))
        counts.labels[node] = label
