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

_SHEET = np.dtype([("ready", "i8"), ("spent", "i8"), ("shift", "f8")], align=True)
_FAINT = 1e-200
"""A table drops weights below e⁻⁷⁰⁰ of its largest. In a sum above this, rounding would lose them."""


class Weigher(NamedTuple):
    weight: int
    moves: Any
    """The latest batch."""
    weights: Any
    now: Any
    """A record; `side` is the current state's, and the other is the previous state's.

    The weights are those of the posterior raised to `power`.
    """
    tables: Any
    sheets: Any
    """For each side: whether its table is made, the trials weighed without it, and its shift."""

    def heat(self, power: float) -> None:
        self.now["power"] = power
        self.sheets.fill(0)


def build(model: Model, weight: Weight, trials: int) -> Weigher:
    return Weigher(
        weight=weight.code,
        moves=np.zeros(trials, np.int64),
        weights=np.zeros(trials),
        now=record(side=0, power=1.0),
        tables=np.full((2, model.moves), 0.0),
        sheets=np.zeros(2, _SHEET),
    )


@inline
def leave(weigher: Weigher) -> None:
    """The model has moved."""
    weigher.now.side = 1 - weigher.now.side
    sheet = weigher.sheets[weigher.now.side]
    sheet.ready, sheet.spent = 0, 0


@inline
def come_back(weigher: Weigher) -> None:
    """The model's last move was undone."""
    weigher.now.side = 1 - weigher.now.side


@kernel
def _tabulate(weigher: Weigher, model: Any) -> None:
    table, sheet = weigher.tables[weigher.now.side], weigher.sheets[weigher.now.side]
    sweep(model, table)
    scale(table, weigher.now.power)
    apply_log_h(weigher.weight, table)
    sheet.ready, sheet.shift = 1, exponentiate(table)


@kernel
def _weigh_each(weight: int, power: float, model: Any, moves: Any, weights: Any) -> tuple[float, float]:
    score(model, weight, power, moves, weights)
    shift = exponentiate(weights)
    return shift, total_of(weights)


@inline
def weigh(weigher: Weigher, model: Any, stream: Stream, count: int) -> tuple[float, float]:
    """Draw `count` moves into the weigher's batch and weigh them. Return the shift and their sum."""
    moves, weights, sheet = weigher.moves[:count], weigher.weights[:count], weigher.sheets[weigher.now.side]
    draw(model, stream, moves)
    if not sheet.ready and sheet.spent + 2 * count >= model.moves and is_plain(model):
        _tabulate(weigher, model)
    if sheet.ready:
        total = look_up(weigher.tables[weigher.now.side], moves, weights)
        if total > _FAINT:
            return sheet.shift, total
    sheet.spent += count
    return _weigh_each(weigher.weight, weigher.now.power, model, moves, weights)
