"""Run a fit's chains side by side, in rounds that double until the chains agree.

`schedule.py` says when each round ends. A round is cut into segments, and each segment builds its chains anew
from what a checkpoint holds. Segments follow from counts alone, so a result depends neither on the cores, nor
on the clock, nor on where the run was interrupted.
"""

import threading
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import Floats, gpu
from mtmlib.backends.choice import resolve
from mtmlib.backends.streams import generator, stream
from mtmlib.errors import InputError
from mtmlib.fit.options import DEFAULT_WEIGHT, Options
from mtmlib.fit.run import schedule
from mtmlib.fit.run.adaptation import Tuning
from mtmlib.fit.run.diagnostics import check
from mtmlib.fit.run.draws import Draws, pack
from mtmlib.fit.run.problem import FitProblem
from mtmlib.fit.run.stopping import shortfall, should_stop
from mtmlib.fit.threads import threads
from mtmlib.models.base import Model, State
from mtmlib.samplers import registry
from mtmlib.samplers.base import Memory
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.weights import find_weight

MOST_DRAW_BYTES = 2**30  # The checks and estimates copy the draws a few times, which a laptop must hold.
_PILOT_THINNING = 4  # The first pilot is half warm-up and serves a rough tuning, so it keeps fewer draws.
_SIDE_SHARE, _SIDE_DRAWS = 0.06, 400  # This share of a run's work gives most probabilities to about 0.03.
_CHEAP_RUN = 3e8  # After a run whose trials took less work, a longer side run is hardly noticed.
_MOVES_A_SWEEP, _LEAST_ACCEPTANCE = 2, 0.05
"""Before any chain has run, its work is guessed from so many accepted moves for each try of every move."""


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
    memories: list[Memory]
    draws: Draws
    """This round's; filled up to `iteration`."""


class _Segment(NamedTuple):
    state: State
    memory: Memory
    evaluations: int
    accepted: int


class Runner:
    def __init__(
        self,
        problem: FitProblem,
        sampler: registry.SamplerName,
        options: Options,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.problem, self.options, self.sampler_name = problem, options, sampler
        self._weight = options.weight or DEFAULT_WEIGHT
        # A sampler that does not suit is refused here, before the search for starts.
        self._build(problem.model, trials=1, warmup=1)
        self.model.prepare()
        self.adaptation = problem.adaptation(sampler)
        if checkpoint:
            self._build(self.adaptation.model(checkpoint.tuning), checkpoint.trials, checkpoint.warmup)
        self.checkpoint = checkpoint or self._begin()
        self._stop = threading.Event()
        self.traces: dict[str, Floats] = {}
        """The last round's log posterior and first monitor."""

    def _build(self, model: Model, trials: int, warmup: int) -> None:
        self.model, self.sampler = registry.build(
            self.sampler_name, model, trials=trials, weight=self._weight, warmup=warmup
        )
        self.backend = resolve(self.options.backend, self.sampler.has_kernel)
        if self.backend == "cupy":
            gpu()  # fails now, if at all, and leaves no run that could never be resumed

    def _begin(self) -> Checkpoint:
        problem, options, learns = self.problem, self.options, self.adaptation.learns
        if (each := problem.draws * problem.state_bytes) * options.chains > MOST_DRAW_BYTES:
            raise InputError(
                f"The draws of {options.chains} chains would take over {MOST_DRAW_BYTES // 2**30} GB. "
                f"Use at most --chains {MOST_DRAW_BYTES // each}."
            )
        generators = [generator(options.seed, "start", chain) for chain in range(options.chains)]
        tuning, starts = self.adaptation.begin(generators)
        model, trials = self.adaptation.model(tuning), self._trials(starts[0])
        self._build(model, trials, warmup=1)

        evaluations = self.sampler.evaluations(self.model)
        acceptance = np.clip(_MOVES_A_SWEEP * evaluations / self.model.moves, _LEAST_ACCEPTANCE, 1)
        work = self.work(starts[0], 1, evaluations, acceptance)
        usual = schedule.usual_warmup(problem.draws, self.model.moves, evaluations, work, learns)
        warmup = int(options.iterations // 2) if options.iterations else usual
        end = next(schedule.round_ends(warmup, options.iterations, shortest_pilot=usual if learns else None))
        self._build(model, trials, warmup)
        draws = problem.draws // _PILOT_THINNING if learns else problem.draws
        return Checkpoint(
            trials=trials,
            warmup=warmup,
            end=end,
            iteration=0,
            segment=schedule.first_segment(work, self.adaptation.costs(self.model, starts[0])),
            work=0.0,
            accepted=0,
            shortfall=0.0,
            tuning=tuning,
            states=starts,
            memories=[{} for _ in starts],
            draws=Draws.empty(options.seed, end, draws, starts),
        )

    def _trials(self, start: State) -> int:
        if self.options.trials or not self.sampler_name.takes_trials:
            return int(self.options.trials or 1)
        # Algorithm 2 is stated for balancing functions, which `ord` is not.
        return self.problem.trials(
            start, self._weight if find_weight(self._weight).balanced else DEFAULT_WEIGHT
        )

    def work(self, state: State, iterations: float, evaluations: float, accepted: float) -> float:
        costs = self.adaptation.costs(self.model, state)
        return costs.work(self.backend, self.sampler.replicas, iterations, evaluations, accepted)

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
        end = schedule.next_end(now.end, now.warmup, self.options.iterations)
        draws = Draws.empty(self.options.seed, end, self.problem.draws, now.states)
        tuning, memories = self.adaptation.update(now.tuning, now.draws), now.memories
        if self.adaptation.learns:
            self._build(self.adaptation.model(tuning), now.trials, now.warmup)
            memories = [self.sampler.memory_for_new_proposal(memory) for memory in memories]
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
        work = sum(self.work(run.state, length, run.evaluations, run.accepted) for run in runs) / len(runs)
        costs = self.adaptation.costs(self.model, runs[0].state)
        self.checkpoint = replace(
            now,
            iteration=now.iteration + length,
            segment=schedule.next_segment(now.segment, length, work, costs),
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
        piece = schedule.piece(now.segment, self.adaptation.costs(self.model, chain.start))

        def reach(iteration: int) -> None:
            while chain.iteration < iteration:
                if self._stop.is_set():
                    raise InterruptedError
                chain.advance(min(iteration - chain.iteration, piece))

        draws, last = now.draws, now.iteration + length
        span = slice(*np.searchsorted(draws.iterations, [now.iteration, last], side="right"))
        if self.model.can_replay and self.sampler.is_replayable:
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

    def side_run(self, change: Callable[[Any], Model], rival: State) -> Iterator[Draws]:
        """Run the finished chains on, briefly, under a changed posterior and with the same proposal.

        If `rival` is more probable there than the state of every chain, the last one starts from it.
        Yield their draws. If the run was cheap, then go on to yield those of a longer one.
        """
        side, now = copy(self), self.checkpoint
        side.model, states = change(self.model), now.states
        if side.model.log_posterior(rival) > max(map(side.model.log_posterior, states)):
            states = [*states[:-1], rival]
        side.checkpoint = replace(now, iteration=0, end=0, states=states, memories=[{} for _ in states])

        def trial_cost(states: list[State]) -> float:
            return sum(self.adaptation.costs(self.model, state).trial for state in states) / len(states)

        is_cheap = now.end * self.sampler.evaluations(self.model) * trial_cost(now.states) < _CHEAP_RUN
        # Trials may cost far more in the states that the chains come to, so a short stage sets the length.
        for part in (1 / 16, 1, 4) if is_cheap else (1 / 16, 1):
            before = side.checkpoint
            affordable = _SIDE_SHARE * now.end * min(trial_cost(now.states) / trial_cost(before.states), 1)
            end = max(2 * before.end, 1, int(part * affordable))
            room = Draws.empty(self.options.seed, end, _SIDE_DRAWS if part >= 1 else 1, states)
            side.checkpoint = replace(before, end=end, draws=room)
            while side.checkpoint.iteration < end:
                side._run_segment()
            if part >= 1:
                yield room

    def description(self) -> dict[str, Any]:
        now, chains = self.checkpoint, int(self.options.chains)
        return {
            "seed": int(self.options.seed),
            "sampler": str(self.sampler_name),
            **self.sampler.describe(now.memories),
            "backend": self.backend,
            "chains": chains,
            "iterations": now.end,
            "warmup": now.end // 2,
            "draws": len(now.draws.iterations),
            "acceptance_rate": now.accepted / (chains * now.end),
        }
