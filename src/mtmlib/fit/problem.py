"""What a model must add to be fitted to a user's data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.draws import Draws
from mtmlib.fit.work import Costs
from mtmlib.models.base import Model, State
from mtmlib.samplers.registry import JUMPS
from mtmlib.samplers.trials import estimate_trials

_MOST_STEPS = 20


NamedArrays = dict[str, NDArray[Any]]


class Estimates(NamedTuple):
    tables: dict[str, pd.DataFrame]
    """Each becomes a CSV file of that name. The first is the main output."""
    draws: Draws
    """The draws as they are to be stored."""
    labels: list[str]
    """A name for each entry of a state."""
    findings: str
    """The result, in a sentence or two."""
    arrays: Mapping[str, NDArray[Any]] = MappingProxyType({})
    """Anything more that the result must store, such as what prediction intervals need."""


Tuning = NamedArrays
"""All that a proposal has learnt. A checkpoint stores it."""


class Learner(Protocol):
    """Learns a proposal between the rounds of a run, so that it is fixed while any draw is kept."""

    def begin(self, generators: list[np.random.Generator]) -> tuple[Tuning, list[State]]:
        """Return the first tuning, and a start for each chain."""

    def update(self, tuning: Tuning, draws: Draws) -> Tuning:
        """Add what one round's draws show."""

    def model(self, tuning: Tuning) -> Model:
        """Return the posterior with the proposal that the tuning gives."""

    def costs(self, model: Model, state: State) -> Costs:
        """Return the costs of such a model near a state."""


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
    budgets_for_precision = 1 / 3
    """How much of the budget may go on that, once the checks pass."""
    most_threads = 64

    @abstractmethod
    def start(self, random: np.random.Generator) -> State:
        """Return a good start, found independently of the other chains' starts."""

    def starts(self, generators: list[np.random.Generator]) -> list[State]:
        """Return a start for each chain. One that repeats another walks away from it, if there is room."""
        return self.apart([self.start(random) for random in generators], generators)

    def apart(self, found: list[State], generators: list[np.random.Generator]) -> list[State]:
        starts: list[State] = []
        for start, random in zip(found, generators, strict=True):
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

    def learner(self, sampler: str) -> Learner | None:
        """Return what learns this sampler's proposal, or None if that is fixed."""
        if sampler.endswith(JUMPS):
            raise InputError(f"Only a regression has jumps. Leave {JUMPS} out of the sampler's name.")
        return None

    def least_evaluations(self) -> int:
        """Return the trials that a chain of no set length should make, however well the chains agree."""
        return 0

    def advice_for(self, sampler: str) -> str:
        return self.advice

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
