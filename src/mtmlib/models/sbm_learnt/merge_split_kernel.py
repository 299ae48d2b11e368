"""The moves of `merge_split`, compiled. A move is tried on the chain's own counts, and then taken back."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import Stream, index_below, skip, uniform
from mtmlib.models.sbm_learnt.counts_kernel import (
    CountsKernel,
    block_score,
    count_links,
    enter,
    founding,
    int64,
    queue_between,
    queue_block,
    queue_within,
    relabel,
    score_queue,
    vacant,
)
from mtmlib.models.sbm_learnt.merge_split import (
    ANCHORS,
    EAGERNESS,
    KIND,
    OTHER_ANCHORS,
    PASSES,
    REFINE,
    SCANNED,
    SCANS,
    SCREEN,
    THIN,
    Shares,
)
from mtmlib.models.sbm_learnt.posterior import ABSENT, PartitionPosterior


class MergeSplitKernel(NamedTuple):
    shares: Shares
    fewest: int
    most: int
    now: Any
    """A record: the `size` of the latest proposal."""
    members: Any
    """The nodes that it involves."""
    labels: Any
    """For each of those, at the node's number: its label before the move, and then its label after it."""
    order: Any


def build(model: PartitionPosterior, shares: Shares) -> MergeSplitKernel:
    members, order = np.zeros((2, model.nodes), np.int64)
    labels = np.zeros(model.nodes, np.uint8)
    return MergeSplitKernel(shares, model.fewest, model.most, record(size=0), members, labels, order)


@kernel
def _anchors(counts: CountsKernel, stream: Stream) -> tuple[int, int]:
    offsets, nodes, reach = counts.offsets, counts.offsets.size - 1, uniform(stream, 1)
    first = second = int64(index_below(nodes, uniform(stream, 0)))
    if reach < 0.25 or offsets[first] == offsets[first + 1]:
        return first, int64(index_below(nodes, uniform(stream, 2)))
    for position in range(2, 3 if reach < 0.5 else 4):
        place = index_below(offsets[second + 1] - offsets[second], uniform(stream, position))
        second = int64(counts.adjacent[offsets[second] + place])
    return first, second


@kernel
def _log_merge_ratio(counts: CountsKernel, a: int, b: int, blocks: int) -> float:
    """What the log posterior gains if two of so many blocks become one."""
    width, sizes, edges, degrees = counts.now.width, counts.sizes, counts.edges, counts.degrees
    size, none = sizes[a] + sizes[b], int64(0)
    queue_block(counts, none, a, none, none)
    queue_block(counts, width, b, none, none)
    for other in range(width):
        queue_between(counts, 2 * width + other, edges[a, other] + edges[b, other], size * sizes[other])
        queue_between(counts, 3 * width + other, 0, 0)
    queue_within(counts, 2 * width + a, edges[a, a] + edges[b, b] + edges[a, b], size)
    queue_between(counts, 2 * width + b, 0, 0)
    queue_within(counts, 3 * width + b, 0, 0)
    queue_between(counts, width + a, 0, 0)  # The pair (a, b) counts once.
    score_queue(counts, 4 * width)
    scores, total = counts.queue[2], block_score(counts, size, degrees[a] + degrees[b])
    total -= block_score(counts, sizes[a], degrees[a]) + block_score(counts, sizes[b], degrees[b])
    for i in range(2 * width):
        total += scores[2 * width + i] - scores[i]
    return total - founding(counts, blocks - 1)


@inline
def _log_odds(counts: CountsKernel, a: int, b: int, degree: int) -> float:
    """The log odds of block b against block a for the absent node of the `links`."""
    width, scores, none, one = counts.now.width, counts.queue[2], int64(0), int64(1)
    queue_block(counts, none, a, one, one)
    queue_block(counts, width, b, none, none)
    queue_block(counts, 2 * width, a, none, none)
    queue_block(counts, 3 * width, b, one, one)
    score_queue(counts, 4 * width)
    total = 0.0
    for i in range(2 * width):
        total += scores[2 * width + i] - scores[i]
    for block, sign in ((a, -1.0), (b, 1.0)):
        size, degrees = counts.sizes[block], counts.degrees[block] + counts.links[block]
        total += sign * (block_score(counts, size + 1, degrees + degree) - block_score(counts, size, degrees))
    return total


@kernel
def _allocate(
    moves: MergeSplitKernel, counts: CountsKernel, anchors: Any, other: int, stream: Stream, steered: bool
) -> float:
    """As `merge_split._allocate`. The goal of a steered allocation is the labels before the move."""
    keep, order, size = int64(counts.labels[anchors[0]]), moves.order, 0
    scans = SCANS if uniform(stream, REFINE) < SCANNED else 0
    for node in moves.members[: moves.now.size]:
        label = counts.labels[node]
        if ((label == keep) | (label == other)) and node != anchors[0] and node != anchors[1]:
            partner = index_below(size + 1, uniform(stream, PASSES + size))
            order[size] = order[partner]
            order[partner] = node
            relabel(counts, node, int64(ABSENT))
            size += 1
    relabel(counts, anchors[1], other)
    log_probability = 0.0
    for scan in range(scans + 1):
        is_last, numbers = scan == scans, skip(stream, PASSES + (scan + 1) * order.size)
        for place in range(size):
            node = order[place]
            degree = count_links(counts, node)
            if scan > 0:
                enter(counts, int64(counts.labels[node]), int64(-1))
            log_odds = _log_odds(counts, keep, other, degree)
            log_keep = -max(log_odds, 0.0) - elementary.log(1.0 + elementary.exp(-abs(log_odds)))
            if steered and is_last:
                crosses = moves.labels[node] == other
            else:
                crosses = elementary.log(uniform(numbers, place)) >= log_keep
            if is_last:
                log_probability += log_keep + log_odds if crosses else log_keep
            counts.labels[node] = label = other if crosses else keep
            enter(counts, int64(label), int64(1))
    return log_probability


@inline
def _list_members(moves: MergeSplitKernel, counts: CountsKernel, a: int, b: int, c: int) -> None:
    size = 0
    for node in range(moves.labels.size):
        label = moves.labels[node] = counts.labels[node]
        moves.members[size] = node
        size += (label == a) | (label == b) | (label == c)
    moves.now.size = size


@kernel
def exchange_labels(counts: CountsKernel, members: Any, labels: Any) -> None:
    """Give some nodes other labels, and leave in place of those the labels that they had."""
    for node in members:
        label, labels[node] = labels[node], counts.labels[node]
        relabel(counts, node, int64(label))


@kernel
def propose(moves: MergeSplitKernel, counts: CountsKernel, stream: Stream) -> tuple[float, float, float]:
    """As `merge_split.propose`. Return the log ratio and the two log probabilities of proposing."""
    shares, labels, sizes, kind = moves.shares, counts.labels, counts.sizes, uniform(stream, KIND)
    nothing, blocks = (-math.inf, 0.0, 0.0), counts.now.blocks
    merged = parted = _anchors(counts, skip(stream, ANCHORS))
    keep, other = int64(labels[merged[0]]), int64(labels[merged[1]])
    merges = kind >= shares.merge_or_split or keep != other
    splits = kind >= shares.merge_or_split or keep == other
    if kind >= shares.merge_or_split + shares.resplit:
        parted = _anchors(counts, skip(stream, OTHER_ANCHORS))
    first = keep if labels[parted[0]] == other else int64(labels[parted[0]])
    second = keep if labels[parted[1]] == other else int64(labels[parted[1]])
    if (merges and keep == other) or first != second or parted[0] == parted[1]:
        return nothing
    size = sizes[keep] + (sizes[other] if merges else 0) + (sizes[first] if first != keep else 0)
    allowed = moves.fewest <= blocks + splits - merges <= moves.most
    chance = min(1.0, shares.typical_size / size)
    eagerness = min(float(EAGERNESS), 1 / chance)
    if not allowed or uniform(stream, THIN) >= (chance if splits else chance * eagerness):
        return nothing

    log_ratio = _log_merge_ratio(counts, keep, other, blocks) if merges else 0.0
    forward, backward = min(log_ratio, 0.0) + elementary.log(eagerness), 0.0
    if not splits and elementary.log(uniform(stream, SCREEN)) >= log_ratio:
        return nothing
    _list_members(moves, counts, keep, other, first)
    members = moves.members[:size]
    if merges:
        backward = _allocate(moves, counts, merged, other, stream, merges)
        for node in members:
            if labels[node] == other:
                relabel(counts, node, keep)
    if splits:
        new = other if merges else vacant(counts)
        forward = _allocate(moves, counts, parted, new, stream, not splits)
        log_ratio -= _log_merge_ratio(counts, first, new, blocks + 1 - merges)
    exchange_labels(counts, members, moves.labels)
    return log_ratio, forward, backward if merges else min(-log_ratio, 0.0) + elementary.log(eagerness)
