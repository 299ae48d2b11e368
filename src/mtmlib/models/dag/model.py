"""The order posterior of Chang, Cai and Zhou, "Order-based structure learning without score equivalence".

The greedy search branches on every number that it computes, so it runs on the host on every backend.
"""

import heapq
import math
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.streams import hash_keys, mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State, Target, finite, vector


class Plan(NamedTuple):
    """What steps 1 and 2 of the search give a node, for one set of predecessors."""

    parents: tuple[int, ...]
    rss: float
    removals: tuple[tuple[float, int], ...]
    """In order: by how much each would raise the RSS, and the parent."""


class OrderModel(Model):
    """Linear structural equations with equal error variances. An order has posterior ∝ exp φ(Ĝ).

    φ(G) = -c4 |G| - c3 log Σ_j RSS_j, and Ĝ is found greedily among the graphs that the order allows.
    Columns are centred but not scaled, so the result depends on their relative scale. A state lists the
    nodes in order. A move swaps two of them: adjacent ones, or with `swaps="any"` any two.
    """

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
        self.swaps = np.ascontiguousarray(
            np.transpose(adjacent if swaps == "adjacent" else np.triu_indices(self.p, 1))
        )
        self.moves = len(self.swaps)
        self.keys = hash_keys(self.p)
        self._plan = lru_cache(maxsize=2**15)(self._search)

    def _worth_an_edge(self, with_edge: float, without: float) -> bool:
        return self.c3 * math.log(without / with_edge) > self.c4

    def _search(self, node: int, predecessors: int) -> Plan:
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
        return Plan(tuple(parents), float(residual[node, node]), tuple(removals))

    def _best_graph(self, state: State) -> tuple[float, list[Plan], list[int]]:
        """Step 3: apply the cheapest queued removal while φ rises. Return φ, the plans and their removals."""
        by_node, predecessors = {}, 0
        for node in state.tolist():
            by_node[node] = self._plan(node, predecessors)
            predecessors |= 1 << node
        plans, removed = [by_node[node] for node in range(self.p)], [0] * self.p
        total = sum(plan.rss for plan in plans)
        queue = sorted((plan.removals[0][0], node) for node, plan in enumerate(plans) if plan.removals)
        while queue and not self._worth_an_edge(total, total + queue[0][0]):
            cost, node = heapq.heappop(queue)
            total += cost
            removed[node] += 1
            if removed[node] < len(plans[node].removals):
                heapq.heappush(queue, (plans[node].removals[removed[node]][0], node))
        edges = sum(len(plan.parents) for plan in plans) - sum(removed)
        return -self.c4 * edges - self.c3 * math.log(total), plans, removed

    def log_posterior(self, state: State) -> float:
        return self._best_graph(state)[0]

    def graph(self, state: State) -> NDArray[np.bool_]:
        """Return Ĝ for an order: entry [i, j] is true for an edge from i to j."""
        _, plans, removed = self._best_graph(state)
        graph = np.zeros((self.p, self.p), dtype=bool)
        for node, plan in enumerate(plans):
            graph[list(plan.parents), node] = True
            graph[[parent for _, parent in plan.removals[: removed[node]]], node] = False
        return graph

    def as_state(self, values: Any) -> State:
        state = vector(values, self.p, np.int64, "node numbers")
        if not np.array_equal(np.sort(state), np.arange(self.p)):
            raise InputError(f"An order lists each node from 0 to {self.p - 1} once.")
        return state

    def at(self, state: State, arrays: Arrays = HOST) -> "Order":
        return Order(self, state)

    def fingerprint(self, state: State) -> int:
        return int(mix(np.cumsum(self.keys[state])).sum())

    def compiled(self, state: State, target: Target | None) -> Any:
        from mtmlib.models.dag.kernel import build

        return build(self, state, self.fingerprint(target.state) if target else 0)


class Order(Position):
    model: OrderModel

    def __init__(self, model: OrderModel, state: State) -> None:
        super().__init__(model, state)
        self._score = model.log_posterior(state)
        self._known: dict[int, float] = {}

    def _swapped(self, move: int) -> State:
        state, pair = self.state.copy(), self.model.swaps[move]
        state[pair] = state[pair[::-1]]
        return state

    def log_ratios(self, moves: Array) -> Array:
        wanted = moves.tolist()
        for move in set(wanted) - self._known.keys():
            self._known[move] = self.model.log_posterior(self._swapped(move)) - self._score
        return np.array([self._known[move] for move in wanted])

    def apply(self, move: Any) -> "Order":
        return Order(self.model, self._swapped(int(move)))


def _rss_bounds(gram: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each column's RSS on all the others, 1/(V⁻¹)_kk, and on none, V_kk."""
    lengths = np.sqrt(gram.diagonal())
    if lengths.min() > 0:
        correlations = gram / np.outer(lengths, lengths)
        if np.linalg.eigvalsh(correlations)[0] > 1e-10:
            return gram.diagonal() / np.linalg.inv(correlations).diagonal(), gram.diagonal()
    raise InputError("A column is constant, or a linear combination of others. Leave it out.")
