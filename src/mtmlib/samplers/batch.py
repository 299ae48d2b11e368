"""Weigh a batch of moves and pick one, as array code."""

import math
from typing import Any, NamedTuple

from mtmlib.backends.arrays import Array
from mtmlib.models.base import Position, require_ratios
from mtmlib.samplers.weights import Weight

_LOWEST = -1e300  # stands in for the largest log weight of a batch that is all out of the support


class Choice(NamedTuple):
    """The move that was picked from a batch."""

    log_total: float
    """The log of the sum of the batch's weights."""
    log_ratio: float
    log_proposals: list[float]
    """log K(x,y) and log K(y,x)."""
    move: Any


def read_move(position: Position, moves: Array) -> Any:
    """Bring a batch of one move to the host, as an integer or, in a continuous model, as a vector."""
    values = position.arrays.download(moves)
    return int(values[0]) if position.model.moves else values.ravel()


def _log_total(shift: float, total: float) -> float:
    return shift + math.log(total) if total else -math.inf


class Batch:
    """Moves from one state, with their weights. The largest is scaled to 1, so none overflows."""

    def __init__(
        self,
        at: Position,
        moves: Array,
        weight: Weight,
        times_k: bool = False,
        outside: Any = None,
        approximate: bool = False,
    ) -> None:
        """`times_k` multiplies each weight by K(x,y). `outside` is the log weight outside the support."""
        self._at, self._moves, xp = at, moves, at.arrays.xp
        self._log_ratios = at.approximate_log_ratios(moves) if approximate else at.log_ratios(moves)
        self._log_proposals = at.log_proposals(moves)
        log_weights = weight.log_weights(xp, self._log_ratios, self._log_proposals)
        if times_k and self._log_proposals is not None:
            log_weights = log_weights + self._log_proposals[0]
        if outside is not None:
            log_weights = xp.where(self._log_ratios == -math.inf, outside, log_weights)
        self._shift = xp.maximum(xp.max(log_weights, keepdims=True), _LOWEST)
        self._running = xp.cumulative_sum(xp.exp(log_weights - self._shift))

    def _read(self, *parts: Array) -> list[float]:
        numbers = self._at.arrays.download(self._at.arrays.xp.concat(parts)).tolist()
        require_ratios(self._at, *numbers)
        return numbers

    def log_total(self) -> float:
        """Return the log of the sum of the weights."""
        return _log_total(*self._read(self._shift, self._running[-1:]))

    def pick(self, uniform: float) -> Choice:
        """Pick a move in proportion to its weight."""
        xp, whole = self._at.arrays.xp, self._running[-1:]
        index = xp.searchsorted(self._running[:-1], uniform * whole, side="right")
        picked = [values[index] for values in (self._log_ratios, *(self._log_proposals or ()))]
        shift, total, log_ratio, *proposals = self._read(self._shift, whole, *picked)
        move = read_move(self._at, xp.take(self._moves, index, axis=0))
        return Choice(_log_total(shift, total), log_ratio, proposals or [0.0, 0.0], move)
