"""Test whether a sampler keeps the posterior on a listed space, with no formula for its kernel.

If X follows π and so does the next state, then a step is as likely to enter any set of states as to leave it.
So among the steps that cross the set's boundary the direction is a fair coin, which a sign test can check.
"""

import math
from itertools import count

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import betaln, stdtr

from mtmlib.backends.arrays import Floats, Integers
from mtmlib.backends.streams import generator, stream
from mtmlib.errors import InputError
from mtmlib.models.base import Model
from mtmlib.samplers.base import Sampler
from mtmlib.samplers.chain import Chain
from mtmlib.theory.space import Space

FALSE_ALARM = 1e-7
"""At most how often one call rejects a sampler that is right."""
_DOUBLINGS = 4  # The test goes on, to at most 2⁴ times its steps, while some set is suspect.
_SUSPECT = 2.5  # standard errors. A lower number finds smaller faults, and spends longer on right samplers.
_IMPOSSIBLE = 1e-30
_EASY_FLOW = 0.01  # A sampler must cross each edge that MH would cross in this share of its iterations.
_CHAINS = 32


class Steps:
    """Runs chains of a sampler on a space. States that share a fingerprint count as one."""

    def __init__(self, model: Model, space: Space, sampler: Sampler, backend: str, seed: int) -> None:
        self._model, self._sampler, self._backend, self._space = model, sampler, backend, space
        self._seeds = (stream(seed, "invariance", number) for number in count())
        self.rng = generator(seed, "invariance")
        marks = np.array([model.fingerprint(state) for state in space.states], np.uint64)
        self._marks, self._firsts, self.classes = np.unique(marks, return_index=True, return_inverse=True)
        self.posterior = np.bincount(self.classes, space.posterior)
        self.seen = np.zeros((len(self._marks),) * 2, bool)
        """Which steps the chains have made."""
        self._waiting: list[list[int]] = [[] for _ in self._marks]

    def name(self, states: Integers) -> str:
        listed = [str(self._space.states[self._firsts[state]].tolist()) for state in states]
        return ", ".join(listed[:6]) + (f" and {len(listed) - 6} more" if len(listed) > 6 else "")

    def chain(self, state: int, seed: int | None = None) -> Chain:
        start, seed = self._space.states[self._firsts[state]], next(self._seeds) if seed is None else seed
        return Chain(self._model, self._sampler, start, seed=seed, backend=self._backend)

    def run(self, state: int, iterations: int) -> tuple[Integers, Chain]:
        """Return the states of a new chain, from its start on."""
        chain = self.chain(state).advance(iterations)
        marks = np.append(self._marks[state], chain.accepted["fingerprint"])
        states = np.searchsorted(self._marks, marks) % len(self._marks)
        if (self._marks[states] != marks).any() or self._model.fingerprint(chain.state) != marks[-1]:
            raise InputError("It leaves the support, or changes the state and does not return that move.")
        visited = states[chain.moves_made(np.arange(iterations + 1))]
        self.seen[visited[:-1], visited[1:]] = True
        return visited, chain

    def from_posterior(self, size: int) -> tuple[Integers, Integers]:
        """Return independent draws from π, and the state one iteration after each.

        By the Markov property, the steps that leave a state in long chains are independent draws from its row
        of the kernel, if they are taken in order. That spares starting a chain for each.
        """
        wanted, ends = self.rng.multinomial(size, self.posterior), []
        for state in np.argsort(-self.posterior).tolist():
            while (lacking := wanted[state] - len(self._waiting[state])) > 0:
                visited, _ = self.run(state, math.ceil(lacking / max(self.posterior[state], 1 / 8)) + 4)
                for source in np.unique(visited[:-1]):
                    self._waiting[source] += visited[1:][visited[:-1] == source].tolist()
        for waiting, number in zip(self._waiting, wanted, strict=True):
            ends += waiting[:number]
            del waiting[:number]
        return np.repeat(np.arange(len(wanted)), wanted), np.array(ends)

    def unreached(self) -> Integers | None:
        """Return two states that a single move joins easily, if no run of the steps seen leads both ways."""
        flow = self._space.posterior[:, None] * self._space.proposal
        parts = connected_components(self.seen, connection="strong")[1]
        pairs = self.classes[np.argwhere(np.minimum(flow, flow.T) >= _EASY_FLOW)]
        return next(iter(pairs[parts[pairs[:, 0]] != parts[pairs[:, 1]]]), None)


def require_invariance(
    model: Model, space: Space, sampler: Sampler, iterations: int, backend: str, seed: int
) -> None:
    """Raise InputError, with a sentence about "it", unless the sampler keeps π and reaches the states."""
    steps = Steps(model, space, sampler, backend, seed)
    mode = int(steps.posterior.argmax())
    once, twice = (steps.chain(mode, seed).advance(min(iterations, 50)) for _ in range(2))
    if not np.array_equal(
        once.accepted[["iteration", "fingerprint"]], twice.accepted[["iteration", "fingerprint"]]
    ):
        raise InputError(
            "It makes different chains from one seed. Take all randomness from rng, and keep nothing from "
            "one iteration to the next."
        )
    # The sets are each state alone, and each group of the likeliest states.
    ranks = np.argsort(np.argsort(-steps.posterior))
    sets = np.vstack(
        [np.eye(len(ranks), dtype=bool), ranks <= np.arange(1, min(len(ranks) - 2, 64))[:, None]]
    )
    (_compare_chains if sampler.has_memory else _compare_crossings)(steps, sets, iterations)
    if (pair := steps.unreached()) is not None:
        raise InputError(
            f"It does not reach every state: no chain went both ways between {steps.name(pair[:1])} and "
            f"{steps.name(pair[1:])}, which are neighbours."
        )


def _log_evidence(leaving: Floats, entering: Floats) -> Floats:
    """The log Bayes factor of a Beta(10, 10) coin against a fair one.

    For a fair coin it is a martingale, so it ever reaches 1/α with probability at most α (Ville's
    inequality). The test may therefore stop whenever it likes.
    """
    return (leaving + entering) * math.log(2) + betaln(leaving + 10, entering + 10) - betaln(10, 10)


def _compare_crossings(steps: Steps, sets: Integers, iterations: int) -> None:
    counts, made = np.zeros(steps.seen.shape), 0
    suspect_square = _SUSPECT**2 + 2 * math.log(
        max(1, len(sets) / 8)
    )  # Among more sets, chance reaches further.
    for doublings in (-4, -2, *range(_DOUBLINGS + 1)):
        starts, ends = steps.from_posterior(max(1, round(iterations * 2.0**doublings) - made))
        np.add.at(counts, (starts, ends), 1)
        made += len(starts)
        if len(impossible := ends[steps.posterior[ends] < _IMPOSSIBLE]):
            raise InputError(f"It stepped to {steps.name(impossible[:1])}, which has next to no probability.")
        leaving, entering = ((sets @ flows * ~sets).sum(axis=1) for flows in (counts, counts.T))
        evidence = _log_evidence(leaving, entering)
        if evidence[worst := evidence.argmax()] > math.log(len(sets) / FALSE_ALARM):
            raise InputError(
                f"It does not keep the posterior. Of {made:,} steps from draws of the posterior, "
                f"{leaving[worst]:,.0f} left {steps.name(np.flatnonzero(sets[worst]))} and "
                f"{entering[worst]:,.0f} entered, where as many should enter as leave."
            )
        is_suspect = (leaving - entering) ** 2 > suspect_square * (leaving + entering)
        if doublings >= 0 and not is_suspect.any() and steps.unreached() is None:
            return


def _compare_chains(steps: Steps, sets: Integers, iterations: int) -> None:
    """A sampler with a memory is not Markov in the state, so independent chains get a weaker t test.

    Starts are spread evenly over π, so that even chains which never leave their modes agree with it.
    """
    order = np.argsort(-steps.posterior)
    places = (np.arange(_CHAINS) + steps.rng.random()) / _CHAINS
    frequencies = []
    for start in order[np.searchsorted(steps.posterior[order].cumsum()[:-1], places)]:
        visited, chain = steps.run(start, max(100, 4 * iterations // _CHAINS))
        weights = np.exp((log_weights := chain.log_weights()) - log_weights.max())
        frequencies.append(sets @ np.bincount(visited, weights, len(order)) / weights.sum())
    exact, means = sets @ steps.posterior, np.mean(frequencies, axis=0)
    errors = np.std(frequencies, axis=0, ddof=1) / math.sqrt(_CHAINS) + 1e-12
    # The t distribution is far off for a set that is seldom entered or seldom left.
    statistics = np.where(np.abs(exact - 0.5) < 0.4, np.abs(means - exact) / errors, 0)
    if 2 * stdtr(_CHAINS - 1, -statistics[worst := statistics.argmax()]) * len(sets) < FALSE_ALARM:
        raise InputError(
            f"It does not keep the posterior. Its chains give {steps.name(np.flatnonzero(sets[worst]))} a "
            f"probability of {means[worst]:.3f}, and the posterior gives {exact[worst]:.3f}."
        )
