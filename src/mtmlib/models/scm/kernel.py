"""Spatial clustering, compiled. A trial costs O(1), and a move the depth and size of a subtree."""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.models import kernel as operations
from mtmlib.models.base import State, Target
from mtmlib.models.scm.moves import Cuts


class Agreement(NamedTuple):
    """The Rand index to the target, kept incrementally."""

    tolerance: int
    """How many pairs may disagree in a hit; -1 without a target."""
    is_top: Any
    """Whether each node is the top of one of the target's clusters."""
    sizes: Any
    """The nodes of each subtree that share a cluster with its root in both partitions."""


class ClusterKernel(NamedTuple):
    """Nodes are numbered as in `Tree`."""

    moves: int
    now: Any
    """A record: `cuts`, `spread` (b0 + y'y - Σ s²/(λ + n)), `disagreements`, `updates`, `fingerprint`."""
    exponent: float
    total: float
    """b0 + y'y."""
    log_priors: Any
    half_logs: Any
    """½ log(λ + n), by n."""
    reciprocals: Any
    """1/(λ + n), by n."""
    keys: Any
    child: Any
    parent: Any
    end: Any
    response: Any
    tops: Any
    sizes: Any
    """The nodes of each subtree that are in its root's cluster."""
    sums: Any
    agreement: Agreement

    def state(self) -> State:
        return self.tops[self.child] == self.child


def build(start: Cuts, target: Target | None) -> ClusterKernel:
    model, tree = start.model, start.model.tree
    truth = target.state if target else np.ones(model.moves, dtype=bool)  # All cuts need no upkeep.
    precisions = model.shrinkage + np.arange(model.p + 1)
    return ClusterKernel(
        moves=model.moves,
        now=record(
            cuts=int(start.state.sum()),
            spread=start.spread,
            disagreements=tree.disagreements(start.state, truth),
            updates=0,
            fingerprint=np.uint64(model.fingerprint(start.state)),
        ),
        exponent=model.exponent,
        total=float(model.b0 + model.response @ model.response),
        log_priors=model.log_priors,
        half_logs=np.log(precisions) / 2,
        reciprocals=1 / precisions,
        keys=model.keys,
        child=tree.child.astype(np.uint32),
        parent=tree.parent.astype(np.uint32),
        end=tree.end.astype(np.uint32),
        response=model.response[tree.order],
        tops=start.tops.astype(np.uint32),
        sizes=start.sizes,
        sums=start.sums,
        agreement=Agreement(
            tolerance=model.tolerance(target) if target else -1,
            is_top=tree.is_top(truth),
            sizes=tree.below(tree.tops(start.state | truth), model.response)[0],
        ),
    )


@inline
def _changes(model: ClusterKernel, move: int) -> tuple[float, float]:
    """What toggling an edge adds to the spread, and to the rest of the log posterior."""
    node = model.child[np.uint64(move)]
    above = model.tops[model.parent[node]]
    is_cut = model.tops[node] == node
    n1, s1 = np.uint64(model.sizes[node]), model.sums[node]
    whole = np.uint64(model.sizes[above] + is_cut * model.sizes[node])
    whole_sum = model.sums[above] + is_cut * s1
    n2, s2 = whole - n1, whole_sum - s1
    reciprocals, half_logs = model.reciprocals, model.half_logs
    gain = s1 * s1 * reciprocals[n1] + s2 * s2 * reciprocals[n2] - whole_sum * whole_sum * reciprocals[whole]
    sign = 1 - 2 * is_cut
    prior = model.log_priors[np.uint64(model.now.cuts + sign)] - model.log_priors[np.uint64(model.now.cuts)]
    return -sign * gain, prior - sign * (half_logs[n1] + half_logs[n2] - half_logs[whole])


@operations.log_ratio.of(ClusterKernel)
def log_ratio(model: ClusterKernel, move: int) -> float:
    spread, rest = _changes(model, move)
    return rest - model.exponent * elementary.log(1.0 + spread * (1.0 / model.now.spread))


@inline
def _sum_afresh(model: ClusterKernel) -> None:
    for node in range(model.sums.size):
        model.sums[node] = model.response[node]
    model.now.spread = model.total
    for node in range(model.sums.size - 1, -1, -1):
        if model.tops[node] == node:
            model.now.spread -= model.sums[node] ** 2 * model.reciprocals[model.sizes[node]]
        else:
            model.sums[model.parent[node]] += model.sums[node]
    model.now.updates = 0


@inline
def _join_agreement(model: ClusterKernel, node: Any, sign: int) -> int:
    """Join (1) or part (-1) the pieces on the two sides of an edge. Return the pairs across it in both."""
    agreement = model.agreement
    if agreement.is_top[node]:
        return 0
    above = model.parent[node]
    while model.tops[above] != above and not agreement.is_top[above]:
        agreement.sizes[above] += sign * agreement.sizes[node]
        above = model.parent[above]
    others = agreement.sizes[above] - (sign < 0) * agreement.sizes[node]
    agreement.sizes[above] += sign * agreement.sizes[node]
    return agreement.sizes[node] * others


@operations.apply.of(ClusterKernel)
@operations.undo.of(ClusterKernel)
@kernel
def toggle(model: ClusterKernel, move: int) -> None:
    now, node = model.now, model.child[move]
    top = model.tops[model.parent[node]]
    sign = 1 if model.tops[node] == node else -1  # 1 for a merge
    size, total = model.sizes[node], model.sums[node]
    across = size * (model.sizes[top] - (sign < 0) * size)
    now.spread += _changes(model, move)[0]
    now.disagreements += sign * (across - 2 * _join_agreement(model, node, sign))
    now.fingerprint -= np.uint64(sign) * model.keys[move]
    now.cuts -= sign

    above = node
    while above != top:
        above = model.parent[above]
        model.sizes[above] += sign * size
        model.sums[above] += sign * total
    old, new = (node, top) if sign > 0 else (top, node)
    subtree = model.tops[node : model.end[node]]
    for i in range(subtree.size):
        subtree[i] = new if subtree[i] == old else subtree[i]

    now.updates += 1
    if now.updates > model.moves:  # so that rounding cannot pile up; this adds O(1) a move
        _sum_afresh(model)


@operations.key_after.of(ClusterKernel)
def key_after(model: ClusterKernel, move: int) -> np.uint64:
    node = model.child[move]
    return model.now.fingerprint + np.uint64(-1 if model.tops[node] == node else 1) * model.keys[move]


@operations.reached.of(ClusterKernel)
def reached(model: ClusterKernel) -> bool:
    return model.now.disagreements <= model.agreement.tolerance
