"""Run a fit's chains side by side, in rounds that double until the chains agree.

A round keeps draws from the second half of the iterations so far. It is cut into segments, and each segment
builds its chains anew from what a checkpoint holds. Segments follow from counts alone, so a result depends
neither on the cores, nor on the clock, nor on where the run was interrupted.

A proposal that is learnt changes only between rounds. Its first rounds are pilots: they lie within the
warm-up, and their draws serve the learning alone.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats, gpu
from mtmlib.backends.choice import resolve
from mtmlib.backends.streams import generator, stream
from mtmlib.errors import InputError
from mtmlib.fit.diagnostics import check
from mtmlib.fit.draws import Draws, pack
from mtmlib.fit.options import Options
from mtmlib.fit.problem import FitProblem, Tuning
from mtmlib.fit.stopping import shortfall, should_stop
from mtmlib.fit.threads import threads
from mtmlib.fit.work import BUDGET, DRAW, Costs
from mtmlib.models.base import State
from mtmlib.samplers import registry
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.registry import SWAPS, takes_trials
from mtmlib.samplers.weights import find_weight

MOST_DRAW_BYTES = 2**30
_SEGMENT_WORK = 1e9
_LEAST_SPACING = 10  # With a learnt proposal, draws are at least this many trials apart.
_PIECES = 16  # A segment looks for Ctrl-C at least this many times.


@dataclass(frozen=True)
class Checkpoint:
    """All that a run needs to go on."""

    trials: int
    warmup: int
    """The warm-up of the first round that is no pilot. At its end a sampler stops adapting."""
    end: int
    """The iteration at which this round ends."""
    iteration: int
    segment: int
    """The next segment's length."""
    work: float
    accepted: int
    shortfall: float
    """How far the round before this one was from passing the checks."""
    tuning: Tuning
    states: list[State]
    memories: list[dict[str, NDArray[Any]]]
    draws: Draws
    """This round's; filled up to `iteration`."""


class _Segment(NamedTuple):
    state: State
    memory: dict[str, NDArray[Any]]
    evaluations: int
    accepted: int


class Runner:
    def __init__(self, problem: FitProblem, options: Options, checkpoint: Checkpoint | None) -> None:
        self.problem, self.options = problem, options
        self.sampler_name = options.sampler_or(problem.default_sampler())
        self.weight = options.weight or "sqrt"
        self._learner, self._posterior = problem.learner(self.sampler_name), problem.model
        self._configure(1, 1)  # so that a sampler that does not suit is refused before the search for starts
        self.model.prepare()
        if checkpoint:
            self._tune(checkpoint.tuning)
        self.checkpoint = checkpoint or self._begin()
        self._configure(self.checkpoint.trials, self.checkpoint.warmup)
        self._stop = threading.Event()
        self.traces: dict[str, Floats] = {}
        """The last round's log posterior and first monitor."""

    def _tune(self, tuning: Tuning) -> None:
        if self._learner:
            self.model = self._posterior = self._learner.model(tuning)

    def _configure(self, trials: int, warmup: int) -> None:
        self.model, self.sampler = registry.build(
            self.sampler_name, self._posterior, trials=trials, weight=self.weight, warmup=warmup
        )
        self.backend = resolve(self.options.backend, self.sampler.has_kernel)
        if self.backend == "cupy":
            gpu()  # fails now, if at all, and leaves no run that could never be resumed

    def _begin(self) -> Checkpoint:
        problem, options = self.problem, self.options
        if (each := problem.draws * problem.state_bytes) * options.chains > MOST_DRAW_BYTES:
            raise InputError(
                f"The draws of {options.chains} chains would take over {MOST_DRAW_BYTES // 2**30} GB. "
                f"Use at most --chains {MOST_DRAW_BYTES // each}."
            )
        generators = [generator(options.seed, "start", chain) for chain in range(options.chains)]
        tuning, starts = (
            self._learner.begin(generators) if self._learner else ({}, problem.starts(generators))
        )
        self._tune(tuning)
        trials = int(options.trials or 1)
        if options.trials is None and takes_trials(self.sampler_name):
            # Algorithm 2 is stated for balancing functions, which `ord` is not.
            trials = problem.trials(starts[0], self.weight if find_weight(self.weight).balanced else "sqrt")
        self._configure(trials, 1)

        evaluations = self.sampler.evaluations(self.model)
        sweep = self.model.moves / evaluations
        guess = self._work(starts[0], 1, evaluations, min(1, max(0.05, 2 / sweep)))
        # Draws are about eight sweeps of the neighbourhood apart, if a small part of the budget allows it.
        # A learnt proposal goes straight to the moves that matter, so its draws can be much closer.
        wanted = (
            max(sweep / 100, _LEAST_SPACING / evaluations) if self._learner else max(8 * sweep, DRAW / guess)
        )
        apart = min(wanted, BUDGET / 32 / guess / problem.draws)
        usual_warmup = max(problem.draws, int(problem.draws * apart))
        end = int(options.iterations or 2 * usual_warmup)
        warmup, draws = end // 2, problem.draws
        if self._learner:
            end, draws = warmup >> max(0, (warmup // usual_warmup).bit_length() - 1), draws // 4
        return Checkpoint(
            trials=trials,
            warmup=warmup,
            end=end,
            iteration=0,
            segment=max(1, int(_SEGMENT_WORK / 4 / guess)),
            work=0.0,
            accepted=0,
            shortfall=0.0,
            tuning=tuning,
            states=starts,
            memories=[{} for _ in starts],
            draws=Draws.empty(options.seed, end, draws, starts),
        )

    def _costs(self, state: State) -> Costs:
        if self._learner:
            return self._learner.costs(self.model, state)
        return self.problem.costs(state, self.sampler_name.endswith(SWAPS))

    def _work(self, state: State, iterations: float, evaluations: float, accepted: float) -> float:
        replicas = getattr(self.sampler, "replicas", 1)
        return self._costs(state).work(self.backend, replicas, iterations, evaluations, accepted)

    def segments(self) -> Iterator[Checkpoint]:
        """Run to the end, and yield after each segment. `checkpoint` is valid at every moment."""
        while True:
            while (now := self.checkpoint).iteration < now.end:
                self._run_segment()
                yield self.checkpoint
            if now.end > now.warmup:
                self._check(now.draws)
                if self.options.iterations or self._should_stop(now):
                    return
                now = replace(now, shortfall=shortfall(self.checks))
            self.checkpoint = self._next_round(now)

    def _should_stop(self, now: Checkpoint) -> bool:
        wanted_ess, for_precision = self.problem.wanted_ess, self.problem.budgets_for_precision
        if now.end * self.sampler.evaluations(self.model) < self.problem.least_evaluations():
            wanted_ess = np.inf
        return should_stop(self.checks, wanted_ess, for_precision, now.work, now.shortfall)

    def _next_round(self, now: Checkpoint) -> Checkpoint:
        if now.end < now.warmup:  # Pilots double too, and the last ends with the warm-up.
            end = now.warmup >> (now.warmup.bit_length() - now.end.bit_length() - 1)
        else:
            end = int(self.options.iterations or 2 * now.end)
        draws = Draws.empty(self.options.seed, end, self.problem.draws, now.states)
        if not self._learner:
            return replace(now, end=end, draws=draws)
        tuning = self._learner.update(now.tuning, now.draws)
        self._tune(tuning)
        # Importance tempering remembers a move by its number, which means another move from here on.
        memories = [{} if "back" in memory else memory for memory in now.memories]
        return replace(now, end=end, draws=draws, tuning=tuning, memories=memories)

    def _check(self, draws: Draws) -> None:
        monitors = {"the log posterior": draws.log_posterior, **self.problem.monitors(draws)}
        self.traces = dict(islice(monitors.items(), 2))
        self.checks = [check(name, values, draws.log_weights) for name, values in monitors.items()]

    def _run_segment(self) -> None:
        now = self.checkpoint
        length = min(now.segment, now.end - now.iteration)
        with threads(self.problem.most_threads if self.backend == "numba" else 1, self._stop) as pool:
            runs = list(pool.map(lambda chain: self._advance(now, chain, length), range(self.options.chains)))
        work = sum(self._work(run.state, length, run.evaluations, run.accepted) for run in runs) / len(runs)
        # Rebuilding a chain costs about as much as a few dozen moves.
        affordable = max(_SEGMENT_WORK, 32 * self._costs(runs[0].state).move) * length / work
        self.checkpoint = replace(
            now,
            iteration=now.iteration + length,
            segment=max(1, min(4 * now.segment, int(affordable))),
            work=now.work + work,
            accepted=now.accepted + sum(run.accepted for run in runs),
            states=[run.state for run in runs],
            memories=[run.memory for run in runs],
        )

    def _advance(self, now: Checkpoint, index: int, length: int) -> _Segment:
        """Run one chain's segment, and fill in its draws."""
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
        # An exchange of replicas is not a move of the model's, so it cannot be replayed.
        if self.model.can_replay and not hasattr(self.sampler, "replicas"):
            reach(last)
            made = chain.moves_made(draws.iterations[span])
            draws.states[index, span] = self.model.replay(chain.start, chain.accepted["move"], made)
        else:
            for draw, iteration in enumerate(draws.iterations[span].tolist(), span.start):
                reach(iteration)
                draws.states[index, draw] = pack(chain.state)
            reach(last)
        draws.log_posterior[index, span] = chain.log_posterior(draws.iterations[span])
        draws.log_weights[index, span] = chain.log_weights(draws.iterations[span])
        return _Segment(chain.state, chain.memory, chain.evaluations, len(chain.accepted))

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
