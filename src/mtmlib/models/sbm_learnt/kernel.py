"""The partition model, compiled: it draws, scores and makes the three kinds of move in `moves`."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import Stream, index_below, uniform
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt import counts_kernel, gibbs_kernel, merge_split_kernel
from mtmlib.models.sbm_learnt.counts_kernel import (
    CountsKernel,
    int64,
    queue_between,
    queue_within,
    score_queue,
    vacant,
)
from mtmlib.models.sbm_learnt.gibbs_kernel import GibbsKernel, refresh, weigh_labels
from mtmlib.models.sbm_learnt.merge_split import Shares
from mtmlib.models.sbm_learnt.merge_split_kernel import MergeSplitKernel, exchange_labels, propose
from mtmlib.models.sbm_learnt.moves import LABELS, SEEDS, SHIFTS, STEPS
from mtmlib.models.sbm_learnt.posterior import GRID, SHAPES, Counts, PartitionPosterior

_NONE = -1


class LastMove(NamedTuple):
    """The nodes that the last move involved, and the labels that they had, at the nodes' numbers."""

    members: Any
    labels: Any


class PartitionKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    """A record. It says which `node` was weighed and which `move` scored last, and holds their results."""
    counts: CountsKernel
    gibbs: GibbsKernel
    blocks: MergeSplitKernel
    last: LastMove
    visits: Any
    scales: Any
    keys: Any
    weights: Any
    """The weighed node's probability of each label, times `now.total`."""
    changed: Any
    """Whether each block has changed since it was last scored."""

    def state(self) -> State:
        return self.counts.labels.astype(np.int64)


def build(
    model: PartitionPosterior, state: State, shares: Shares, visits: Counts, goal: int
) -> PartitionKernel:
    results = dict.fromkeys(("shift", "total", "log_ratio", "forward", "backward"), 0.0)
    return PartitionKernel(
        moves=model.moves,
        goal=np.uint64(goal),
        now=record(
            fingerprint=np.uint64(model.fingerprint(state)), node=_NONE, move=_NONE, size=0, **results
        ),
        counts=counts_kernel.build(model, state),
        gibbs=gibbs_kernel.build(model.fewest, model.most),
        blocks=merge_split_kernel.build(model, shares),
        last=LastMove(np.zeros(model.nodes, np.int64), np.zeros(model.nodes, np.uint8)),
        visits=visits,
        scales=model.scales,
        keys=model.keys,
        weights=np.zeros(model.most),
        changed=np.zeros(model.most, bool),
    )


@inline
def _nodes(model: PartitionKernel) -> int:
    return model.counts.offsets.size - 1


@kernel
def _set_priors(counts: CountsKernel, scales: Any) -> None:
    now, places = counts.now, counts.labels[counts.offsets.size - 1 :]
    now.a_within, now.a_between = SHAPES[places[0]], SHAPES[places[2]]
    now.b_within, now.b_between = now.a_within / scales[places[1]], now.a_between / scales[places[3]]


@operations.initialise.of(PartitionKernel)
@inline
def initialise(model: PartitionKernel) -> None:
    _set_priors(model.counts, model.scales)
    for block in range(model.counts.now.width):
        refresh(model.gibbs, model.counts, block)


@inline
def _weigh(model: PartitionKernel, node: int) -> None:
    if model.now.node != node:
        weigh_labels(model.gibbs, model.counts, node)
        log_odds = model.gibbs.log_odds[: model.counts.now.width]
        shift, total = elementary.largest(log_odds), 0.0
        for label in range(log_odds.size):
            model.weights[label] = elementary.exp(log_odds[label] - shift)
        for label in range(log_odds.size):
            total += model.weights[label]
        model.now.node, model.now.shift, model.now.total = node, shift, total


@operations.draw.of(PartitionKernel)
@inline
def draw(model: PartitionKernel, stream: Stream, moves: Any) -> None:
    shares, first_shift = model.blocks.shares, LABELS * _nodes(model)
    others = shares.hyperparameters + shares.blocks
    for i in range(moves.size):
        kind, u = uniform(stream, 2 * i), uniform(stream, 2 * i + 1)
        if kind < shares.hyperparameters:
            moves[i] = first_shift + index_below(SHIFTS, u)
        elif kind < others:
            moves[i] = first_shift + SHIFTS + int64(u * SEEDS)
        else:
            place = index_below(model.visits.size, (kind - others) / (1.0 - others))
            node = model.visits[min(place, model.visits.size - 1)]
            _weigh(model, node)
            label, running = 0, model.weights[0]
            while running < u * model.now.total:
                label += 1
                running += model.weights[label]
            moves[i] = LABELS * node + label


@inline
def _label(counts: CountsKernel, label: int) -> int:
    """Every unused label stands for the one that a new block gets."""
    return label if counts.sizes[label] > 0 else vacant(counts)


@inline
def _sum_scores(counts: CountsKernel, length: int) -> float:
    """Sum the queued scores. The pair after them has no nodes, and so scores just the constant left out."""
    score_queue(counts, length + 1)
    scores, total = counts.queue[2], 0.0
    for i in range(length):
        total += scores[i] - scores[length]
    return total


@kernel
def _likelihood(counts: CountsKernel, within: bool) -> float:
    """The log likelihood of the edges within blocks, or of those between them."""
    width, sizes, edges, total = counts.now.width, counts.sizes, counts.edges, 0.0
    if within:
        for block in range(width):
            queue_within(counts, block, edges[block, block], sizes[block])
        queue_within(counts, width, 0, 0)
        return _sum_scores(counts, width)
    for row in range(1, width):
        if sizes[row] > 0:
            for block in range(row):
                queue_between(counts, block, edges[row, block], sizes[row] * sizes[block])
            queue_between(counts, row, 0, 0)
            total += _sum_scores(counts, row)
    return total


@kernel
def _log_shift_ratio(counts: CountsKernel, scales: Any, shift: int) -> float:
    which = shift // STEPS.size
    place = counts.offsets.size - 1 + which
    old = counts.labels[place]
    new = int64(old) + STEPS[shift % STEPS.size]
    if not 0 <= new < GRID:
        return -math.inf
    counts.labels[place] = new
    _set_priors(counts, scales)
    after = _likelihood(counts, which < 2)
    counts.labels[place] = old
    _set_priors(counts, scales)
    return after - _likelihood(counts, which < 2)


@kernel
def _score(model: PartitionKernel, move: int) -> None:
    """Put a move's log ratio and log probabilities of proposing into the record."""
    now, counts, shift = model.now, model.counts, move - LABELS * _nodes(model)
    now.move, now.forward, now.backward = move, 0.0, 0.0
    if shift < 0:
        _weigh(model, move // LABELS)
        label = _label(counts, move % LABELS)
        is_move = label != counts.labels[move // LABELS]
        now.log_ratio = model.gibbs.log_odds[label] if is_move else -math.inf
        if now.log_ratio > -math.inf:
            now.backward = -now.shift - elementary.log(now.total)
            now.forward = now.backward + now.log_ratio
    elif shift < SHIFTS:
        now.log_ratio = _log_shift_ratio(counts, model.scales, shift)
        chance = model.blocks.shares.hyperparameters * _nodes(model) / SHIFTS
        now.forward = now.backward = elementary.log(chance)
    else:
        now.log_ratio, now.forward, now.backward = propose(model.blocks, counts, np.uint64(shift - SHIFTS))


@inline
def _stays(model: PartitionKernel, move: int) -> bool:
    """Whether a move gives a node the label that it has, as most do."""
    return move < LABELS * _nodes(model) and model.counts.labels[move // LABELS] == move % LABELS


@operations.log_ratio.of(PartitionKernel)
@inline
def log_ratio(model: PartitionKernel, move: int) -> float:
    if _stays(model, move):
        return -math.inf
    if model.now.move != move:
        _score(model, move)
    return model.now.log_ratio


@operations.log_proposals.of(PartitionKernel)
@inline
def log_proposals(model: PartitionKernel, move: int) -> tuple[float, float]:
    return (0.0, 0.0) if log_ratio(model, move) == -math.inf else (model.now.forward, model.now.backward)


@operations.is_plain.of(PartitionKernel)
@inline
def is_plain(model: PartitionKernel) -> bool:
    return False


@operations.list_neighbours.of(PartitionKernel)
@inline
def list_neighbours(model: PartitionKernel, moves: Any) -> int:
    count, new = 0, vacant(model.counts)
    for node in range(_nodes(model)):
        for label in range(model.counts.now.width):
            if model.counts.sizes[label] > 0 or label == new:
                moves[count] = LABELS * node + label
                count += 1
    for shift in range(SHIFTS):
        moves[count + shift] = LABELS * _nodes(model) + shift
    return count + SHIFTS


@inline
def _change_hyperparameter(model: PartitionKernel, shift: int) -> None:
    place, step = _nodes(model) + shift // STEPS.size, STEPS[shift % STEPS.size]
    model.counts.labels[place] += step
    model.now.fingerprint += np.uint64(step) * model.keys[place]
    initialise(model)


@inline
def _exchange_with_last(model: PartitionKernel) -> None:
    """Give the nodes of the last move the labels on its record, and score the blocks that change."""
    counts, members, changed = model.counts, model.last.members[: model.now.size], model.changed
    width = counts.now.width
    for node in members:
        old, new = int64(counts.labels[node]), int64(model.last.labels[node])
        if old != new:
            changed[old] = changed[new] = True
            model.now.fingerprint += np.uint64(new - old) * model.keys[node]
            counts.now.width = max(counts.now.width, min(new + 2, changed.size))
    exchange_labels(counts, members, model.last.labels)
    counts.now.blocks = highest = 0
    for block in range(counts.now.width):
        if changed[block] or block >= width:
            refresh(model.gibbs, counts, block)
        changed[block] = False
        if counts.sizes[block] > 0:
            counts.now.blocks, highest = counts.now.blocks + 1, block
    counts.now.width = min(highest + 2, changed.size)


@kernel
def _make(model: PartitionKernel, shift: int) -> None:
    if 0 <= shift < SHIFTS:
        _change_hyperparameter(model, shift)
    else:
        _exchange_with_last(model)
    model.now.node = model.now.move = _NONE


@operations.apply.of(PartitionKernel)
@inline
def apply(model: PartitionKernel, move: int) -> None:
    last, blocks, shift = model.last, model.blocks, move - LABELS * _nodes(model)
    if shift < 0:
        model.now.size, last.members[0] = 1, move // LABELS
        last.labels[move // LABELS] = _label(model.counts, move % LABELS)
    elif shift >= SHIFTS:
        log_ratio(model, move)  # so that the latest proposal is this one
        model.now.size = blocks.now.size
        for i in range(blocks.now.size):
            node = last.members[i] = blocks.members[i]
            last.labels[node] = blocks.labels[node]
    _make(model, shift)


@operations.undo.of(PartitionKernel)
@inline
def undo(model: PartitionKernel, move: int) -> None:
    _make(model, (move - LABELS * _nodes(model)) ^ 1)


@operations.reverse.of(PartitionKernel)
@inline
def reverse(model: PartitionKernel, move: int) -> int:
    """Merges and splits have none, so a sampler that needs this must be given no share of them."""
    if move < LABELS * _nodes(model):
        return move - move % LABELS + model.last.labels[move // LABELS]
    return move ^ 1
