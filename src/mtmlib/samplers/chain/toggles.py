"""Replay a chain over boolean states from its accepted moves, all at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Integers
from mtmlib.models.base import State


class Toggles(NamedTuple):
    """Every change of one indicator. State m is the one after m accepted moves, and state 0 is the start."""

    start: State
    states: int
    """How many there are."""
    indicators: NDArray[np.int64]
    times: NDArray[np.int64]
    """The first state that shows the change."""
    signs: NDArray[np.int64]
    """1 where the indicator becomes true, and -1 where it becomes false."""

    @classmethod
    def of(cls, start: State, toggled: Integers, exchanged: dict[int, Integers]) -> Toggles:
        """Read what `Model.toggled` returns, and the indicators of the moves that exchanged replicas."""
        moves, places = np.nonzero(toggled >= 0)
        indicators = toggled[moves, places]
        if exchanged:
            exchanges = np.repeat(list(exchanged), [len(changed) for changed in exchanged.values()])
            before = np.searchsorted(moves, exchanges)
            moves = np.insert(moves, before, exchanges)
            indicators = np.insert(indicators, before, np.concatenate(list(exchanged.values())))
        order = np.argsort(indicators.astype(np.min_scalar_type(len(start))), kind="stable")
        indicators, counts = indicators[order], np.bincount(indicators, minlength=len(start))
        earlier = np.arange(len(order)) - (np.cumsum(counts) - counts)[indicators]
        signs = 1 - 2 * ((earlier + start[indicators]) % 2)
        return cls(start, len(toggled) + 1, indicators, moves[order] + 1, signs)

    def average(self, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return each indicator's mean over the states. A change counts for all the weight from then on."""
        onward = np.cumsum(weights[::-1])[::-1]
        changes = np.bincount(self.indicators, self.signs * onward[self.times], len(self.start))
        return np.clip(self.start + changes / onward[0], 0, 1)

    def state(self, number: int) -> State:
        changes = np.bincount(self.indicators[self.times <= number], minlength=len(self.start))
        return self.start ^ (changes % 2 == 1)

    def distances(self, origin: State) -> NDArray[np.float64]:
        """Return the Hamming distance of every state from another."""
        steps = np.bincount(self.times, self.signs * (1 - 2 * origin[self.indicators]), self.states)
        return np.count_nonzero(origin != self.start) + np.cumsum(steps, dtype=float)
