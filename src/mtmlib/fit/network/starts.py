"""Where the chains of the partition model start: spectral clustering, refined by short chains and merges."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mtmlib.fit.network.proposal import costs, with_shares
from mtmlib.fit.network.spectral import cluster, spectrum, whole_spectrum
from mtmlib.fit.threads import threads
from mtmlib.models.base import State
from mtmlib.models.partition import PartitionModel
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mh import MH

_WORK = 1.2e9
"""Of the search for one start."""
_ROUNDS, _SWEEPS = 3, 25
_MOST_ATTEMPTS = 4
_LARGEST = 12


class StartSearch:
    """Finds starts for a model. What they share is the network's eigenvectors, and nothing else."""

    def __init__(self, model: PartitionModel) -> None:
        self._model, is_fixed = model, model.fewest == model.most
        self._vectors, signals = spectrum(model, model.most) if is_fixed else whole_spectrum(model)
        # Weak blocks are best found by the eigenvalues: any one partition into them is less likely than a
        # single block, although together they are more so. The search therefore keeps at least that many.
        self._relaxed = model.bounded(signals, model.most)
        self._counts = (model.most,) * 2 if is_fixed else (signals, min(2 * signals, model.most))

    def find(self, generators: list[np.random.Generator], most_attempts: int = _MOST_ATTEMPTS) -> list[State]:
        """Return for each generator the best of a few attempts, by community and by degree in turn."""
        first = [self._guess(0, random) for random in generators]
        work = _ROUNDS * self._iterations(first[0]) * self._trial_cost(first[0])
        attempts = int(np.clip(_WORK / work, 1, most_attempts))
        guesses = [
            [guess, *(self._guess(attempt, random) for attempt in range(1, attempts))]
            for guess, random in zip(first, generators, strict=True)
        ]

        def best(states: list[State], random: np.random.Generator) -> State:
            return max((self._refine(state, random) for state in states), key=self._model.log_posterior)

        with threads(len(generators)) as pool:
            return list(pool.map(best, guesses, generators))

    def _guess(self, attempt: int, random: np.random.Generator) -> State:
        degrees = self._model.degrees if attempt % 2 else None
        return self._model.state_of(cluster(self._vectors, degrees, self._counts[attempt % 2], random))

    def _trial_cost(self, state: State) -> float:
        return costs(with_shares(self._relaxed, state), state).trial

    def _iterations(self, state: State) -> int:
        return int(min(_SWEEPS * self._model.nodes, _WORK / _ROUNDS / self._trial_cost(state)))

    def _refine(self, state: State, random: np.random.Generator) -> State:
        nodes = self._model.nodes
        for _ in range(_ROUNDS):
            model, seed = with_shares(self._relaxed, state), int(random.integers(2**62))
            state = (
                Chain(model, MH(), state, seed=seed, backend="numba").advance(self._iterations(state)).state
            )
            state[:nodes] = _merge_largest(self._relaxed, state)
        # Blocks that were asked for and not found start as single nodes.
        while (vacant := int(state[:nodes].max()) + 1) < self._model.fewest:
            state[random.choice(np.flatnonzero(np.bincount(state[:nodes])[state[:nodes]] > 1))] = vacant
        return state


def _merge_largest(model: PartitionModel, state: State) -> NDArray[np.int64]:
    """Merge large blocks while the posterior rises, and return labels without gaps.

    A chain soon joins the parts of a small block, but parts of a large one fit the noise and stay apart.
    """
    labels = state[: model.nodes]
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        sizes, edges = model.count(labels, int(labels.max()) + 1)
        pairs = list(combinations(np.argsort(-sizes, kind="stable")[:_LARGEST], 2))
        if len(sizes) <= model.fewest:
            return labels
        scores = [model.score(state, *_merged(sizes, edges, *pair)) for pair in pairs]
        if max(scores) <= model.score(state, sizes, edges):
            return labels
        keep, other = pairs[int(np.argmax(scores))]
        labels[labels == other] = keep


def _merged(sizes: np.ndarray, edges: np.ndarray, keep: int, other: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts of nodes and of edges once one block has joined another."""
    sizes, joined = sizes.copy(), edges.copy()
    sizes[keep], sizes[other] = sizes[keep] + sizes[other], 0
    joined[keep] = joined[:, keep] = edges[keep] + edges[other]
    joined[keep, keep] += edges[other, other]
    joined[other] = joined[:, other] = 0
    return sizes, joined
