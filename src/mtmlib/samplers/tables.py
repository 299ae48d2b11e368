"""Draw and weigh trials, compiled: one by one, or from a table of the state's whole neighbourhood.

A table costs about as much as weighing every neighbour once, and then makes a trial one look-up. It is
made once the trials at a state would have paid for it, and kept until the state changes.
"""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel, record
from mtmlib.backends.jit.random import Stream
from mtmlib.models.base import Model
from mtmlib.models.kernel import draw, is_plain, sweep
from mtmlib.samplers.weighing import apply_log_h, exponentiate, look_up, scale, score, total_of
from mtmlib.samplers.weights import Weight

_STATUS = np.dtype([("ready", "i8"), ("spent", "i8"), ("shift", "f8")], align=True)
_LEAST_TOTAL = 1e-200
"""A table drops weights below e⁻⁷⁰⁰ of its largest. In a sum above this, rounding would lose them."""


class TrialWeights(NamedTuple):
    weight: int
    moves: Any
    """The latest batch."""
    weights: Any
    now: Any
    """A record; `side` is the current state's, and the other is the previous state's.

    The weights are those of the posterior raised to `power`.
    """
    tables: Any
    status: Any
    """For each side: whether its table is made, the trials weighed without it, and its shift."""

    def heat(self, power: float) -> None:
        self.now["power"] = power
        self.status.fill(0)


def build(model: Model, weight: Weight, trials: int) -> TrialWeights:
    return TrialWeights(
        weight=weight.code,
        moves=np.zeros(trials, np.int64),
        weights=np.zeros(trials),
        now=record(side=0, power=1.0),
        tables=np.full((2, model.moves), 0.0),
        status=np.zeros(2, _STATUS),
    )


@inline
def leave(batch: TrialWeights) -> None:
    """Note that the model has moved, so that the new state has no table yet."""
    batch.now.side = 1 - batch.now.side
    status = batch.status[batch.now.side]
    status.ready, status.spent = 0, 0


@inline
def come_back(batch: TrialWeights) -> None:
    """Note that the last move was undone, so that the previous table holds again."""
    batch.now.side = 1 - batch.now.side


@kernel
def _tabulate(batch: TrialWeights, model: Any) -> None:
    table, status = batch.tables[batch.now.side], batch.status[batch.now.side]
    sweep(model, table)
    scale(table, batch.now.power)
    apply_log_h(batch.weight, table)
    status.ready, status.shift = 1, exponentiate(table)


@kernel
def _weigh_each(weight: int, power: float, model: Any, moves: Any, weights: Any) -> tuple[float, float]:
    score(model, weight, power, moves, weights)
    shift = exponentiate(weights)
    return shift, total_of(weights)


@inline
def weigh(batch: TrialWeights, model: Any, stream: Stream, count: int) -> tuple[float, float]:
    """Draw `count` moves as the latest batch and weigh them. Return the shift and their sum."""
    moves, weights, status = batch.moves[:count], batch.weights[:count], batch.status[batch.now.side]
    draw(model, stream, moves)
    if not status.ready and status.spent + 2 * count >= model.moves and is_plain(model):
        _tabulate(batch, model)
    if status.ready:
        total = look_up(batch.tables[batch.now.side], moves, weights)
        if total > _LEAST_TOTAL:
            return status.shift, total
    status.spent += count
    return _weigh_each(batch.weight, batch.now.power, model, moves, weights)
