"""What a sampler gives a chain: an engine, most often driven by steps as array code and as a kernel."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.jit import Operation
from mtmlib.backends.jit.random import Stream
from mtmlib.models.base import Model, Position, State, Target
from mtmlib.plugins import is_written_for
from mtmlib.samplers.numbers import Numbers
from mtmlib.samplers.weights import CUSTOM, find_weight

STAY = -1
"""The move that a compiled step returns when the chain stays where it is."""
JUMP = -2
"""The move on record for an exchange of replicas, or for several moves made as one."""
REWEIGH = -3
"""What a step returns when the state stays but its importance weight changes."""

ACCEPTED = np.dtype(
    [("iteration", "i8"), ("move", "i8"), ("log_ratio", "f8"), ("fingerprint", "u8"), ("log_weight", "f8")],
    align=True,
)
"""An accepted move. Iterations count from 1. A move that is a vector is not kept, and shows as 0."""

Memory = dict[str, NDArray[Any]]


class Progress(NamedTuple):
    """What an engine did in one call of `run`."""

    iteration: int
    accepted: NDArray[np.void]
    hit: bool
    evaluations: int
    exchanged: tuple[NDArray[np.int64], ...] = ()
    """For each JUMP between boolean states, the indicators that it toggled."""


class Engine(Protocol):
    def run(self, first: int, last: int) -> Progress:
        """Make some of the iterations after `first`, up to `last` at most, stopping at a hit."""

    def state(self) -> State: ...

    def memory(self) -> Memory: ...


class StepEngine(Engine, Protocol):
    def heat(self, power: float, first: int) -> None:
        """From here on, sample the posterior to this power. Recorded log ratios stay the posterior's."""


class Engines(Protocol):
    """Makes the engines of one chain, all on the same backend."""

    model: Model
    target: Target | None

    def __call__(self, sampler: Any, start: State, stream: int, first: int) -> Any:
        """Return the engine of a `StepSampler`, which is a `StepEngine`, or that of a `SimpleSampler`."""


class Sampler(ABC):
    """An algorithm and its settings. A `Chain` runs it on a model."""

    replicas: int = 1
    """How many chains an iteration advances."""
    has_memory = False
    """Whether the next state depends on more than the present one."""

    @property
    def has_kernel(self) -> bool:
        """A user's own balancing function is array code only."""
        return find_weight(getattr(self, "weight", "ord")).code != CUSTOM

    @property
    def is_replayable(self) -> bool:
        """Whether each change of state is one move of the model's, so that the moves tell the states."""
        return True

    def first_memory(self) -> Memory:
        """Return what the sampler remembers before its first step."""
        return {}

    def memory_for_new_proposal(self, memory: Memory) -> Memory:
        """Return the part of a chain's memory that still holds once the model's proposal has changed."""
        return memory

    def describe(self, memories: list[Memory]) -> dict[str, Any]:
        """Return the settings that a fit reports, given its chains' memories."""
        given = {setting: getattr(self, setting, None) for setting in ("weight", "trials")}
        return given | {"adapted_trials": None}

    @abstractmethod
    def evaluations(self, model: Model) -> int:
        """Return how many posterior ratios an iteration takes as written, without shortcuts."""

    @abstractmethod
    def engine(self, engines: Engines, start: State, stream: int, first: int, memory: Memory) -> Engine:
        """Return what makes the iterations after `first`. `memory` is empty for a new chain."""


class Step(NamedTuple):
    """An accepted move."""

    position: Position
    move: Any
    log_ratio: float
    log_weight: float = 0.0
    memory: Memory | None = None


class StepSampler(Sampler):
    """A sampler whose definition is `steps`, as array code, and whose kernel makes the same chain faster."""

    @property
    def has_kernel(self) -> bool:
        return is_written_for(self, "compiled") and super().has_kernel

    def engine(self, engines: Engines, start: State, stream: int, first: int, memory: Memory) -> Engine:
        return engines(self, start, stream, first)

    @abstractmethod
    def draws(self, model: Model) -> int:
        """Return how many moves an iteration may draw at random. It fixes where each reads the stream."""

    @abstractmethod
    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        """Yield the outcome of each iteration from `first` on: the accepted move, or None."""

    @abstractmethod
    def compiled(self, model: Model) -> Any:
        """Return the named tuple for which `step` is registered. Its record `now` holds any memory."""


@Operation
def step(sampler: Any, model: Any, stream: Stream) -> tuple[int, float]:
    """Make one iteration from the stream's numbers. Return the move that was applied and its log ratio.

    To stay, undo any move that was applied, and return STAY and 0.0.
    """
    raise NotImplementedError


@Operation
def log_weight(sampler: Any) -> float:
    """The log importance weight of the state that the last step reached."""
    return 0.0
