"""Weigh a batch of moves and pick one, as array code, leaving only a few numbers for the host to read."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Array
from mtmlib.models.base import Position
from mtmlib.samplers.weights import Weight

_LOWEST = -1e300  # stands in for the largest log weight of a batch that is all out of the support


class Choice(NamedTuple):
    """The move that was picked from a batch."""

    log_total: float
    """The log of the sum of the batch's weights."""
    log_ratio: float
    log_proposals: tuple[float, float] | None
    move: Any

    @classmethod
    def read(cls, position: Position, numbers: NDArray[np.float64]) -> "Choice":
        """Unpack what `Batch.pick` packed."""
        shift, total, log_ratio, forward, backward = numbers[:5].tolist()
        proposals = (forward, backward) if forward or backward else None
        return cls(log_of(shift, total), log_ratio, proposals, read_move(position, numbers[5:]))


def log_of(shift: float, total: float) -> float:
    return shift + math.log(total) if total else -math.inf


def pack_moves(xp: Any, moves: Array) -> Array:
    """Return moves as a vector of floats, which holds integers below 2⁵³ exactly."""
    return xp.astype(moves, xp.float64) if moves.ndim == 1 else xp.reshape(moves, (-1,))


def read_move(position: Position, numbers: NDArray[np.float64]) -> Any:
    return int(numbers[0]) if position.model.moves else numbers


class Batch:
    """Moves from one state, with their weights. The largest is scaled to 1, so none overflows."""

    def __init__(
        self,
        position: Position,
        moves: Array,
        weight: Weight,
        *,
        times_proposal: bool = False,
        log_outside: float | None = None,
    ) -> None:
        self._xp = xp = position.arrays.xp
        self._moves = moves
        self._log_ratios = position.log_ratios(moves)
        self._log_proposals = position.log_proposals(moves)
        log_weights = weight.log_weights(xp, self._log_ratios, self._log_proposals)
        if times_proposal and self._log_proposals is not None:
            log_weights = log_weights + self._log_proposals[0]
        if log_outside is not None:
            log_weights = xp.where(self._log_ratios == -math.inf, log_outside, log_weights)
        self._shift = xp.maximum(xp.max(log_weights, keepdims=True), _LOWEST)
        self._running = xp.cumulative_sum(xp.exp(log_weights - self._shift))

    def total(self) -> Array:
        """Pack the sum of the weights, for `log_of`."""
        return self._xp.concat([self._shift, self._running[-1:]])

    def pick(self, uniform: float) -> Array:
        """Pick a move in proportion to its weight, and pack it for `Choice.read`."""
        xp, total = self._xp, self._running[-1:]
        index = xp.searchsorted(self._running[:-1], uniform * total, side="right")
        if self._log_proposals is None:
            proposals = [total * 0.0] * 2
        else:
            proposals = [values[index] for values in self._log_proposals]
        move = pack_moves(xp, xp.take(self._moves, index, axis=0))
        return xp.concat([self._shift, total, self._log_ratios[index], *proposals, move])
