"""What a model must add to be fitted to a user's data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.verdicts import ModelChecks
from mtmlib.fit.run.adaptation import Adaptation
from mtmlib.fit.run.diagnostics import LEAST_ESS
from mtmlib.fit.run.draws import Draws
from mtmlib.models.base import Model, State
from mtmlib.samplers.registry import SamplerName
from mtmlib.samplers.trials import estimate_trials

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
    default_sampler: str
    has_jumps = False
    """Whether its adaptation serves a sampler whose name asks for a learnt proposal."""
    advice: str
    """What to try, beyond a longer run, if the chains disagree."""
    wanted_ess = 1000.0
    """A run of no set length goes on to this effective sample size, while its budget lasts."""
    budgets_for_precision = 1 / 3
    """How much of the budget may go on that, once the checks pass."""
    most_threads = 64

    @abstractmethod
    def adaptation(self, sampler: SamplerName) -> Adaptation:
        """Return how the chains of this sampler start and move."""

    def least_evaluations(self) -> int:
        """Return the trials that a chain of no set length should make, however well the chains agree."""
        return 0

    def advice_for(self, sampler: SamplerName) -> str:
        return self.advice

    def trials(self, start: State, weight: str) -> int:
        return estimate_trials(self.model, start, weight=weight).n_hat

    @abstractmethod
    def monitors(self, draws: Draws) -> dict[str, Floats]:
        """Return the quantities, by chain and draw, on which chains must agree. The first is plotted."""

    @abstractmethod
    def estimates(self, draws: Draws) -> Estimates: ...

    def with_other_priors(self, found: Estimates, side_run: Callable[..., Iterator[Draws]]) -> Estimates:
        """Add how the estimates depend on the prior, which `Runner.side_run` can show."""
        return found

    def check_model(self, estimates: Estimates) -> ModelChecks | None:
        """Check that the model suits the data, if it has residuals to check."""
        return None

    def figure_arrays(self, estimates: Estimates) -> NamedArrays:
        """Return what the figure needs beyond the tables, so that a stored fit can draw it too."""
        return {}


def affordable_draws(cost: float, budget: float, most: int) -> int:
    """Return how many draws of this cost, in bytes or in work, a chain can keep."""
    return int(np.clip(budget // cost, LEAST_ESS, most))
