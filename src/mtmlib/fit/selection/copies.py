"""Columns that are the same up to units and sign, as many genotypes are.

No model holds two of them, and the likelihood cannot tell them apart. So a chain need visit only the first,
with the prior odds of them all, and what it finds there is shared among them. This is exact.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.selection.archive import indicator_matrix
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection

_SAME = 1e-9  # Unit vectors this close differ by the rounding of their units alone.


class Copies(NamedTuple):
    first: NDArray[np.int64]
    """For each column, the first of its copies."""
    sign: Floats
    fractions: Floats
    """Each column's part of the prior odds of all its copies."""

    @property
    def is_first(self) -> NDArray[np.bool_]:
        return self.first == np.arange(len(self.first))

    def share(self, values: Floats) -> Floats:
        """Divide among the copies what was found for the first. The last axis is the column."""
        return values[..., self.first] * self.fractions

    def merged_model(self, model: VariableSelection) -> VariableSelection:
        """Return the posterior in which the first of the copies stands for all."""
        return model.with_prior_weights(self.is_first / self.fractions)

    def merged(self, included: Any) -> Any:
        """Replace each member of some models, the rows of a sparse matrix, by the first of its copies."""
        return indicator_matrix(
            included.indptr, self.first[included.indices], len(self.first)
        ).sorted_indices()

    def merged_state(self, state: State) -> State:
        """Do the same for one model."""
        return np.isin(np.arange(len(state)), self.first[state])

    def choose(self, firsts: NDArray[np.int64], random: np.random.Generator) -> NDArray[np.int64]:
        """Draw one of its copies for each of these columns, by their prior odds."""
        order = np.argsort(self.first, kind="stable")
        groups, running = self.first[order], np.append(0, np.cumsum(self.fractions[order]))
        begins, ends = np.searchsorted(groups, firsts), np.searchsorted(groups, firsts, side="right")
        places = np.searchsorted(running, running[begins] + random.random(len(firsts)), side="right") - 1
        return order[np.minimum(places, ends - 1)]

    def spread(self, draws: Draws, random: np.random.Generator) -> Draws:
        """Turn draws of the merged posterior into draws of the whole one, by choosing among the copies."""
        has_copies = np.flatnonzero(self.is_first & (self.fractions < 1))
        rows, which = draws.included[:, has_copies][draws.distinct[1].ravel()].nonzero()
        firsts = has_copies[which]
        chosen = self.choose(firsts, random)
        states = draws.states.reshape(-1, draws.states.shape[-1]).copy()
        for columns in (firsts, chosen):
            np.bitwise_xor.at(states, (rows, columns // 8), (128 >> columns % 8).astype(np.uint8))
        changes = np.bincount(rows, np.log(self.fractions[chosen]), len(states)).reshape(draws.weights.shape)
        return replace(
            draws, states=states.reshape(draws.states.shape), log_posterior=draws.log_posterior + changes
        )


def find_copies(columns: Floats, penalties: Floats) -> Copies:
    """Find the equal rows among vectors of unit length, comparing only those with a like projection.

    `penalties` are the columns' negative log prior odds.
    """
    probe = np.random.default_rng(0).standard_normal(columns.shape[1])
    marks = np.abs(columns @ (probe / np.linalg.norm(probe)))
    order = np.argsort(marks)
    first, sign = np.arange(len(columns)), np.ones(len(columns))
    edges = np.flatnonzero(np.diff(marks[order], prepend=-np.inf, append=np.inf) > _SAME)
    for run in np.flatnonzero(np.diff(edges) > 1):
        rest = np.sort(order[edges[run] : edges[run + 1]])
        rest = rest[np.isfinite(penalties[rest])]
        while len(rest) > 1:
            signs = np.sign(columns[rest] @ columns[rest[0]])
            same = np.linalg.norm(columns[rest] - signs[:, None] * columns[rest[0]], axis=1) <= _SAME
            first[rest[same & (signs != 0)]], sign[rest[same]] = rest[0], signs[same]
            rest = rest[~same]
    costs = np.where(np.isfinite(penalties), penalties, 0.0)
    odds = np.exp(costs[first] - costs)
    return Copies(first, sign, odds / np.bincount(first, odds)[first])
