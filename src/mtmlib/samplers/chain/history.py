"""A stretch of a chain's history: where it began, and each event since."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats, Integers
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State
from mtmlib.samplers.base import ACCEPTED, JUMP, REWEIGH, Progress
from mtmlib.samplers.chain.toggles import Toggles

ROUNDING = 1e-6  # Log posteriors this close are a tie, which the earlier state wins on every backend.


class Stretch:
    """The iterations after `first`, up to `last`. State m is the one after m events, and 0 is the start.

    An event is an accepted move, or a change of the importance weight.
    """

    def __init__(
        self, model: Model, first: int, start: State, logs: tuple[float, float], again: Callable[[], Any]
    ) -> None:
        """`logs` are the start's log posterior and log weight. `again` makes a chain that starts there."""
        self._model, self.start, self._logs, self._again = model, start, logs, again
        self.first = self.last = first
        self.size = 0
        self._records = [np.empty(0, ACCEPTED)]
        self._exchanged: list[Integers] = []

    def add(self, progress: Progress) -> None:
        self.last, self.size = progress.iteration, self.size + len(progress.accepted)
        if len(progress.accepted):
            self._records.append(progress.accepted)
            self._exchanged += progress.exchanged

    @property
    def _events(self) -> NDArray[np.void]:
        if len(self._records) > 1:
            self._records = [np.concatenate(self._records)]
        return self._records[0]

    @property
    def accepted(self) -> NDArray[np.void]:
        is_move = self._events["move"] != REWEIGH
        return self._events if is_move.all() else self._events[is_move]

    def states_at(self, iterations: Integers) -> Integers:
        """Return the number of the state after each of these iterations."""
        return np.searchsorted(self._events["iteration"], iterations, side="right")

    def log_posteriors(self) -> Floats:
        return np.cumsum(np.append(self._logs[0], self._events["log_ratio"]))

    def log_weights(self) -> Floats:
        return np.append(self._logs[1], self._events["log_weight"])

    def stays(self, warmup: int) -> Integers:
        """Return how many iterations after the warm-up ended in each state."""
        begins = np.concatenate([[self.first + 1], self._events["iteration"], [self.last + 1]])
        return np.diff(np.maximum(begins, warmup + 1))

    def best(self) -> tuple[float, State]:
        """Return the highest log posterior, and the first state that has it."""
        # Of two moves in one iteration, as an exchange of replicas can make, only the second gives a draw.
        is_draw = np.diff(np.append(self.first, self._events["iteration"]), append=-1) != 0
        log_posteriors = np.where(is_draw, self.log_posteriors(), -np.inf)
        number = int(np.argmax(log_posteriors >= log_posteriors.max() - ROUNDING))
        toggles = self._toggles()
        state = toggles.state(number) if toggles else next(self._revisit(np.array([number])))
        return log_posteriors[number], state

    def distances(self, origin: State, numbers: Integers) -> Floats:
        """Return the Hamming distance from a state to those with these numbers."""
        if toggles := self._toggles():
            return toggles.distances(origin)[numbers]
        wanted, places = np.unique(numbers, return_inverse=True)
        return np.array([np.count_nonzero(other != origin) for other in self._revisit(wanted)], float)[places]

    def average(self, weights: Floats) -> Floats:
        """Return the mean of the states under these weights."""
        if toggles := self._toggles():
            return toggles.average(weights)
        wanted, total = np.flatnonzero(weights), np.zeros(len(self.start))
        for weight, state in zip(weights[wanted], self._revisit(wanted), strict=True):
            total += weight * state
        return total / weights.sum()

    def _toggles(self) -> Toggles | None:
        """Return the chain's changes, or None if its moves do not tell them and it must be run again."""
        if not self._model.is_binary(self.start):
            raise InputError("Distances and inclusion need a model whose states are boolean vectors.")
        moves = self._events["move"]
        if (toggled := self._model.toggled(moves)) is None:
            return None
        exchanged = dict(zip(np.flatnonzero(moves == JUMP).tolist(), self._exchanged, strict=True))
        return Toggles.of(self.start, np.where(moves[:, None] < 0, -1, toggled), exchanged)

    def _revisit(self, numbers: Integers) -> Iterator[State]:
        """Run the chain again, and yield the states with these increasing numbers."""
        chain = self._again()
        for iteration in np.append(self.first, self._events["iteration"])[numbers].tolist():
            yield chain.advance(iteration - chain.iteration).state
