"""Draw and weigh trials, compiled: one by one, or from a table of the state's whole neighbourhood.

A table costs a little less than weighing every neighbour one by one, and then makes a trial one look-up.
It is made once a state's trials are likely to pay for it. The tables of the last few states are kept, since
a chain that stands still proposes the same states again and again, and one that moves often steps back.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel, record
from mtmlib.backends.jit.random import Stream, index_below, indices_below, skip, uniform
from mtmlib.models.base import Model
from mtmlib.models.kernel import UNKNOWN, draw, is_plain, sweep
from mtmlib.samplers.kernels.batch import log_arguments, log_h, look_up, pick, to_weights, total_at
from mtmlib.samplers.weights import ORD, Weight

_STATUS = np.dtype(
    [(name, "i8") for name in ("ready", "drawn", "visit")]
    + [("key", "u8")]
    + [(name, "f8") for name in ("shift", "mean", "odds")],
    align=True,
)
_MOST_TABLES, _MOST_ENTRIES = 8, 2**20  # More tables would crowd the model out of the processor's cache.
_BREAK_EVEN = 0.6  # A table pays for itself after about this many trials for each of its entries.
_LEAST_TOTAL = 1e-200
"""A table drops weights below e⁻⁷⁰⁰ of its largest. In a sum above this, rounding would lose them."""
_BLOCK = 128  # Trials are looked up this many at a time, so that only the table needs room in the cache.


class TrialWeights(NamedTuple):
    weight: int
    moves: Any
    """The latest batch of `weigh`."""
    weights: Any
    now: Any
    """A record: the current state's `slot`, the `previous` state's, and the trials `typical` of a state.

    The weights are those of the posterior raised to `power`.
    """
    tables: Any
    """For each slot, a state's weights as shares of the largest."""
    status: Any
    """For each slot: its state's `key`, its last `visit`, and the trials `drawn` there.

    If the table is `ready`, e^`shift` is its largest weight and `mean` is the mean of its entries. `odds` is
    the largest weight over the least weight that a move back can have.
    """
    indices: Any
    """The moves of one block of trials."""
    block_totals: Any

    def heat(self, power: float) -> None:
        self.now["power"] = power
        self.status["ready"] = self.status["drawn"] = 0


def build(model: Model, weight: Weight, trials: int) -> TrialWeights:
    slots = min(max(2, _MOST_ENTRIES // max(model.moves, 1)), _MOST_TABLES)
    return TrialWeights(
        weight=weight.code,
        moves=np.zeros(trials, np.int64),
        weights=np.zeros(trials),
        now=record(slot=0, previous=0, visits=0, typical=2.0 * trials, power=1.0),
        tables=np.full((slots, model.moves), 0.0),
        status=np.zeros(slots, _STATUS),
        indices=np.zeros(_BLOCK, np.uint32),
        block_totals=np.zeros(-(-trials // _BLOCK)),
    )


@inline
def _enter(batch: TrialWeights, slot: int) -> None:
    now = batch.now
    now.previous, now.slot, now.visits = now.slot, slot, now.visits + 1
    batch.status[slot].visit = now.visits


@kernel
def leave(batch: TrialWeights, key: np.uint64) -> None:
    """Go to the slot of the state with this key, or else clear for it the slot that was left longest ago."""
    oldest = 1 if batch.now.slot == 0 else 0
    for slot in range(batch.status.size):
        if key != UNKNOWN and batch.status[slot].key == key:
            _enter(batch, slot)
            return
        if slot != batch.now.slot and batch.status[slot].visit < batch.status[oldest].visit:
            oldest = slot
    status = batch.status[oldest]
    if status.drawn:
        batch.now.typical += (min(status.drawn, 2 * batch.tables.shape[1]) - batch.now.typical) / 8
    status.ready, status.drawn, status.key = 0, 0, key
    _enter(batch, oldest)


@inline
def come_back(batch: TrialWeights) -> None:
    """Note that the last move was undone, so that the previous table holds again."""
    _enter(batch, batch.now.previous)


@kernel
def _tabulate(batch: TrialWeights, model: Any) -> None:
    table, status, weight = batch.tables[batch.now.slot], batch.status[batch.now.slot], batch.weight
    sweep(model, table)
    best, status.shift, total = to_weights(weight, batch.now.power, table)
    status.ready, status.mean = 1, total / table.size
    status.odds = math.exp(status.shift - (0.0 if weight == ORD else log_h(weight, -best)))


@inline
def _has_table(batch: TrialWeights, model: Any, count: int) -> bool:
    """Count some trials that are about to be drawn, and make the state's table if it is now worth it."""
    status = batch.status[batch.now.slot]
    status.drawn += count
    would_pay = max(status.drawn, batch.now.typical) >= _BREAK_EVEN * model.moves
    if not status.ready and would_pay and is_plain(model):
        _tabulate(batch, model)
    return status.ready


@kernel
def _weigh_each(batch: TrialWeights, model: Any, stream: Stream, count: int) -> tuple[float, float]:
    moves, weights = batch.moves[:count], batch.weights[:count]
    draw(model, stream, moves)
    power = log_arguments(model, batch.weight, batch.now.power, moves, weights)
    _, shift, total = to_weights(batch.weight, power, weights)
    return shift, total


@inline
def weigh(batch: TrialWeights, model: Any, stream: Stream, count: int) -> tuple[float, float]:
    """Draw `count` moves as the latest batch and weigh them. Return the shift and their sum."""
    if _has_table(batch, model, count):
        indices_below(model.moves, stream, batch.moves[:count])
        total = look_up(batch.tables[batch.now.slot], batch.moves[:count], batch.weights[:count])
        if total > _LEAST_TOTAL:
            return batch.status[batch.now.slot].shift, total
    return _weigh_each(batch, model, stream, count)


@kernel
def _total_from_table(batch: TrialWeights, stream: Stream, count: int) -> float:
    """Sum the weights of `count` trials. Keep the sum of each block, and the moves of the last one."""
    table, total = batch.tables[batch.now.slot], 0.0
    for first in range(0, count, _BLOCK):
        indices = batch.indices[: count - first]
        indices_below(table.size, skip(stream, first), indices)
        batch.block_totals[first // _BLOCK] = part = total_at(table, indices)
        total += part
    return total


@inline
def _pick_from_table(batch: TrialWeights, stream: Stream, count: int, threshold: float) -> int:
    """After `_total_from_table`, the trial at which the running sum passes the threshold."""
    table, first = batch.tables[batch.now.slot], 0
    if count > _BLOCK:
        block, threshold = pick(batch.block_totals, threshold)
        first = block * _BLOCK
        indices_below(table.size, skip(stream, first), batch.indices)
    indices = batch.indices[: count - first]
    look_up(table, indices, batch.weights)
    return np.int64(indices[pick(batch.weights[: indices.size], threshold)[0]])  # type: ignore[return-value]


@inline
def most_total(count: int, mean: float) -> float:
    """A bound on the sum of `count` draws from a table whose entries are at most 1 and have this mean.

    By convexity E e^(3w) ≤ 1 + (e³ - 1) mean, so by Markov's inequality the sum passes the second bound
    with a probability below e⁻⁴⁵ < 2⁻⁶⁴. That is far finer than the steps of a uniform number, 2⁻⁵².
    """
    return min(1.0 * count, (math.expm1(3.0) * count * mean + 45.0) / 3.0)


@inline
def choose(
    batch: TrialWeights, model: Any, stream: Stream, select: float, accept: float
) -> tuple[float, float, int]:
    """Draw all the trials of MTM, and select one by weight. Return the shift, the total and that move.

    The total is given as 0 if the table shows that no trial could be accepted with the uniform `accept`:
    α is at most the total over the least weight of a move back.
    """
    count, status = batch.moves.size, batch.status[batch.now.slot]
    if _has_table(batch, model, count):
        if accept >= status.odds * most_total(count, status.mean):
            return 0.0, 0.0, 0
        if status.mean == 1.0:  # All weights are equal, as with `max` at a mode, so one draw is enough.
            move = index_below(model.moves, uniform(stream, int(select * count)))
            return status.shift, 1.0 * count, np.int64(move)  # type: ignore[return-value]
        total = _total_from_table(batch, stream, count)
        if total > _LEAST_TOTAL:
            if accept >= status.odds * total:
                return 0.0, 0.0, 0
            return status.shift, total, _pick_from_table(batch, stream, count, select * total)
    shift, total = _weigh_each(batch, model, stream, count)
    return shift, total, batch.moves[pick(batch.weights, select * total)[0]] if total > 0.0 else 0


@inline
def is_enough(batch: TrialWeights, log_threshold: float) -> bool:
    """Whether the state has a table whose dropped weights are nothing beside this threshold."""
    status = batch.status[batch.now.slot]
    return status.ready and status.shift - log_threshold < -math.log(_LEAST_TOTAL)


@inline
def add_up(
    batch: TrialWeights, model: Any, stream: Stream, count: int, log_threshold: float
) -> tuple[float, float]:
    """Draw `count` moves, and return the shift and the sum of their weights, to compare with a threshold.

    If the table `is_enough` the model is not used, and need not be at the table's state.
    """
    if _has_table(batch, model, count) and is_enough(batch, log_threshold):
        return batch.status[batch.now.slot].shift, _total_from_table(batch, stream, count)
    return _weigh_each(batch, model, stream, count)
