"""Where the chains of the partition model start: spectral clustering, refined, and any dense groups."""

from itertools import combinations, cycle

import numpy as np
from numpy.typing import NDArray

from mtmlib.fit.costs import learnt_blocks
from mtmlib.fit.network.dense_groups import GroupSearch, Nodes
from mtmlib.fit.network.proposal import with_shares
from mtmlib.fit.network.spectral import cluster, spectrum, whole_spectrum
from mtmlib.fit.threads import threads
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt import PartitionModel
from mtmlib.models.sbm_learnt.posterior import GRID
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mh import MH

_WORK = 1.2e9
"""The search for one start takes about a second, which is little beside its chain."""
_ROUNDS, _SWEEPS = 3, 25  # A short chain moves each node so often, and then blocks merge, so many times over.
_MOST_ATTEMPTS = 4  # Two attempts of each kind, by community and by degree, if the work allows.
_LARGEST = 12  # Merges are tried among so many blocks, as their number grows with the square.
_LEAST_GAINS = (6.0, -6.0)
"""The chains take turns to ask this much of a dense group. The height of a mode tells its mass only to within
a few nats, so where it is a close call they start on both sides, and must cross to pass the checks."""
_LAG = 12.0  # Starts in one mode differ by less, so a search from each would only repeat the first.


class StartSearch:
    """Finds starts for a model. What they share is the network's eigenvectors and its dense groups."""

    def __init__(self, model: PartitionModel) -> None:
        self._model, is_fixed = model, model.fewest == model.most
        self._vectors, signals = spectrum(model, model.most) if is_fixed else whole_spectrum(model)
        # Weak blocks are best found by the eigenvalues: any one partition into them is less likely than a
        # single block, although together they are more so. The search therefore keeps at least that many.
        self._relaxed = model.bounded(signals, model.most)
        self._counts = (model.most,) * 2 if is_fixed else (signals, min(2 * signals, model.most))
        self._groups: list[list[Nodes]] = []
        self._reached = -np.inf
        """The highest log posterior of any start so far."""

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
            found = list(pool.map(best, guesses, generators))
        return self._completed(found)

    def _completed(self, states: list[State]) -> list[State]:
        """Add dense groups. They are sought in the first start, and in any that lags behind the best."""
        model, is_first, starts = self._model, self._reached == -np.inf, []
        self._reached = max(self._reached, *map(model.log_posterior, states))
        for state, least in zip(states, cycle(_LEAST_GAINS)):
            start = _with_groups(model, state, self._groups, least)
            if is_first or model.log_posterior(start) < self._reached - _LAG:
                more = GroupSearch(model, start).groups()
                start, self._groups = _with_groups(model, start, more, least), self._groups + more
            starts.append(start)
            is_first, self._reached = False, max(self._reached, model.log_posterior(start))
        return starts

    def _guess(self, attempt: int, random: np.random.Generator) -> State:
        degrees = self._model.degrees if attempt % 2 else None
        return self._model.state_of(cluster(self._vectors, degrees, self._counts[attempt % 2], random))

    def _trial_cost(self, state: State) -> float:
        return learnt_blocks(with_shares(self._relaxed, state), state).trial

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


def _with_groups(model: PartitionModel, state: State, groups: list[list[Nodes]], least: float) -> State:
    """Make blocks of each group in turn, if the log posterior gains at least this much."""
    reached = model.log_posterior(_with_best_priors(model, state)) if groups else 0.0
    for sides in groups:
        # A group that spans blocks may keep their differences, as a block for each of its parts.
        others = [_with_blocks(model, state, sides, in_parts) for in_parts in (False, True)]
        other = max(others, key=model.log_posterior)
        if (value := model.log_posterior(other)) > reached + least:
            state, reached = other, value
    return state


def _with_blocks(model: PartitionModel, state: State, sides: list[Nodes], in_parts: bool) -> State:
    """Give each side a new block, or one for each block that it spans. Merge others if there is no room."""
    state = state.copy()
    labels = state[: model.nodes]
    for side in sides:
        labels[side] = labels.max() + 1 + in_parts * labels[side]
    labels[:] = np.unique(labels, return_inverse=True)[1]
    if labels.max() >= model.most:
        labels[:] = _merge_largest(model, _with_best_priors(model, state))
    return _with_best_priors(model, state)


def _with_best_priors(model: PartitionModel, state: State) -> State:
    """Climb the grids of the rates' priors. Those of a few sparse blocks all but rule out a dense one."""
    width = int(state[: model.nodes].max()) + 1
    if width > _LARGEST:  # So many blocks have settled the priors, and each score is costly.
        return state
    counts, step = model.count(state, width), GRID // 2
    while step:
        others = np.tile(state, (9, 1))
        others[1:, -4:] = np.clip(state[-4:] + step * np.vstack([np.eye(4), -np.eye(4)]), 0, GRID - 1)
        best = np.argmax([round(model.score(other, *counts), 6) for other in others])
        state, step = others[best], step if best else step // 2
    return state


def _merge_largest(model: PartitionModel, state: State) -> NDArray[np.int64]:
    """Merge large blocks while the posterior rises or there are too many. Return labels without gaps.

    A chain soon joins the parts of a small block, but parts of a large one fit the noise and stay apart.
    """
    labels = state[: model.nodes]
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        sizes, edges = model.count(labels, int(labels.max()) + 1)
        order, must = np.argsort(-sizes, kind="stable"), len(sizes) > model.most
        pairs = list(combinations([*order[:_LARGEST], *(order[_LARGEST:][-_LARGEST:] if must else ())], 2))
        if len(sizes) <= model.fewest:
            return labels
        scores = [model.score(state, *_merged(sizes, edges, *pair)) for pair in pairs]
        if not must and max(scores) <= model.score(state, sizes, edges):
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
