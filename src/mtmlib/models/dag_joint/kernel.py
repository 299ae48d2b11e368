"""Structure learning over graphs, compiled.

Each kind of move is written once, as the edges that it flips. A trial flips them, looks up the terms of the
nodes whose parents have changed, and flips them back.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel, record
from mtmlib.backends.jit.random import mix
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.dag_joint import families
from mtmlib.models.dag_joint.families import Families, term_of
from mtmlib.models.dag_joint.moves import (
    CODE_DIGITS,
    EXCHANGE,
    RELOCATE,
    REVERSE,
    TOGGLE,
    TOGGLE_TWO,
    MoveList,
)
from mtmlib.models.dag_joint.posterior import GraphPosterior, join, split

_NODE = np.dtype(
    [
        ("place", "i8"),
        ("term", "f8"),
        ("trial_term", "f8"),  # the term under the move in hand; otherwise the same
        ("family", "u8"),  # the hash of the node with its parents
        ("trial_family", "u8"),
        ("changes", "u8"),  # what the flips so far have done to that hash
        ("child_key", "u8"),
        ("parent_key", "u8"),
    ],
    align=True,
)
_POWERS_OF_THREE = 3 ** np.arange(CODE_DIGITS)


class GraphKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    """A record: the `total` of the terms, the number of `flips` in hand, and the `fingerprint`."""
    move_list: MoveList
    families: Families
    place_keys: Any
    order: Any
    parents: Any
    nodes: Any
    flips: Any
    """The child and the parent of each edge that the move in hand has flipped."""

    def state(self) -> State:
        return join(self.order, self.parents)


def build(model: GraphPosterior, move_list: MoveList, state: State, goal: int) -> GraphKernel:
    order, parents = split(state, model.p)
    nodes = np.zeros(model.p, _NODE)
    nodes["place"], nodes["family"] = np.argsort(order), model.family_keys(parents)
    nodes["child_key"], nodes["parent_key"] = model.child_keys, model.parent_keys
    nodes["term"] = nodes["trial_term"] = model.terms(parents, range(model.p))
    return GraphKernel(
        moves=model.moves,
        goal=np.uint64(goal),
        now=record(total=nodes["term"].sum(), flips=0, fingerprint=np.uint64(model.fingerprint(state))),
        move_list=move_list,
        families=families.build(model.score),
        place_keys=model.place_keys,
        order=order,
        parents=parents,
        nodes=nodes,
        flips=np.zeros((4 * model.p, 2), np.uint32),
    )


@inline
def _flip(model: GraphKernel, child: int, parent: int) -> None:
    row, column, flip = np.uint64(child), np.uint64(parent), model.flips[np.uint64(model.now.flips)]
    model.parents[row, column] = not model.parents[row, column]
    model.nodes[row].changes ^= model.nodes[column].parent_key
    flip[0], flip[1] = row, column
    model.now.flips += 1


@inline
def _exchange(model: GraphKernel, child: int, parent: int, other_child: int, other_parent: int) -> None:
    """Exchange two entries of the graph."""
    parents = model.parents
    if (
        parents[np.uint64(child), np.uint64(parent)]
        != parents[np.uint64(other_child), np.uint64(other_parent)]
    ):
        _flip(model, child, parent)
        _flip(model, other_child, other_parent)


@inline
def _deal_parents(model: GraphKernel, first: int, second: int, code: int) -> None:
    """Reverse an edge, and deal out the other parents of its ends, as `moves._deal_parents` does."""
    of_first, of_second, slot = model.parents[first], model.parents[second], 0
    for parent in range(of_first.size):
        if (of_first[parent] or of_second[parent]) and parent != first:
            role = (not of_second[parent]) + 2 * (not of_first[parent])
            role = (code // _POWERS_OF_THREE[slot % CODE_DIGITS] - role) % 3
            if of_second[parent] != (role != 2):
                _flip(model, second, parent)
            if of_first[parent] != (role != 1):
                _flip(model, first, parent)
            slot += 1
    _exchange(model, first, second, second, first)


@inline
def _read(model: GraphKernel, move: int) -> tuple[Any, Any, Any, Any]:
    row = model.move_list.rows[np.uint64(move)]
    return np.int64(row[0]), np.int64(row[1]), np.int64(row[2]), np.int64(row[3])


@kernel
def _flip_edges(model: GraphKernel, move: int) -> None:
    """Make a move's changes to the graph, and not yet those to the order."""
    kind, a, b, child = _read(model, move)
    order, nodes = model.order, model.nodes
    if kind == TOGGLE:
        is_forward = nodes[a].place < nodes[b].place
        _flip(model, b if is_forward else a, a if is_forward else b)
    elif kind == RELOCATE:
        node = order[a]
        for passed in order[min(a, b) : max(a, b) + 1]:
            _exchange(model, node, passed, passed, node)
    elif kind == REVERSE:
        _deal_parents(model, order[a], order[a + 1], b)
    elif kind == TOGGLE_TWO:
        _flip(model, child, a)
        _flip(model, child, b)
    else:
        _exchange(model, a, b, b, a)
        for other in range(order.size):
            if other != a and other != b:
                _exchange(model, other, a, other, b)
                _exchange(model, a, other, b, other)


@inline
def _applies(model: GraphKernel, move: int) -> bool:
    kind, a, b, child = _read(model, move)
    if kind == REVERSE:
        return model.parents[model.order[a + 1], model.order[a]]
    return kind != TOGGLE_TWO or max(model.nodes[a].place, model.nodes[b].place) < model.nodes[child].place


@inline
def _score_flips(model: GraphKernel) -> float:
    """Give each node whose parents have changed its trial term, and return the change in their sum."""
    change = 0.0
    for i in range(model.now.flips):
        child = np.int64(model.flips[i, 0])
        node = model.nodes[child]
        if node.changes:
            node.trial_family, node.changes = node.family ^ node.changes, 0
            node.trial_term = term_of(model.families, child, model.parents[child], node.trial_family)
            change += node.trial_term - node.term
    return change


@inline
def _sum_of_trial_terms(model: GraphKernel) -> float:
    total = 0.0
    for child in range(model.nodes.size):
        total += model.nodes[child].trial_term
    return total


@kernel
def _try(model: GraphKernel, move: int) -> float:
    now, score = model.now, model.families.score
    _flip_edges(model, move)
    fit = _score_flips(model)
    if score.pooled and fit < -0.5 * now.total:  # the difference would lose digits
        fit = -math.log(_sum_of_trial_terms(model) / now.total)
    elif score.pooled:
        fit = -math.log1p(fit / now.total)
    added = 0
    for i in range(now.flips):
        child, parent = model.flips[i, 0], model.flips[i, 1]
        added += 2 * model.parents[child, parent] - 1
        model.parents[child, parent] = not model.parents[child, parent]
        model.nodes[child].trial_term = model.nodes[child].term
    now.flips = 0
    return score.weight * fit - score.penalty * added


@operations.log_ratio.of(GraphKernel)
def log_ratio(model: GraphKernel, move: int) -> float:
    return _try(model, move) if _applies(model, move) else -math.inf


@inline
def _put(model: GraphKernel, node: int, place: int) -> None:
    old_key, new_key = model.nodes[model.order[place]].child_key, model.nodes[node].child_key
    model.now.fingerprint += (new_key - old_key) * model.place_keys[place]
    model.order[place], model.nodes[node].place = node, place


@inline
def _reorder(model: GraphKernel, move: int) -> None:
    kind, a, b, _ = _read(model, move)
    if kind == EXCHANGE:
        place = model.nodes[a].place
        _put(model, a, model.nodes[b].place)
        _put(model, b, place)
    elif kind in (RELOCATE, REVERSE):
        node, last = model.order[a], b if kind == RELOCATE else a + 1
        step = 1 if last > a else -1
        for place in range(a, last, step):
            _put(model, model.order[place + step], place)
        _put(model, node, last)


@operations.apply.of(GraphKernel)
@kernel
def apply(model: GraphKernel, move: int) -> None:
    now = model.now
    _flip_edges(model, move)
    if now.flips:
        _score_flips(model)
        for i in range(now.flips):
            node = model.nodes[model.flips[i, 0]]
            now.fingerprint += mix(node.trial_family) - mix(node.family)
            node.family, node.term = node.trial_family, node.trial_term
        now.total, now.flips = _sum_of_trial_terms(model), 0
    _reorder(model, move)


@operations.reverse.of(GraphKernel)
def reverse(model: GraphKernel, move: int) -> int:
    return model.move_list.back[move]


@operations.undo.of(GraphKernel)
def undo(model: GraphKernel, move: int) -> None:
    operations.apply(model, model.move_list.back[move])
