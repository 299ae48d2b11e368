"""What a model must add to be fitted to a user's data."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.draws import Draws
from mtmlib.fit.work import Costs
from mtmlib.models.base import Model, State
from mtmlib.samplers.trials import estimate_trials

_MOST_STEPS = 20


class Estimates(NamedTuple):
    tables: dict[str, pd.DataFrame]
    """Each becomes a CSV file of that name. The first is the main output."""
    draws: Draws
    """The draws as they are to be stored."""
    labels: list[str]
    """A name for each entry of a state."""
    findings: str
    """The result, in a sentence or two."""


class FitProblem(ABC):
    """A model of the user's data, with its starts, its checks and its answers."""

    model: Model
    draws: int
    """How many states each chain keeps."""
    state_bytes: int
    """The size of a packed state."""
    settings: dict[str, Any]
    """The model's options, defaults filled in."""
    sizes: dict[str, int]
    digest: str
    """A hash of the data, by which a resumed run knows them."""
    advice: str
    """What to try, beyond a longer run, if the chains disagree."""
    wanted_ess = 1000.0
    """A run of no set length goes on to this effective sample size, while its budget lasts."""
    most_threads = 64

    @abstractmethod
    def start(self, random: np.random.Generator) -> State:
        """Return a good start, found independently of the other chains' starts."""

    def starts(self, generators: list[np.random.Generator]) -> list[State]:
        """Return a start for each chain. One that repeats another walks away from it, if there is room."""
        starts: list[State] = []
        for random in generators:
            start = self.start(random)
            for _ in range(_MOST_STEPS):
                if not any(np.array_equal(start, earlier) for earlier in starts):
                    break
                position = self.model.at(start)
                move = position.draw(random.random(1))
                if np.isfinite(position.log_ratios(move)).all():
                    start = position.apply(move[0]).state
            starts.append(start)
        return starts

    @abstractmethod
    def costs(self, state: State, swaps: bool) -> Costs:
        """Return the costs near a state, with or without the proposal that swaps."""

    def default_sampler(self) -> str:
        return "mtm"

    def trials(self, start: State, weight: str) -> int:
        return estimate_trials(self.model, start, weight=weight).n_hat

    @abstractmethod
    def monitors(self, draws: Draws) -> dict[str, Floats]:
        """Return the quantities, by chain and draw, on which chains must agree. The first is plotted."""

    @abstractmethod
    def estimates(self, draws: Draws) -> Estimates: ...

    @abstractmethod
    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        """Return a Matplotlib figure of the result, and its caption."""


def affordable_draws(cost: float, budget: float, most: int) -> int:
    """Return how many draws of this cost, in bytes or in work, a chain can keep."""
    return int(np.clip(budget // cost, 400, most))
