"""The moves of structure learning over graphs, as array code. They are scored on the host on every backend.

Every state has the same list of moves, all equally likely, and each is undone by itself or by one other.
So the proposal is symmetric. A move that does not apply to a state has log ratio -inf.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Array, Floats, Integers
from mtmlib.models.base import Position, State
from mtmlib.models.dag_joint.posterior import GraphPosterior, Parents, join, split

TOGGLE = 0
"""(a, b): add or drop the edge between nodes a and b. The order gives its direction."""
RELOCATE = 1
"""(a, b): move the node in place a to place b, and reverse its edges with the nodes that it passes."""
REVERSE = 2
"""(a, code): reverse the edge between places a and a + 1, and deal out the two nodes' other parents anew."""
TOGGLE_TWO = 3
"""(a, b, child): toggle the edges to the child from two similar nodes. One may so replace the other, or
both may enter where only their difference matters."""
EXCHANGE = 4
"""(a, b): the similar nodes a and b exchange their places and all their edges."""

CODE_DIGITS = 4
"""A reversal can deal out this many parents in every way. Further parents use the digits again."""
_PARTNERS = 2


def _similar_pairs(columns: Floats) -> Integers:
    """Pair each node with those that it is most correlated with: marginally, and given all the others."""
    pairs = []
    for vectors in (columns, np.linalg.inv(columns).T):
        directions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        # Rounded, so that a change of units does not decide a tie.
        closeness = np.abs(directions @ directions.T).round(9) - 2 * np.eye(len(columns))
        partners = np.argsort(-closeness, axis=1, kind="stable")[:, : min(_PARTNERS, len(columns) - 1)]
        pairs += [sorted((node, other)) for node, row in enumerate(partners.tolist()) for other in row]
    return np.unique(pairs, axis=0)


class MoveList(NamedTuple):
    rows: NDArray[np.int16]
    """For each move, its kind and three arguments. The toggles come first."""
    back: Integers
    """The move that undoes each move."""


def list_moves(columns: Floats) -> MoveList:
    p, similar = len(columns), _similar_pairs(columns).tolist()
    nodes, codes = range(p), range(3 ** min(CODE_DIGITS, p - 2))
    rows = [(TOGGLE, a, b, 0) for b in nodes for a in range(b)]
    rows += [(RELOCATE, a, b, 0) for a in nodes for b in nodes if a != b]
    rows += [(REVERSE, a, code, 0) for a in range(p - 1) for code in codes]
    rows += [(TOGGLE_TWO, a, b, child) for a, b in similar for child in nodes if child not in (a, b)]
    rows += [(EXCHANGE, a, b, 0) for a, b in similar]
    relocations = {(a, b): move for move, (kind, a, b, _) in enumerate(rows) if kind == RELOCATE}
    back = [relocations[b, a] if kind == RELOCATE else move for move, (kind, a, b, _) in enumerate(rows)]
    return MoveList(np.array(rows, np.int16), np.array(back))


def _deal_parents(parents: Parents, first: int, second: int, code: int) -> None:
    """Reverse the edge from `first` to `second`, and deal out their other parents by the code's digits.

    A parent's role is 0 if it is a parent of both, 1 if only of the earlier node, and 2 if only of the later.
    Its new role is (digit - role) mod 3, so the same code leads back.
    """
    parents[second, first] = False
    for slot, parent in enumerate(np.flatnonzero(parents[first] | parents[second]).tolist()):
        role = int(not parents[second, parent]) + 2 * int(not parents[first, parent])
        role = (code // 3 ** (slot % CODE_DIGITS) - role) % 3
        parents[second, parent], parents[first, parent] = role != 2, role != 1
    parents[first, second] = True


class OrderedGraph(Position):
    model: GraphPosterior

    def __init__(self, model: GraphPosterior, move_list: MoveList, state: State) -> None:
        super().__init__(model, state)
        self._move_list = move_list
        self._order, self._parents = split(state, model.p)
        self._places = np.argsort(self._order)
        self._terms = model.terms(self._parents, range(model.p))
        self._log_posterior = model.score.total(self._terms, int(self._parents.sum()))
        self._known: dict[int, float] = {}

    def _after(self, move: int) -> tuple[Integers, Parents] | None:
        """Return the order and the graph that a move leads to, or None if it does not apply."""
        kind, a, b, child = self._move_list.rows[move].tolist()
        order, parents, places = self._order.copy(), self._parents.copy(), self._places
        if kind == TOGGLE:
            parents[(b, a) if places[a] < places[b] else (a, b)] ^= True
        elif kind == RELOCATE:
            span = order[min(a, b) : max(a, b) + 1]
            parents[order[a], span] = self._parents[span, order[a]]
            parents[span, order[a]] = self._parents[order[a], span]
            span[:] = np.roll(span, 1 if b < a else -1)
        elif kind == REVERSE:
            first, second = order[a : a + 2].tolist()
            if not parents[second, first]:
                return None
            _deal_parents(parents, first, second, b)
            order[a : a + 2] = second, first
        elif kind == TOGGLE_TWO:
            if max(places[a], places[b]) > places[child]:
                return None
            parents[child, [a, b]] ^= True
        else:
            names = np.arange(len(order))
            names[[a, b]] = b, a
            order, parents = names[order], parents[np.ix_(names, names)]
        return order, parents

    def _log_ratio(self, move: int) -> float:
        if (after := self._after(move)) is None:
            return -math.inf
        parents, terms = after[1], self._terms.copy()
        changed = np.flatnonzero((parents != self._parents).any(axis=1))
        terms[changed] = self.model.terms(parents, changed.tolist())
        return self.model.score.total(terms, int(parents.sum())) - self._log_posterior

    def log_ratios(self, moves: Array) -> Array:
        wanted = moves.tolist()
        for move in set(wanted) - self._known.keys():
            self._known[move] = self._log_ratio(move)
        return np.array([self._known[move] for move in wanted])

    def apply(self, move: Any) -> OrderedGraph:
        after = self._after(int(move))
        assert after is not None
        return OrderedGraph(self.model, self._move_list, join(*after))

    def reverse(self, move: int, there: Position) -> int:
        return int(self._move_list.back[move])
