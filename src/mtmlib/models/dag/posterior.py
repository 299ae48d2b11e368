"""The order posterior of Chang, Cai and Zhou, "Order-based structure learning without score equivalence".

The greedy search branches on every number that it computes, so it runs on the host on every backend.
"""

import heapq
import math
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.streams import hash_keys, mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, finite, vector


class ParentSet(NamedTuple):
    """What steps 1 and 2 of the search give a node, for one set of predecessors."""

    parents: tuple[int, ...]
    rss: float
    removals: tuple[tuple[float, int], ...]
    """In order: by how much each would raise the RSS, and the parent."""


class OrderPosterior(Model):
    """The data, prior and formula. `OrderModel` documents the arguments and adds the moves."""

    def __init__(
        self,
        data: Any,
        *,
        alpha: float = 0.99,
        gamma: float = 0.01,
        kappa: float = 0.0,
        c0: float = 3.0,
        swaps: Literal["adjacent", "any"] = "adjacent",
    ) -> None:
        data = finite(data, "data", 2).astype(float)
        n, self.p = data.shape
        if not (alpha > 0 and gamma > 0 and kappa >= 0 and c0 >= 0) or swaps not in ("adjacent", "any"):
            raise InputError(
                "alpha and gamma must be positive, kappa and c0 not negative; swaps: adjacent or any."
            )
        if not 2 <= self.p < n:
            raise InputError(
                f"A graph needs at least 2 columns and more rows than columns, not {n} by {self.p}."
            )
        data -= data[0].copy()  # a constant column becomes exactly zero, whatever its mean rounds to
        data -= data.mean(axis=0)
        self.gram = data.T @ data
        self.c3 = (float(alpha) * self.p * n + float(kappa)) / 2
        self.c4 = float(c0) * math.log(self.p) + 0.5 * math.log1p(alpha / gamma)
        lower, upper = _rss_bounds(self.gram)
        self.others_lower, self.others_upper = lower.sum() - lower, upper.sum() - upper
        """For each node, bounds on the sum of the other nodes' RSS."""
        adjacent = np.arange(self.p - 1), np.arange(1, self.p)
        places = adjacent if swaps == "adjacent" else np.triu_indices(self.p, 1)
        self.swaps = np.ascontiguousarray(np.transpose(places))
        self.moves = len(self.swaps)
        self.keys = hash_keys(self.p)
        self._parents_of = lru_cache(maxsize=2**15)(self._search)

    def _worth_an_edge(self, with_edge: float, without: float) -> bool:
        return self.c3 * math.log(without / with_edge) > self.c4

    def _search(self, node: int, predecessors: int) -> ParentSet:
        """Select parents forward, then queue removals backward. Bit j of `predecessors` stands for node j."""
        candidates = [other for other in range(self.p) if predecessors >> other & 1]
        parents: list[int] = []
        residual = self.gram  # the inner products of the columns' residuals on the parents
        while candidates:
            gains = residual[node, candidates] ** 2 / residual.diagonal()[candidates]
            total = self.others_lower[node] + residual[node, node]
            if not self._worth_an_edge(total - gains.max(), total):
                break
            parents.append(best := candidates.pop(int(gains.argmax())))
            residual = residual - np.outer(residual[best], residual[best] / residual[best, best])

        kept, removals = parents.copy(), []
        total = self.others_upper[node] + residual[node, node]
        while kept:
            inverse = np.linalg.inv(self.gram[np.ix_(kept, kept)])
            costs = (inverse @ self.gram[kept, node]) ** 2 / inverse.diagonal()
            if self._worth_an_edge(total, total + costs.min()):
                break
            removals.append((float(costs.min()), kept.pop(int(costs.argmin()))))
            total += costs.min()
        return ParentSet(tuple(parents), float(residual[node, node]), tuple(removals))

    def _best_graph(self, state: State) -> tuple[float, list[ParentSet], list[int]]:
        """Step 3: apply the cheapest queued removal while φ rises. Return φ, parents and removal counts."""
        by_node, predecessors = {}, 0
        for node in state.tolist():
            by_node[node] = self._parents_of(node, predecessors)
            predecessors |= 1 << node
        sets, removed = [by_node[node] for node in range(self.p)], [0] * self.p
        total = sum(found.rss for found in sets)
        queue = sorted((found.removals[0][0], node) for node, found in enumerate(sets) if found.removals)
        while queue and not self._worth_an_edge(total, total + queue[0][0]):
            cost, node = heapq.heappop(queue)
            total += cost
            removed[node] += 1
            if removed[node] < len(sets[node].removals):
                heapq.heappush(queue, (sets[node].removals[removed[node]][0], node))
        edges = sum(len(found.parents) for found in sets) - sum(removed)
        return -self.c4 * edges - self.c3 * math.log(total), sets, removed

    def log_posterior(self, state: State) -> float:
        return self._best_graph(state)[0]

    def graph(self, state: State) -> NDArray[np.bool_]:
        """Return Ĝ for an order: entry [i, j] is true for an edge from i to j."""
        _, sets, removed = self._best_graph(state)
        graph = np.zeros((self.p, self.p), dtype=bool)
        for node, found in enumerate(sets):
            graph[list(found.parents), node] = True
            graph[[parent for _, parent in found.removals[: removed[node]]], node] = False
        return graph

    def as_state(self, values: Any) -> State:
        state = vector(values, self.p, np.int64, "node numbers")
        if not np.array_equal(np.sort(state), np.arange(self.p)):
            raise InputError(f"An order lists each node from 0 to {self.p - 1} once.")
        return state

    def fingerprint(self, state: State) -> int:
        return int(mix(np.cumsum(self.keys[state])).sum())


def _rss_bounds(gram: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each column's RSS on all the others, 1/(V⁻¹)_kk, and on none, V_kk."""
    lengths = np.sqrt(gram.diagonal())
    if lengths.min() > 0:
        correlations = gram / np.outer(lengths, lengths)
        if np.linalg.eigvalsh(correlations)[0] > 1e-10:
            return gram.diagonal() / np.linalg.inv(correlations).diagonal(), gram.diagonal()
    raise InputError("A column is constant, or a linear combination of others. Leave it out.")
