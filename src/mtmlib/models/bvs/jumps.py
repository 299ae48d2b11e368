"""Jumps, which change many columns in one move, as array code.

A scope is a set of columns, and a model's pattern in it is the set of its members that lie there. A table
lists some patterns of each scope. A jump draws a pattern from the table, and puts it in place of the
model's present pattern in that scope. The way back is to draw the present pattern, so a jump from a
pattern that the table does not list is rejected. This is an independence sampler within each scope.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Floats
from mtmlib.models.base import Position, State


class JumpTable(NamedTuple):
    """The patterns, in order of scope and then of fingerprint.

    With M patterns and p columns, the jump from pattern a to pattern b is move p(p + 1) + aM + b. One that
    draws b where no way leads back has the number of the jump from b to b.
    """

    share: float
    """How often a move is a jump."""
    inside: Any
    """By scope and column, whether the column lies in the scope."""
    scope_offsets: Any
    """Scope r has the patterns from scope_offsets[r] up to scope_offsets[r + 1]."""
    scopes: Any
    fingerprints: Any
    offsets: Any
    """Pattern a has the members from offsets[a] up to offsets[a + 1], in increasing order."""
    members: Any
    chances: Any
    """The probability that a jump draws each pattern."""
    running_chances: Any
    """Their running sums, without the last."""


def no_jumps() -> JumpTable:
    none, zero = np.empty(0, np.int64), np.zeros(1, np.int64)
    return JumpTable(
        0.0, np.empty((0, 0), bool), zero, none, np.empty(0, np.uint64), zero, none, np.empty(0), np.empty(0)
    )


class Jumping(Position):
    """A proposal of single moves, mixed with jumps. It works on the host.

    Proposal probabilities are given in units of 1 - `share`, so those of the single moves stay as they are.
    """

    model: Any

    def __init__(self, single: Position, table: JumpTable) -> None:
        super().__init__(single.model, single.state, HOST)
        self._single, self._table = single, table
        self._first, self._count = self.model.p * (self.model.p + 1), len(table.chances)

    @cached_property
    def _present(self) -> NDArray[np.int64]:
        """The number of this model's pattern in each scope, or -1 if the table does not list it."""
        table, present = self._table, []
        for scope, inside in enumerate(table.inside[:, self.state]):
            first, end = table.scope_offsets[scope : scope + 2]
            fingerprint = self.model.keys[self.state][inside].sum()
            matches = np.flatnonzero(table.fingerprints[first:end] == fingerprint)
            present.append(first + matches[0] if matches.size else -1)
        return np.array(present, np.int64)

    def _jumps_to(self, patterns: NDArray[np.int64]) -> NDArray[np.int64]:
        present = self._present[self._table.scopes[patterns]]
        return self._first + np.where(present < 0, patterns, present) * self._count + patterns

    def _destination(self, move: int) -> State:
        table, new = self._table, (move - self._first) % self._count
        state = self.state & ~table.inside[table.scopes[new]]
        state[table.members[table.offsets[new] : table.offsets[new + 1]]] = True
        return state

    def draw(self, uniforms: Floats) -> NDArray[np.int64]:
        share = self._table.share
        moves, is_jump = self._single.draw(np.maximum(uniforms - share, 0) / (1 - share)), uniforms < share
        if is_jump.any():
            patterns = np.searchsorted(self._table.running_chances, uniforms[is_jump] / share, side="right")
            moves[is_jump] = self._jumps_to(patterns)
        return moves

    def neighbours(self) -> NDArray[np.int64]:
        return np.concatenate([self._single.neighbours(), self._jumps_to(np.arange(self._count))])

    def log_ratios(self, moves: NDArray[np.int64]) -> Floats:
        is_jump = moves >= self._first
        ratios = np.array(self._single.log_ratios(np.where(is_jump, 0, moves)))
        for at in np.flatnonzero(is_jump):
            old, new = divmod(moves[at] - self._first, self._count)
            there = -math.inf if old == new else self.model.log_posterior(self._destination(moves[at]))
            ratios[at] = there - self._log_posterior
        return ratios

    def approximate_log_ratios(self, moves: NDArray[np.int64]) -> Floats:
        """The table's chances estimate the patterns' probabilities, so their ratio scores a jump."""
        is_jump, log_chances = moves >= self._first, np.log(self._table.chances)
        ratios = np.array(self._single.approximate_log_ratios(np.where(is_jump, 0, moves)))
        old, new = np.divmod(moves[is_jump] - self._first, self._count)
        ratios[is_jump] = np.where(old == new, -math.inf, log_chances[new] - log_chances[old])
        return ratios

    @cached_property
    def _log_posterior(self) -> float:
        return self.model.log_posterior(self.state)

    def log_proposals(self, moves: NDArray[np.int64]) -> tuple[Floats, Floats]:
        table, is_jump = self._table, moves >= self._first
        forward, backward = np.array(self._single.log_proposals(np.where(is_jump, 0, moves)))
        old, new = np.divmod(moves[is_jump] - self._first, self._count)
        forward[is_jump], backward[is_jump] = np.log(
            table.share / (1 - table.share) * table.chances[[new, old]]
        )
        return forward, backward

    def apply(self, move: Any) -> Position:
        return self._single.apply(move) if move < self._first else self.model.at(self._destination(int(move)))

    def reverse(self, move: int, there: Position) -> int:
        if move < self._first:
            return self._single.reverse(move, there)
        old, new = divmod(move - self._first, self._count)
        return self._first + new * self._count + old
