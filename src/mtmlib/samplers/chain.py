"""A Markov chain: one sampler on one model, on any backend."""

from collections.abc import Iterator
from functools import partial
from time import perf_counter, thread_time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Arrays
from mtmlib.backends.choice import quicker
from mtmlib.backends.streams import stream
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, Target
from mtmlib.samplers.base import ACCEPTED, JUMP, REWEIGH, Memory, Sampler
from mtmlib.samplers.engines import BackendEngines
from mtmlib.samplers.toggles import Toggles

_RUN_SECONDS = 0.2  # compiled code cannot be interrupted, so it returns to Python about this often
_TIMED_ITERATIONS = 8
_ROUNDING = 1e-6  # log posteriors this close are a tie, which the earlier state wins on every backend


class Chain:
    """A Markov chain: one sampler on one model.

    The seed fixes the chain, whatever the backend and however its iterations are split among calls of
    `advance`. To go on with a stored chain, give its state as `start`, with its `iteration` and `memory`.

    Parameters
    ----------
    model : Model
        The posterior and its proposal.
    sampler : Sampler
        The algorithm, such as `MH()` or `MTM(20)`.
    start : array_like
        The first state, which must have positive posterior probability.
    seed : int
        The seed of the chain's random numbers.
    target : array_like, optional
        A state at which the chain stops. `hit` is then the iteration at which it got there.
    backend : {"auto", "numba", "numpy", "cupy"}
        What runs the iterations. `auto` compiles them if it can, and takes a GPU only if that is quicker.
    iteration : int
        The number of iterations that a stored chain has made.
    memory : dict, optional
        The `memory` of a stored chain.

    Examples
    --------
    >>> from mtmlib import MTM, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> chain = Chain(model, MTM(4), start=(5,), seed=1).advance(100)
    >>> chain.iteration, chain.log_posterior([0]).tolist()
    (100, [-5.0])
    """

    def __init__(
        self,
        model: Model,
        sampler: Sampler,
        start: Any,
        *,
        seed: int = 0,
        target: Any = None,
        backend: str | Arrays = "auto",
        iteration: int = 0,
        memory: Memory | None = None,
    ) -> None:
        began = perf_counter()
        self.model, self.sampler = model, sampler
        self.start, self._first_log_posterior = model.starting_at(start)
        self.iteration = self._first = int(iteration)
        if target is not None:
            target = target if isinstance(target, Target) else Target(target)
            target = target._replace(state=model.as_state(target.state))
        at_target = target is not None and model.hit_test(target)(self.start, model.fingerprint(self.start))
        self.hit: int | None = self.iteration if at_target else None
        """H: the iteration at which the chain reached its target."""
        model.prepare()
        again = partial(Chain, model, sampler, self.start, seed=seed, iteration=iteration, memory=memory)
        engines = BackendEngines(model, target, backend)
        self._engine = sampler.engine(engines, self.start, stream(seed), self._first, memory or {})
        if (
            backend == "auto"
            and quicker(str(engines.backend), lambda on: again(backend=on)._pace()) == "cupy"
        ):
            engines = BackendEngines(model, target, "cupy")
            self._engine = sampler.engine(engines, self.start, stream(seed), self._first, memory or {})
        self._again = partial(again, backend=engines.backend)
        self.backend = engines.backend if isinstance(engines.backend, str) else engines.backend.xp.__name__
        self._first_log_weight = float(self.memory.get("log_weight", 0.0))
        self.evaluations = 0
        """The posterior ratios that the algorithm as written has taken; no backend or shortcut changes it."""
        self._records = [np.empty(0, ACCEPTED)]
        self._exchanged: list[NDArray[np.int64]] = []
        self._run_length = 16
        # A GPU works while the host waits, so only the wall clock sees its time.
        self._clock = thread_time if self.backend in ("numba", "numpy") else perf_counter
        self.seconds = 0.0
        """The processor time of the iterations, or on a GPU their wall time. With a hit, this is T_H."""
        self.setup_seconds = perf_counter() - began

    def advance(self, iterations: int) -> "Chain":
        """Run the chain further.

        Parameters
        ----------
        iterations : int
            How many more iterations to make. The chain stops sooner if it hits its target.

        Returns
        -------
        Chain
            This chain.
        """
        if iterations < 0:
            raise InputError(f"The number of iterations cannot be negative, but is {iterations}.")
        last = self.iteration + int(iterations)
        while self.iteration < last and self.hit is None:
            began, clock = perf_counter(), self._clock()
            progress = self._engine.run(self.iteration, min(last, self.iteration + self._run_length))
            self.seconds += self._clock() - clock
            seconds = perf_counter() - began
            done, self.iteration = progress.iteration - self.iteration, progress.iteration
            self._records.append(progress.accepted)
            self._exchanged += progress.exchanged
            self.hit = self.iteration if progress.hit else None
            self.evaluations += progress.evaluations
            self._run_length = 1 + int(done * min(32, _RUN_SECONDS / (seconds + 1e-9)))
        return self

    def _pace(self) -> float:
        """Time a few iterations, after two that warm the backend up, and return the seconds for one."""
        warm_up = self.advance(2).seconds
        return (self.advance(_TIMED_ITERATIONS).seconds - warm_up) / _TIMED_ITERATIONS

    @property
    def state(self) -> State:
        """A copy of the current state."""
        return self._engine.state()

    @property
    def memory(self) -> Memory:
        """What the sampler needs, beside the state, to go on exactly as this chain would."""
        return self._engine.memory()

    @property
    def _events(self) -> NDArray[np.void]:
        """The accepted moves, and the changes of weight between them."""
        if len(self._records) > 1:
            self._records = [np.concatenate(self._records)]
        return self._records[0]

    @property
    def accepted(self) -> NDArray[np.void]:
        """Every accepted move: `iteration`, `move`, `log_ratio`, the new `fingerprint` and `log_weight`."""
        is_move = self._events["move"] != REWEIGH
        return self._events if is_move.all() else self._events[is_move]

    def moves_made(self, iterations: Any) -> NDArray[np.int64]:
        """Count the accepted moves.

        Parameters
        ----------
        iterations : array of int
            Iteration numbers.

        Returns
        -------
        array of int
            How many moves had been accepted after each of them.
        """
        return np.searchsorted(self.accepted["iteration"], iterations, side="right")

    def _at(self, iterations: Any) -> NDArray[np.int64]:
        """Return the number of events after each of these iterations; by default from the start to now."""
        if iterations is None:
            iterations = np.arange(self._first, self.iteration + 1)
        return np.searchsorted(self._events["iteration"], iterations, side="right")

    def _log_posteriors(self) -> NDArray[np.float64]:
        return np.cumsum(np.append(self._first_log_posterior, self._events["log_ratio"]))

    def log_posterior(self, iterations: Any = None) -> NDArray[np.float64]:
        """Trace the log posterior.

        Parameters
        ----------
        iterations : array of int, optional
            Iteration numbers. The default is every one from the start to now.

        Returns
        -------
        array
            The log posterior, up to a constant, after each of them.
        """
        return self._log_posteriors()[self._at(iterations)]

    def _log_weights(self) -> NDArray[np.float64]:
        return np.append(self._first_log_weight, self._events["log_weight"])

    def log_weights(self, iterations: Any = None) -> NDArray[np.float64]:
        """Trace the log importance weight.

        Parameters
        ----------
        iterations : array of int, optional
            Iteration numbers. The default is every one from the start to now.

        Returns
        -------
        array
            The log weight after each of them. It is zero for all samplers but importance tempering.
        """
        return self._log_weights()[self._at(iterations)]

    def distances(self, iterations: Any = None, state: Any = None) -> NDArray[np.float64]:
        """Trace the Hamming distance from a boolean state. Appendix B.4 reports the ESS of this series.

        Parameters
        ----------
        iterations : array of int, optional
            Iteration numbers. The default is every one from the start to now.
        state : array of bool, optional
            The state to measure from. The default is the chain's state of highest posterior.

        Returns
        -------
        array
            The distance after each of the iterations.
        """
        made, toggles = self._at(iterations), self._toggles()
        if state is None:
            best = self._best()
            state = toggles.state(best) if toggles else next(self._revisit(np.array([best])))
        origin = self.model.as_state(state)
        if toggles:
            return toggles.distances(origin)[made]
        wanted, places = np.unique(made, return_inverse=True)
        return np.array([np.count_nonzero(other != origin) for other in self._revisit(wanted)], float)[places]

    def _best(self) -> int:
        """Return after how many events the chain was first at its highest posterior."""
        # Of two moves in one iteration, as an exchange of replicas can make, only the second gives a draw.
        is_draw = np.diff(np.append(self._first, self._events["iteration"]), append=-1) != 0
        log_posteriors = np.where(is_draw, self._log_posteriors(), -np.inf)
        return int(np.argmax(log_posteriors >= log_posteriors.max() - _ROUNDING))

    def inclusion(self, first: int = 0) -> NDArray[np.float64]:
        """Estimate the posterior probability of each indicator of a boolean state.

        Parameters
        ----------
        first : int
            The last iteration to discard as warm-up.

        Returns
        -------
        array
            Each indicator's frequency over the later iterations, with any importance weights applied.
        """
        toggles = self._toggles()
        begins = np.concatenate([[self._first + 1], self._events["iteration"], [self.iteration + 1]])
        stays = np.diff(np.maximum(begins, first + 1))
        log_weights = np.where(stays > 0, self._log_weights(), -np.inf)
        if log_weights.max() == -np.inf:
            raise InputError(f"The chain has no draws after iteration {first}. Advance it further.")
        weights = stays * np.exp(log_weights - log_weights.max())
        if toggles:
            return toggles.average(weights)
        wanted, total = np.flatnonzero(weights), np.zeros(len(self.start))
        for weight, state in zip(weights[wanted], self._revisit(wanted), strict=True):
            total += weight * state
        return total / weights.sum()

    def _toggles(self) -> Toggles | None:
        """Return the chain's changes, or None if its moves do not tell them and it must be run again."""
        if self.start.dtype != bool:
            raise InputError("Distances and inclusion need a model whose states are boolean vectors.")
        moves = self._events["move"]
        if (toggled := self.model.toggled(moves)) is None:
            return None
        exchanged = dict(zip(np.flatnonzero(moves == JUMP).tolist(), self._exchanged, strict=True))
        return Toggles.of(self.start, np.where(moves[:, None] < 0, -1, toggled), exchanged)

    def _revisit(self, made: NDArray[np.int64]) -> Iterator[State]:
        """Run the chain again, and yield its state after these increasing numbers of events."""
        chain = self._again()
        for iteration in np.append(self._first, self._events["iteration"])[made].tolist():
            yield chain.advance(iteration - chain.iteration).state
