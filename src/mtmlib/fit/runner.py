"""Run a fit's chains side by side, in rounds that double until the chains agree.

A round keeps draws from the second half of the iterations so far. It is cut into legs, and each leg
builds its chains anew from what a checkpoint holds. Legs follow from counts alone, so a result depends
neither on the cores, nor on the clock, nor on where the run was interrupted.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import gpu
from mtmlib.backends.choice import resolve
from mtmlib.backends.streams import generator, stream
from mtmlib.errors import InputError
from mtmlib.fit.diagnostics import Check, check
from mtmlib.fit.draws import Draws, Floats, pack
from mtmlib.fit.options import Options
from mtmlib.fit.problem import Costs, Problem
from mtmlib.fit.threads import threads
from mtmlib.models.base import State
from mtmlib.samplers import names
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.registry import SWAPS, takes_trials
from mtmlib.samplers.weights import find_weight

BUDGET = 14e9
"""The most work, as in `Costs`, for a chain of no set length. Mere precision is worth a third of it."""
MOST_DRAW_BYTES = 2**30
_LEG = 1e9
_PIECES = 16  # a leg looks for Ctrl-C at least this often
_ITERATION = {"numba": 30.0, "numpy": 150e3, "cupy": 500e3}
_DRAW = 20e3  # to keep and check a draw; a round that samples for less is mostly bookkeeping
_LEAST_MOVE = 200.0  # also bounds the memory that a leg's accepted moves take


@dataclass(frozen=True)
class Checkpoint:
    """All that a run needs to go on."""

    trials: int
    warmup: int
    """The first round's warm-up, at whose end a sampler stops adapting."""
    end: int
    """The iteration at which this round ends."""
    iteration: int
    leg: int
    """The next leg's length."""
    work: float
    accepted: int
    states: list[State]
    memories: list[dict[str, NDArray[Any]]]
    draws: Draws
    """This round's; filled up to `iteration`."""


class _Leg(NamedTuple):
    state: State
    memory: dict[str, NDArray[Any]]
    evaluations: int
    accepted: int


class Runner:
    def __init__(self, problem: Problem, options: Options, checkpoint: Checkpoint | None) -> None:
        self.problem, self.options = problem, options
        self.sampler_name = options.sampler_or(problem.default_sampler())
        self.weight = options.weight or "sqrt"
        self._configure(1, 1)  # so that a sampler that does not suit is refused before the search for starts
        self.model.prepare()
        self.checkpoint = checkpoint or self._begin()
        self._configure(self.checkpoint.trials, self.checkpoint.warmup)
        self._stop = threading.Event()
        self.traces: dict[str, Floats] = {}
        """The last round's log posterior and first monitor."""

    def _configure(self, trials: int, warmup: int) -> None:
        self.model, self.sampler = names.build(
            self.sampler_name, self.problem.model, trials=trials, weight=self.weight, warmup=warmup
        )
        batch = self.sampler.evaluations(self.model)
        self.backend = resolve(self.options.backend, batch, self.sampler.has_kernel)
        if self.backend == "cupy":
            gpu()  # fails now, if at all, and leaves no run that could never be resumed

    def _begin(self) -> Checkpoint:
        problem, options = self.problem, self.options
        if (each := problem.draws * problem.state_bytes) * options.chains > MOST_DRAW_BYTES:
            raise InputError(
                f"The draws of {options.chains} chains would take over {MOST_DRAW_BYTES // 2**30} GB. "
                f"Use at most --chains {MOST_DRAW_BYTES // each}."
            )
        starts = problem.starts([generator(options.seed, "start", chain) for chain in range(options.chains)])
        trials = int(options.trials or 1)
        if options.trials is None and takes_trials(self.sampler_name):
            # Algorithm 2 is stated for balancing functions, which `ord` is not.
            trials = problem.trials(starts[0], self.weight if find_weight(self.weight).balanced else "sqrt")
        self._configure(trials, 1)

        evaluations = self.sampler.evaluations(self.model)
        sweep = self.model.moves / evaluations
        guess = self._work(starts[0], 1, evaluations, min(1, max(0.05, 2 / sweep)))
        apart = min(max(8 * sweep, _DRAW / guess), BUDGET / 32 / guess / problem.draws)  # of two draws
        end = int(options.iterations or 2 * max(problem.draws, int(problem.draws * apart)))
        return Checkpoint(
            trials=trials,
            warmup=end // 2,
            end=end,
            iteration=0,
            leg=max(1, int(_LEG / 4 / guess)),
            work=0.0,
            accepted=0,
            states=starts,
            memories=[{} for _ in starts],
            draws=self._room_for_draws(end, starts[0]),
        )

    def _room_for_draws(self, end: int, state: State) -> Draws:
        kept = end - end // 2
        count = min(self.problem.draws, kept)
        edges = end // 2 + np.arange(count + 1) * kept // count
        # At random within even spans: a sampler that always moves has period two, which a fixed step can hit.
        iterations = generator(self.options.seed, "thinning", end).integers(edges[:-1], edges[1:]) + 1
        shape = (self.options.chains, count)
        states = np.zeros((*shape, len(pack(state))), np.uint8)
        return Draws(states, len(state) * (state.dtype == bool), np.zeros(shape), np.zeros(shape), iterations)

    def _costs(self, state: State) -> Costs:
        return self.problem.costs(state, self.sampler_name.endswith(SWAPS))

    def _work(self, state: State, iterations: float, evaluations: float, accepted: float) -> float:
        (trial, move), iteration = self._costs(state), _ITERATION[self.backend]
        steps = iterations * iteration + accepted * max(move, _LEAST_MOVE, iteration)
        # A chain counts the evaluations of all its replicas, but the steps of the coldest alone.
        return evaluations * trial + steps * getattr(self.sampler, "replicas", 1)

    def finish(self, after_leg: Callable[[Checkpoint], None]) -> list[Check]:
        """Run to the end, and return the last round's checks. `checkpoint` is valid at every moment."""
        with threads(self.problem.most_threads if self.backend == "numba" else 1) as pool:
            try:
                while True:
                    while self.checkpoint.iteration < self.checkpoint.end:
                        self._run_leg(pool)
                        after_leg(self.checkpoint)
                    now = self.checkpoint
                    checks = self._checks(now.draws)
                    precise = all(one.passes(self.problem.wanted_ess) for one in checks)
                    budget = BUDGET / 3 if all(one.passes() for one in checks) else BUDGET
                    if self.options.iterations or precise or 2 * now.work > budget:
                        return checks
                    draws = self._room_for_draws(2 * now.end, now.states[0])
                    self.checkpoint = replace(now, end=2 * now.end, draws=draws)
            finally:
                self._stop.set()

    def _checks(self, draws: Draws) -> list[Check]:
        monitors = {"the log posterior": draws.log_posterior, **self.problem.monitors(draws)}
        self.traces = dict(islice(monitors.items(), 2))
        return [check(name, values, draws.log_weights) for name, values in monitors.items()]

    def _run_leg(self, pool: ThreadPoolExecutor) -> None:
        now = self.checkpoint
        length = min(now.leg, now.end - now.iteration)
        legs = list(pool.map(lambda chain: self._advance(now, chain, length), range(self.options.chains)))
        work = sum(self._work(leg.state, length, leg.evaluations, leg.accepted) for leg in legs) / len(legs)
        # Rebuilding a chain costs about as much as a few dozen moves.
        affordable = max(_LEG, 32 * self._costs(legs[0].state).move) * length / work
        self.checkpoint = replace(
            now,
            iteration=now.iteration + length,
            leg=max(1, min(4 * now.leg, int(affordable))),
            work=now.work + work,
            accepted=now.accepted + sum(leg.accepted for leg in legs),
            states=[leg.state for leg in legs],
            memories=[leg.memory for leg in legs],
        )

    def _advance(self, now: Checkpoint, index: int, length: int) -> _Leg:
        """Run one chain's leg, and fill in its draws."""
        if self._stop.is_set():
            raise InterruptedError
        chain = Chain(
            self.model,
            self.sampler,
            now.states[index],
            seed=stream(self.options.seed, "chain", index),
            backend=self.backend,
            iteration=now.iteration,
            memory=now.memories[index] or None,
        )

        def reach(iteration: int) -> None:
            while chain.iteration < iteration:
                if self._stop.is_set():
                    raise InterruptedError
                chain.advance(min(iteration - chain.iteration, 1 + length // _PIECES))

        draws, last = now.draws, now.iteration + length
        span = slice(*np.searchsorted(draws.iterations, [now.iteration, last], side="right"))
        for draw, iteration in enumerate(draws.iterations[span].tolist(), span.start):
            reach(iteration)
            draws.states[index, draw] = pack(chain.state)
        reach(last)
        draws.log_posterior[index, span] = chain.log_posterior(draws.iterations[span])
        draws.log_weights[index, span] = chain.log_weights(draws.iterations[span])
        return _Leg(chain.state, chain.memory, chain.evaluations, len(chain.accepted))

    def description(self) -> dict[str, Any]:
        now, chains = self.checkpoint, int(self.options.chains)
        return {
            "seed": int(self.options.seed),
            "sampler": self.sampler_name,
            "weight": getattr(self.sampler, "weight", None),
            "trials": getattr(self.sampler, "trials", None),
            "adapted_trials": [int(one["trials"]) for one in now.memories if "trials" in one] or None,
            "backend": self.backend,
            "chains": chains,
            "iterations": now.end,
            "warmup": now.end // 2,
            "draws": len(now.draws.iterations),
            "acceptance_rate": now.accepted / (chains * now.end),
        }
