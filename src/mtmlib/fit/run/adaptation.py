"""How a problem's chains move under one sampler: their starts, their proposal, and what its moves cost."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.work import Costs
from mtmlib.models.base import Model, State

Generators = list[np.random.Generator]
"""The random numbers of the search for starts, one generator a chain."""
Tuning = dict[str, NDArray[Any]]
"""All that a proposal has learnt. A checkpoint stores it."""

_MOST_STEPS = 20  # A start that is still a repeat after so many random moves has no room around it.


class Adaptation:
    """The constant adaptation, whose proposal is the model's own.

    A subclass learns its proposal between the rounds of a run, so that it is fixed while any draw is kept.
    """

    learns = False

    def __init__(
        self, model: Any, starts: Callable[[Generators], list[State]], costs: Callable[[Any, State], Costs]
    ) -> None:
        """`starts` gives a start for each chain, and `costs` the costs of a model's moves near a state."""
        self._model, self._starts, self.costs = model, starts, costs

    def begin(self, generators: Generators) -> tuple[Tuning, list[State]]:
        """Return the first tuning, and a start for each chain."""
        return {}, self._starts(generators)

    def update(self, tuning: Tuning, draws: Draws) -> Tuning:
        """Add what one round's draws show."""
        return tuning

    def model(self, tuning: Tuning) -> Model:
        """Return the posterior with the proposal that the tuning gives."""
        return self._model

    def stored(self, draws: Draws) -> Draws:
        """Return the draws as a user gets them. They differ if the chains ran on a reduced posterior."""
        return draws


def apart(model: Model, found: list[State], generators: Generators) -> list[State]:
    """Return the starts that were found. One that repeats another walks away from it, if there is room."""
    starts: list[State] = []
    for start, random in zip(found, generators, strict=True):
        for _ in range(_MOST_STEPS):
            if not any(np.array_equal(start, earlier) for earlier in starts):
                break
            position = model.at(start)
            move = position.draw(random.random(1))
            if np.isfinite(position.log_ratios(move)).all():
                start = position.apply(move[0]).state
        starts.append(start)
    return starts
