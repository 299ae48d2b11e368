"""Parallel tempering around MTM, on any backend.

Replicas exchange temperatures rather than states, so each keeps its kernel. Neighbours on the ladder
pair up in even and odd rounds by turns (Okabe et al., 2001), which moves a state along it fastest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends import streams
from mtmlib.errors import whole_number
from mtmlib.models.base import Model, State
from mtmlib.samplers.base import ACCEPTED, JUMP, Engine, Engines, Memory, Progress, Sampler, StepEngine
from mtmlib.samplers.mtm import MTM

_EXCHANGE_RATE = 0.3
_FIRST_GAP, _LEAST_GAP, _MOST_GAP = 0.1, 1e-4, 1.5  # between the logs of neighbouring powers
_ROUND_TRIALS = 4096  # so that a round's work outweighs the Python between rounds


@dataclass(frozen=True)
class ParallelTempering(Sampler):
    """Multiple-try Metropolis on falling powers of the posterior. The chain is the replica at power 1.

    Parameters
    ----------
    trials : int
        The number of trials, N.
    weight : str
        The balancing function: "sqrt", "min", "max", "barker", "plus_one", or your own as "module:name".
        "ord" is the ordinary weight, π(y)K(y,x).
    warmup : int
        Up to this iteration, the powers adapt so that 30% of the exchanges between neighbours succeed.
    replicas : int
        The number of powers.
    interval : int, optional
        The iterations between attempts to exchange. The default comes to about 4096 trials.

    Examples
    --------
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, ParallelTempering(4, interval=10), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    trials: int
    weight: str = "sqrt"
    warmup: int = 0
    replicas: int = 4
    interval: int | None = None
    has_memory = True

    def __post_init__(self) -> None:
        MTM(self.trials, self.weight)
        whole_number("The warm-up", self.warmup, 0)
        whole_number("The number of replicas", self.replicas, 2, 100)
        if self.interval is not None:
            whole_number("The interval", self.interval, 1)

    @property
    def is_replayable(self) -> bool:
        return False

    def evaluations(self, model: Model) -> int:
        return self.replicas * (2 * self.trials - 1)

    def engine(self, engines: Engines, start: State, stream: int, first: int, memory: Memory) -> Engine:
        return _Ladder(self, engines, start, stream, first, memory)


class _Replica:
    """An engine, with the log posterior and the fingerprint of its state."""

    def __init__(self, engines: Engines, sampler: MTM, start: State, stream: int, first: int) -> None:
        self.engine: StepEngine = engines(sampler, start, stream, first)
        self.log_posterior = engines.model.log_posterior(start)
        self.fingerprint = engines.model.fingerprint(start)

    def run(self, first: int, last: int) -> Progress:
        progress = self.engine.run(first, last)
        if len(progress.accepted):
            self.log_posterior += float(progress.accepted["log_ratio"].sum())
            self.fingerprint = int(progress.accepted["fingerprint"][-1])
        return progress


class _Ladder:
    def __init__(
        self,
        sampler: ParallelTempering,
        engines: Engines,
        start: State,
        stream: int,
        first: int,
        memory: Memory,
    ) -> None:
        count, self._sampler = sampler.replicas, sampler
        self._interval = sampler.interval or max(1, _ROUND_TRIALS // sampler.trials)
        self._stream, self._evaluations = stream, sampler.evaluations(engines.model)
        self._is_hit = engines.model.hit_test(engines.target) if engines.target else None
        self._is_boolean = engines.model.is_binary(start)
        self._gaps = memory["gaps"].tolist() if memory else [_FIRST_GAP] * (count - 1)
        self._numbers = memory["numbers"].tolist() if memory else list(range(count))
        """Which replica is on each rung, from the coldest. A replica's number fixes its stream."""
        states = [start, *(memory[f"state{rung}"] if memory else start for rung in range(1, count))]
        inner = MTM(sampler.trials, sampler.weight)
        self._rungs = [
            _Replica(engines, inner, state, streams.stream(stream, "replica", number), first)
            for state, number in zip(states, self._numbers, strict=True)
        ]
        self._powers = [1.0] * count
        self._heat(first)

    def _heat(self, iteration: int) -> None:
        for rung, replica in enumerate(self._rungs):
            power = math.exp(-sum(self._gaps[:rung]))
            if power != self._powers[rung]:
                replica.engine.heat(power, iteration)
                self._powers[rung] = power

    def run(self, first: int, last: int) -> Progress:
        cold = self._rungs[0]
        exchanged: list[NDArray[np.int64]] = []
        end, accepted, hit, *_ = cold.run(first, min(last, first - first % self._interval + self._interval))
        for replica in self._rungs[1:]:
            iteration = first
            while iteration < end:
                iteration = replica.run(iteration, end).iteration
        if end % self._interval == 0 and not hit:
            self._exchange(end)
            if (new := self._rungs[0]) is not cold:
                jump = end, JUMP, new.log_posterior - cold.log_posterior, new.fingerprint, 0.0
                accepted = np.concatenate([accepted, np.array([jump], ACCEPTED)])
                hit = self._is_hit is not None and self._is_hit(self.state(), new.fingerprint)
                if self._is_boolean:
                    exchanged.append(np.flatnonzero(self.state() != cold.engine.state()))
        return Progress(end, accepted, hit, (end - first) * self._evaluations, tuple(exchanged))

    def _exchange(self, iteration: int) -> None:
        turn, rungs, powers = iteration // self._interval, self._rungs, self._powers
        uniforms = streams.uniforms(self._stream, turn * len(rungs), len(rungs)).tolist()
        for low in range(turn % 2, len(rungs) - 1, 2):
            pair = slice(low, low + 2)
            log_odds = log_exchange_odds(powers[pair], [replica.log_posterior for replica in rungs[pair]])
            agreed = math.log(uniforms[low]) < log_odds
            if agreed:
                rungs[pair], powers[pair] = rungs[pair][::-1], powers[pair][::-1]
                self._numbers[pair] = self._numbers[pair][::-1]
            if iteration <= self._sampler.warmup:
                # Adapt to the outcome, not its probability, so that rounding cannot make backends differ.
                gap = self._gaps[low] * math.exp((agreed - _EXCHANGE_RATE) / math.sqrt(turn))
                self._gaps[low] = min(max(gap, _LEAST_GAP), _MOST_GAP)
        self._heat(iteration)

    def state(self) -> State:
        return self._rungs[0].engine.state()

    def memory(self) -> Memory:
        states = {f"state{rung}": self._rungs[rung].engine.state() for rung in range(1, len(self._rungs))}
        return {"gaps": np.array(self._gaps), "numbers": np.array(self._numbers), **states}


def log_exchange_odds(powers: list[float], log_posteriors: list[float]) -> float:
    return (powers[0] - powers[1]) * (log_posteriors[1] - log_posteriors[0])
