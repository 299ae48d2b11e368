"""MTM that chooses N again during warm-up, from counts alone.

Moves are local, so effective samples grow with accepted moves. The acceptance rate is close to
N/(N + c) for some c, and an iteration costs `overhead` + 2N evaluations. Their quotient is largest at
N = √(c · overhead/2). With no overhead one trial would always be best.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mtmlib.backends import streams
from mtmlib.errors import whole_number
from mtmlib.models.base import Model, State
from mtmlib.samplers.base import Engine, Engines, Memory, Progress, Sampler
from mtmlib.samplers.mtm import MOST_TRIALS, MTM
from mtmlib.samplers.weights import find_balanced_weight

_STAGES = 8
_LARGEST_FACTOR = 4


@dataclass(frozen=True)
class AdaptiveMTM(Sampler):
    """Multiple-try Metropolis that chooses N again after each eighth of the warm-up, and then keeps it.

    `Chain.memory["trials"]` is the current N.

    Parameters
    ----------
    trials : int
        The number of trials to begin with.
    weight : str
        The balancing function: "sqrt", "min", "max", "barker", "plus_one", or your own as "module:name".
    warmup : int
        The iteration at which adapting ends.
    overhead : int
        What an iteration costs beside its trials, in evaluations. The default suits compiled chains.

    Examples
    --------
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, AdaptiveMTM(4, warmup=80), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    trials: int
    weight: str = "sqrt"
    warmup: int = 0
    overhead: int = 32
    has_memory = True

    def __post_init__(self) -> None:
        MTM(self.trials, self.weight)
        find_balanced_weight(self.weight, "Adaptive MTM")  # under `ord`, more trials can mean fewer moves
        whole_number("The warm-up", self.warmup, 0)
        whole_number("The overhead", self.overhead, 0)

    def evaluations(self, model: Model) -> int:
        """Return the count at the first N. A chain counts those that it really takes."""
        return 2 * self.trials - 1

    def engine(self, engines: Engines, start: State, stream: int, first: int, memory: Memory) -> Engine:
        return _Stages(self, engines, start, stream, first, memory)

    def describe(self, memories: list[Memory]) -> dict[str, Any]:
        adapted = [int(memory["trials"]) for memory in memories if memory]
        return super().describe(memories) | {"adapted_trials": adapted or None}

    def next_trials(self, trials: int, accepted: int, iterations: int) -> int:
        c = trials * (iterations - accepted + 0.5) / (accepted + 0.5)
        best = math.sqrt(c * self.overhead / 2)
        return max(1, round(min(max(best, trials / _LARGEST_FACTOR), trials * _LARGEST_FACTOR, MOST_TRIALS)))


class _Stages:
    def __init__(
        self, sampler: AdaptiveMTM, engines: Engines, start: State, stream: int, first: int, memory: Memory
    ) -> None:
        self._sampler, self._engines, self._stream = sampler, engines, stream
        self._edges = sorted({sampler.warmup * stage // _STAGES for stage in range(_STAGES + 1)})
        self._trials = int(memory["trials"] if memory else sampler.trials)
        self._accepted = int(memory["accepted"]) if memory else 0
        self._begin(start, first)

    def _begin(self, state: State, iteration: int) -> None:
        # N fixes where an iteration reads its stream, so each N has its own and no number is read twice.
        stream = streams.stream(self._stream, "trials", self._trials)
        self._engine = self._engines(MTM(self._trials, self._sampler.weight), state, stream, iteration)

    def run(self, first: int, last: int) -> Progress:
        if first >= self._sampler.warmup:
            return self._engine.run(first, last)
        stage = int(np.searchsorted(self._edges, first, side="right"))
        begin, end = self._edges[stage - 1 : stage + 1]
        progress = self._engine.run(first, min(last, end))
        self._accepted += len(progress.accepted)
        if progress.iteration == end:
            self._trials = self._sampler.next_trials(self._trials, self._accepted, end - begin)
            self._accepted = 0
            self._begin(self.state(), end)
        return progress

    def state(self) -> State:
        return self._engine.state()

    def memory(self) -> Memory:
        return {"trials": np.array(self._trials), "accepted": np.array(self._accepted)}
