"""A Markov chain: one sampler on one model, on any backend."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from time import perf_counter, thread_time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Arrays
from mtmlib.backends.choice import quicker
from mtmlib.backends.streams import mix, stream
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, Target
from mtmlib.samplers.base import Memory, Sampler
from mtmlib.samplers.chain.audit import Audit
from mtmlib.samplers.chain.engines import BackendEngines
from mtmlib.samplers.chain.history import ROUNDING, Stretch

_RUN_SECONDS = 0.2  # compiled code cannot be interrupted, so it returns to Python about this often
_TIMED_ITERATIONS = 8
MOST_EVENTS = 2**22
"""A chain keeps this many accepted moves, which take 160 MB. Beyond that, its summaries run it again."""


class Chain:
    """A Markov chain: one sampler on one model.

    The seed fixes the chain, whatever the backend and however its iterations are split among calls of
    `advance`. To go on with a stored chain, give its state as `start`, with its `iteration` and `memory`.

    A chain's memory is bounded. Once it has accepted over four million moves it keeps none, and each summary,
    such as `inclusion`, runs the chain again.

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
        self.start, first_log_posterior = model.starting_at(start)
        self.iteration = self._first = int(iteration)
        if target is not None:
            target = target if isinstance(target, Target) else Target(target)
            target = target._replace(state=model.as_state(target.state))
        at_target = target is not None and model.hit_test(target)(self.start, model.fingerprint(self.start))
        self.hit: int | None = self.iteration if at_target else None
        """H: the iteration at which the chain reached its target."""
        model.prepare()
        again = partial(
            Chain, model, sampler, start=self.start, seed=seed, iteration=iteration, memory=memory
        )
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
        self.evaluations = 0
        """The posterior ratios that the algorithm as written has taken; no backend or shortcut changes it."""
        self._run_length = 16
        self._audit = Audit(model, sampler, self.backend, self._first, first_log_posterior)
        self._history: Stretch | None = self._new_stretch(self.start, memory)
        # A GPU or a pool works while the host waits, so only the wall clock sees its time.
        self._clock = (
            thread_time if self.backend in ("numba", "numpy") and not model.uses_pool else perf_counter
        )
        self.seconds = 0.0
        """The processor time of the iterations, or wall time on a GPU or a pool. With a hit, this is T_H."""
        self.setup_seconds = perf_counter() - began

    def advance(self, iterations: int) -> Chain:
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
            self._run(last)
            if self._history and self._history.size > MOST_EVENTS:
                self._history = None
        return self

    def _run(self, last: int) -> None:
        began, clock = perf_counter(), self._clock()
        progress = self._engine.run(self.iteration, min(last, self.iteration + self._run_length))
        self.seconds += self._clock() - clock
        seconds = perf_counter() - began
        done, self.iteration = progress.iteration - self.iteration, progress.iteration
        if self._history:
            self._history.add(progress)
        self.hit = self.iteration if progress.hit else None
        self.evaluations += progress.evaluations
        self._run_length = 1 + int(done * min(32, _RUN_SECONDS / (seconds + 1e-9)))
        self._audit.follow(progress, self._engine)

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

    def _new_stretch(self, state: State, memory: Memory | None) -> Stretch:
        logs = self._audit.log_posterior, float(self.memory.get("log_weight", 0.0))
        again = partial(self._again, start=state, iteration=self.iteration, memory=memory)
        return Stretch(self.model, self.iteration, state, logs, again)

    def _stretches(self) -> Iterator[Stretch]:
        """Yield the whole history if it was kept. If not, run the chain again, and yield a part at a time."""
        if self._history:
            yield self._history
            return
        chain = self._again()
        while chain.iteration < self.iteration:
            chain._history = stretch = chain._new_stretch(chain.state, chain.memory)
            while chain.iteration < self.iteration and stretch.size <= MOST_EVENTS // 4:
                chain._run(self.iteration)
            yield stretch

    def _trace(self, iterations: Any, values: Callable[[Stretch, Any], Any]) -> NDArray[np.float64]:
        """Gather `values`, a function of a stretch and of its states' numbers, after these iterations."""
        if iterations is None:
            iterations = np.arange(self._first, self.iteration + 1)
        iterations = np.asarray(np.clip(iterations, self._first, self.iteration))
        trace = np.empty(iterations.shape)
        for stretch in self._stretches():
            inside = (stretch.first <= iterations) & (iterations <= stretch.last)
            trace[inside] = values(stretch, stretch.states_at(iterations[inside]))
        return trace[()]

    @property
    def accepted(self) -> NDArray[np.void]:
        """Every accepted move: `iteration`, `move`, `log_ratio`, the new `fingerprint` and `log_weight`."""
        parts = [stretch.accepted for stretch in self._stretches()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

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
        times = (stretch.accepted["iteration"] for stretch in self._stretches())
        return reduce(np.add, (np.searchsorted(some, iterations, side="right") for some in times))

    def unique_states(self, first: int = 0) -> int:
        """Count the distinct states from the one after iteration `first` on.

        Beyond four million the count is an estimate, from the smallest hashes, with an error of about 0.05%.

        Parameters
        ----------
        first : int
            The last iteration to discard as warm-up.

        Returns
        -------
        int
            The number of distinct fingerprints.
        """
        smallest = np.empty(0, np.uint64)
        for stretch in self._stretches():
            if stretch.last >= min(first, self.iteration):
                accepted = stretch.accepted
                marks = np.append(np.uint64(self.model.fingerprint(stretch.start)), accepted["fingerprint"])
                hashes = mix(marks[np.searchsorted(accepted["iteration"], first, side="right") :])
                hashes = np.sort(np.append(smallest, hashes))
                smallest = hashes[np.append(True, hashes[1:] != hashes[:-1])][: MOST_EVENTS + 2]
        if len(smallest) < MOST_EVENTS + 2:
            return len(smallest)
        return round((len(smallest) - 1) * 2**64 / int(smallest[-1]))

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
        return self._trace(iterations, lambda stretch, numbers: stretch.log_posteriors()[numbers])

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
        return self._trace(iterations, lambda stretch, numbers: stretch.log_weights()[numbers])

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
        if state is None:
            bests = [stretch.best() for stretch in self._stretches()]
            highest = max(log_posterior for log_posterior, _ in bests)
            state = next(best for log_posterior, best in bests if log_posterior >= highest - ROUNDING)
        origin = self.model.as_state(state)
        return self._trace(iterations, lambda stretch, numbers: stretch.distances(origin, numbers))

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
        log_totals, means = [], []
        for stretch in self._stretches():
            stays = stretch.stays(first)
            log_weights = np.where(stays > 0, stretch.log_weights(), -np.inf)
            if (shift := log_weights.max()) > -np.inf:
                weights = stays * np.exp(log_weights - shift)
                log_totals.append(shift + math.log(weights.sum()))
                means.append(stretch.average(weights))
        if not means:
            raise InputError(f"The chain has no draws after iteration {first}. Advance it further.")
        return np.average(means, axis=0, weights=np.exp(np.array(log_totals) - max(log_totals)))
