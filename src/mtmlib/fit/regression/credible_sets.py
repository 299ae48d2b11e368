"""Small groups of correlated variables, of which at least one is in the model with probability 0.95.

The coverage and the least correlation are SuSiE's (Wang, Sarkar, Carbonetto and Stephens, 2020). Here a
set's probability is counted in the draws. A set stands for one signal, so its variables must be substitutes
for each other: a variable that is as likely with the set's others as without them is another signal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.design import Design

COVERAGE = 0.95
LEAST_CORRELATION = 0.5
_LEAST_LEAD = 0.002
_SUBSTITUTE = 0.5
"""A substitute is at most this many times as likely with another of the set in the model as with none."""


class CredibleSet(NamedTuple):
    members: list[int]
    probability: float
    least_correlation: float


class _Models:
    """Distinct models with their probabilities, looked up by variable."""

    def __init__(self, included: Any, shares: Floats) -> None:
        self._by_model, self._by_variable = included.tocsr(), included.tocsc()
        self.shares, self.frequencies = shares, shares @ included

    def holding(self, variable: int) -> NDArray[np.int64]:
        return self._by_variable.indices[
            self._by_variable.indptr[variable] : self._by_variable.indptr[variable + 1]
        ]

    def coverage(self, variables: list[int]) -> float:
        is_covered = np.zeros(len(self.shares), bool)
        for variable in variables:
            is_covered[self.holding(variable)] = True
        return min(1.0, float(self.shares @ is_covered))

    def frequencies_in(self, models: NDArray[np.int64]) -> NDArray[Any]:
        """Return what these models add to each variable's probability."""
        offsets = self._by_model.indptr
        sizes = offsets[models + 1] - offsets[models]
        places = np.repeat(offsets[models] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        return np.bincount(
            self._by_model.indices[places], np.repeat(self.shares[models], sizes), len(self.frequencies)
        )


def credible_sets(included: Any, shares: Floats, design: Design) -> list[CredibleSet]:
    """Find disjoint sets, from a sparse matrix of distinct models by variable, and their probabilities."""
    visited = np.flatnonzero(shares @ included)
    models = _Models(included[:, visited], shares)
    order = np.argsort(-models.frequencies.round(12), kind="stable")
    free, found = np.ones(len(visited), bool), []

    def near(variable: int) -> NDArray[np.bool_]:
        return np.abs(design.products(visited[variable, None], visited)[0]) >= LEAST_CORRELATION

    for lead in order[models.frequencies[order] >= _LEAST_LEAD].tolist():
        if free[lead] and (members := _grow(lead, free, models, near)):
            members = _prune(members, models)
            free[members] = False
            least = min(1.0, float(np.abs(design.products(visited[members], visited[members])).min()))
            found.append(CredibleSet(visited[members].tolist(), models.coverage(members), least))
    return found


def _grow(lead: int, free: NDArray[np.bool_], models: _Models, near: Any) -> list[int]:
    """Add the correlated substitute that covers most of what is left, while the set can still be credible."""
    members, allowed, is_covered = [lead], free.copy(), np.zeros(len(models.shares), bool)
    covered, overlaps = 0.0, np.zeros(len(free))
    while True:
        new = models.holding(members[-1])
        new = new[~is_covered[new]]
        is_covered[new] = True
        covered += models.shares[new].sum()
        if covered >= COVERAGE:
            return members
        overlaps += models.frequencies_in(new)
        allowed &= near(members[-1])
        allowed[members[-1]] = False
        gains = (models.frequencies - overlaps) * allowed
        if covered + gains.sum() < COVERAGE:
            return []
        gains *= overlaps / covered <= _SUBSTITUTE * gains / (1 - covered)
        if gains.max() <= 1e-12:
            return []
        members.append(int(gains.round(12).argmax()))


def _prune(members: list[int], models: _Models) -> list[int]:
    """Drop the members that later ones have made needless."""
    counts = np.zeros(len(models.shares), np.int64)
    for member in members:
        counts[models.holding(member)] += 1
    coverage, kept = models.shares @ (counts > 0), []
    for member in members:
        holding = models.holding(member)
        if coverage - (loss := models.shares[holding] @ (counts[holding] == 1)) >= COVERAGE:
            coverage -= loss
            counts[holding] -= 1
        else:
            kept.append(member)
    return kept
