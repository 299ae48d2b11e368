"""The order posterior, compiled. A node's parents depend only on its predecessors, so they are cached."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel, record
from mtmlib.backends.jit.random import mix
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.dag.posterior import OrderPosterior

_PARENT_SET = np.dtype([("key", "u8"), ("parents", "i8"), ("removals", "i8"), ("rss", "f8")], align=True)
_CACHE_BYTES = 2**25


class ParentSets(NamedTuple):
    summaries: Any
    costs: Any
    """For each parent set, by how much each queued removal would raise the RSS."""


class Search(NamedTuple):
    """What the search for one node's parents reads, and room for it to work in."""

    gram: Any
    others_lower: Any
    others_upper: Any
    growth: float
    """An edge is worth its place if the total RSS would grow by more than this share without it."""
    parents: Any
    directions: Any
    """Row k: each column's inner product with the unit vector that parent k added to the span."""
    norms: Any
    correlations: Any
    swept: Any


class OrderKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    c3: float
    c4: float
    swaps: Any
    keys: Any
    order: Any
    places: Any
    prefixes: Any
    """A hash of the set of the first i nodes, for i up to p."""
    sets: ParentSets
    """The current parent set of each node."""
    cache: ParentSets
    """Indexed by the hash of a node and its predecessors; a newcomer replaces what is there."""
    search: Search
    removed: Any
    next_costs: Any

    def state(self) -> State:
        return self.order.copy()


def build(model: OrderPosterior, state: State, goal: int) -> OrderKernel:
    p = model.p
    slots = min(256 * p, _CACHE_BYTES // (8 * p))
    return OrderKernel(
        moves=model.moves,
        goal=np.uint64(goal),
        now=record(score=0.0),
        c3=model.c3,
        c4=model.c4,
        swaps=model.swaps,
        keys=model.keys,
        order=state.copy(),
        places=np.argsort(state),
        prefixes=np.zeros(p + 1, np.uint64),
        sets=ParentSets(np.zeros(p, _PARENT_SET), np.empty((p, p))),
        cache=ParentSets(np.zeros(slots, _PARENT_SET), np.empty((slots, p))),
        search=Search(
            gram=model.gram,
            others_lower=model.others_lower,
            others_upper=model.others_upper,
            growth=math.expm1(min(model.c4 / model.c3, 700)),
            parents=np.empty(p, np.int64),
            directions=np.empty((p, p)),
            norms=np.empty(p),
            correlations=np.empty(p),
            swept=np.empty((p, p)),
        ),
        removed=np.empty(p, np.int64),
        next_costs=np.empty(p),
    )


@kernel
def _select_forward(search: Search, places: Any, node: int) -> tuple[int, float]:
    """Step 1. Fill `search.parents`; return their number and the node's RSS."""
    gram, norms, correlations = search.gram, search.norms, search.correlations
    for j in range(norms.size):
        norms[j] = gram[j, j] if places[j] < places[node] else math.inf
        correlations[j] = gram[node, j]
    count, rss = 0, gram[node, node]
    while True:
        best, gain = -1, 0.0
        for j in range(norms.size):
            if correlations[j] * correlations[j] > gain * norms[j]:
                best, gain = j, correlations[j] * correlations[j] / norms[j]
        if best < 0 or gain <= search.growth * (search.others_lower[node] + rss - gain):
            return count, rss
        direction, scale = search.directions[count], 1.0 / math.sqrt(norms[best])
        for j in range(norms.size):
            direction[j] = gram[best, j] * scale
        for earlier in range(count):
            previous = search.directions[earlier]
            overlap = previous[best] * scale
            for j in range(norms.size):
                direction[j] -= overlap * previous[j]
        along = correlations[best] * scale
        for j in range(norms.size):
            norms[j] -= direction[j] * direction[j]
            correlations[j] -= along * direction[j]
        norms[best], search.parents[count] = math.inf, best
        count, rss = count + 1, rss - gain


@inline
def _eliminate(matrix: Any, size: int, pivot: int) -> None:
    """One step of the sweep operator. Swept twice, a pivot is out again, but for the sign of its row."""
    reciprocal = 1.0 / matrix[pivot, pivot]
    for i in range(size):
        if i != pivot:
            factor = matrix[i, pivot] * reciprocal
            for j in range(size):
                matrix[i, j] -= factor * matrix[pivot, j]
            matrix[i, pivot] = factor
    for j in range(size):
        matrix[pivot, j] *= reciprocal
    matrix[pivot, pivot] = -reciprocal


@kernel
def _queue_removals(search: Search, node: int, count: int, rss: float, costs: Any) -> int:
    """Step 2. With the parents swept in, dropping parent i costs β_i² / (V⁻¹)_ii."""
    swept, parents = search.swept, search.parents
    parents[count] = node
    for i in range(count + 1):
        for j in range(count + 1):
            swept[i, j] = search.gram[parents[i], parents[j]]
    for i in range(count):
        _eliminate(swept, count + 1, i)
    total = search.others_upper[node] + rss
    for queued in range(count):
        best, cost = -1, math.inf
        for i in range(count):
            if parents[i] >= 0 and swept[i, count] ** 2 / -swept[i, i] < cost:
                best, cost = i, swept[i, count] ** 2 / -swept[i, i]
        if cost > search.growth * total:
            return queued
        _eliminate(swept, count + 1, best)
        costs[queued], parents[best], total = cost, -1, total + cost
    return count


@kernel
def _update_parents(model: OrderKernel, first: int, last: int) -> None:
    """Bring the nodes at places `first` to `last` up to date with the order."""
    for place in range(first, last + 1):
        model.places[model.order[place]] = place
        model.prefixes[place + 1] = model.prefixes[place] + model.keys[model.order[place]]
    for place in range(first, last + 1):
        node = model.order[place]
        key = mix(model.prefixes[place] + mix(model.keys[node]))
        slot = key % np.uint64(model.cache.summaries.size)
        cached, costs = model.cache.summaries[slot], model.cache.costs[slot]
        if cached.key != key:
            cached.key = key
            cached.parents, cached.rss = _select_forward(model.search, model.places, node)
            cached.removals = _queue_removals(model.search, node, cached.parents, cached.rss, costs)
        found = model.sets.summaries[node]
        found.parents, found.removals, found.rss = cached.parents, cached.removals, cached.rss
        for i in range(cached.removals):
            model.sets.costs[node, i] = costs[i]


@kernel
def _score(model: OrderKernel) -> float:
    """Step 3: φ after the cheapest queued removal has been applied for as long as φ rises."""
    sets, removed, next_costs = model.sets, model.removed, model.next_costs
    edges, total = 0, 0.0
    for node in range(removed.size):
        found = sets.summaries[node]
        edges, total, removed[node] = edges + found.parents, total + found.rss, 0
        next_costs[node] = sets.costs[node, 0] if found.removals else math.inf
    # A removal that is affordable stays so, since each one raises the total. So all orders of applying
    # them end at the same graph, and there is no need to look for the cheapest.
    before = -1
    while edges != before:
        before = edges
        for node in range(removed.size):
            while next_costs[node] <= model.search.growth * total:
                edges, total, removed[node] = edges - 1, total + next_costs[node], removed[node] + 1
                more = removed[node] < sets.summaries[node].removals
                next_costs[node] = sets.costs[node, removed[node]] if more else math.inf
    return -model.c4 * edges - model.c3 * math.log(total)


@inline
def _swap(model: OrderKernel, move: int) -> None:
    first, last = model.swaps[move, 0], model.swaps[move, 1]
    model.order[first], model.order[last] = model.order[last], model.order[first]
    _update_parents(model, first, last)


@operations.initialise.of(OrderKernel)
@kernel
def initialise(model: OrderKernel) -> None:
    _update_parents(model, 0, model.order.size - 1)
    model.now.score = _score(model)


@operations.log_ratio.of(OrderKernel)
@kernel
def log_ratio(model: OrderKernel, move: int) -> float:
    _swap(model, move)
    score = _score(model)
    _swap(model, move)
    return score - model.now.score


@operations.apply.of(OrderKernel)
@operations.undo.of(OrderKernel)
@kernel
def apply(model: OrderKernel, move: int) -> None:
    _swap(model, move)
    model.now.score = _score(model)


@operations.fingerprint.of(OrderKernel)
def fingerprint(model: OrderKernel) -> np.uint64:
    total = np.uint64(0)
    for prefix in model.prefixes[1:]:
        total += mix(prefix)
    return total
