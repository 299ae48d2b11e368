"""The moves of the partition model, as array code. They are scored on the host, whatever the backend.

Moves are numbered in three ranges:

- LABELS · i + r gives node i the label r. The label is drawn from its conditional posterior, and an unused
  one founds a block. Drawing the label that the node has counts as leaving the support.
- The next `SHIFTS` each move one hyperparameter along its grid.
- The rest are the seeds of `merge_split`.
"""

import math
from typing import Any

import numpy as np
from scipy.special import log_softmax

from mtmlib.backends.arrays import Array, Floats
from mtmlib.errors import InputError
from mtmlib.models.base import Position, State
from mtmlib.models.sbm_learnt import merge_split
from mtmlib.models.sbm_learnt.counts import BlockCounts
from mtmlib.models.sbm_learnt.merge_split import Proposal, Shares
from mtmlib.models.sbm_learnt.posterior import ABSENT, GRID, HYPERPARAMETERS, Counts, PartitionPosterior

LABELS = 256
STEPS = np.array([1, -1, 3, -3, 9, -9, 27, -27])
"""Each is next to its reverse. The data may pin a hyperparameter to one place, or leave it free."""
SHIFTS = HYPERPARAMETERS * len(STEPS)
SEEDS = 2.0**52


class BlockPartition(Position):
    """A state, with the proposals that have been worked out from it."""

    model: PartitionPosterior

    def __init__(self, model: PartitionPosterior, state: State, shares: Shares, visits: Counts) -> None:
        super().__init__(model, state)
        self._shares, self._visits, self._first_shift = shares, visits, LABELS * model.nodes
        self._counts = BlockCounts(model, state)
        self._conditionals: dict[int, Floats] = {}
        self._proposals: dict[int, Proposal] = {}

    def _conditional(self, node: int) -> Floats:
        """Return the log probability of each label for a node, given all the others."""
        if node not in self._conditionals:
            counts, label = self._counts.copy(), self.state[node]
            counts.relabel(node, ABSENT)
            labels, allowed = np.arange(len(counts.sizes)), counts.sizes > 0
            # A node that was alone founds a block by staying.
            allowed[counts.vacant if allowed[label] else label] = True
            if counts.blocks < self.model.fewest:
                allowed = labels == label
            self._conditionals[node] = log_softmax(np.where(allowed, counts.gains(node, labels), -math.inf))
        return self._conditionals[node]

    def _draw_one(self, kind: float, u: float) -> int:
        shares = self._shares
        if kind < shares.hyperparameters:
            return self._first_shift + int(u * SHIFTS)
        if kind < (others := shares.hyperparameters + shares.blocks):
            return self._first_shift + SHIFTS + int(u * SEEDS)
        place = int((kind - others) / (1 - others) * len(self._visits))
        node = int(self._visits[min(place, len(self._visits) - 1)])
        running = np.cumsum(np.exp(self._conditional(node)))
        return LABELS * node + int(np.searchsorted(running, u * running[-1]))

    def draw(self, uniforms: Array) -> Array:
        return np.array([self._draw_one(*pair) for pair in uniforms.reshape(-1, 2).tolist()], np.int64)

    def neighbours(self) -> Array:
        """List the moves of nodes and of hyperparameters. Merges and splits are too many to list."""
        sizes, vacant = self._counts.sizes, self._counts.vacant
        labels = np.flatnonzero((sizes > 0) | (np.arange(len(sizes)) == vacant))
        relabellings = np.add.outer(LABELS * np.arange(self.model.nodes), labels)
        return np.append(relabellings, self._first_shift + np.arange(SHIFTS))

    def _label(self, label: int) -> int:
        """Every unused label stands for the one that a new block gets."""
        sizes = self._counts.sizes
        return label if label < len(sizes) and sizes[label] else self._counts.vacant

    def _relabelling(self, node: int, label: int) -> Proposal:
        conditional, label = self._conditional(node), self._label(label)
        forward, backward = conditional[label], conditional[self.state[node]]
        if label == self.state[node] or forward == -math.inf:
            return Proposal()
        return Proposal(None, forward - backward, forward, backward)

    def _shift(self, shift: int) -> Proposal:
        state, counts = self.state.copy(), self._counts
        place = self.model.nodes + shift // len(STEPS)
        state[place] += STEPS[shift % len(STEPS)]
        if not 0 <= state[place] < GRID:
            return Proposal()
        log_ratio = self.model.score(state, counts.sizes, counts.edges) - counts.score()
        chance = math.log(self._shares.hyperparameters * self.model.nodes / SHIFTS)
        return Proposal(state, log_ratio, chance, chance)

    def _proposal(self, move: int) -> Proposal:
        if move not in self._proposals:
            if (shift := move - self._first_shift) < 0:
                self._proposals[move] = self._relabelling(*divmod(move, LABELS))
            elif shift < SHIFTS:
                self._proposals[move] = self._shift(shift)
            else:
                self._proposals[move] = merge_split.propose(self._counts, self._shares, shift - SHIFTS)
        return self._proposals[move]

    def log_ratios(self, moves: Array) -> Array:
        return np.array([self._proposal(move).log_ratio for move in moves.tolist()])

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        proposals = [self._proposal(move) for move in moves.tolist()]
        return np.array([one.forward for one in proposals]), np.array([one.backward for one in proposals])

    def apply(self, move: Any) -> BlockPartition:
        if (state := self._proposal(int(move)).state) is None:
            node, label = divmod(int(move), LABELS)
            state = self.state.copy()
            state[node] = self._label(label)
        return BlockPartition(self.model, state, self._shares, self._visits)

    def reverse(self, move: int, there: Position) -> int:
        if (shift := move - self._first_shift) < 0:
            return move - move % LABELS + int(self.state[move // LABELS])
        if shift < SHIFTS:
            return self._first_shift + (shift ^ 1)
        raise InputError("No single move undoes a merge or a split. Set their share to zero.")
