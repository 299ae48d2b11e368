"""Small groups of correlated variables, of which at least one is in the model with a stated probability.

The default coverage and correlation are SuSiE's (Wang, Sarkar, Carbonetto and Stephens, 2020). Here a
set's probability is counted in the draws. A set stands for one signal, so its variables must be substitutes
for each other: a variable that is as likely with the set's others as without them is another signal.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, number_within
from mtmlib.fit.selection.copies import Copies
from mtmlib.models.bvs.design import Design

_ROUNDING = 1e-9  # A correlation of 1 may be computed as this much less.
_LEAST_LEAD = 0.002  # A set whose best member is less likely than this would need hundreds of others.
_SUBSTITUTE = 0.5
"""A substitute is at most this many times as likely with another of the set in the model as with none."""


class SetCriteria(NamedTuple):
    coverage: float
    min_correlation: float

    @classmethod
    def checked(cls, coverage: Any, min_correlation: Any) -> SetCriteria:
        if not (isinstance(coverage, Real) and 0 < coverage < 1):  # type: ignore[operator]
            raise InputError(f"coverage must be a number above 0 and below 1, not {coverage!r}.")
        return cls(float(coverage), number_within("min_correlation", min_correlation, 0, 1))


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


def credible_sets(included: Any, shares: Floats, design: Design, criteria: SetCriteria) -> list[CredibleSet]:
    """Find disjoint sets, from a sparse matrix of distinct models by variable, and their probabilities."""
    visited = np.flatnonzero(shares @ included)
    models = _Models(included[:, visited], shares)
    order = np.argsort(-models.frequencies.round(12), kind="stable")
    free, found = np.ones(len(visited), bool), []

    def near(variable: int) -> NDArray[np.bool_]:
        correlations = design.products(visited[variable, None], visited)[0]
        return np.abs(correlations) >= criteria.min_correlation - _ROUNDING

    for lead in order[models.frequencies[order] >= _LEAST_LEAD].tolist():
        if free[lead] and (members := _grow(lead, free, models, near, criteria.coverage)):
            members = _prune(members, models, criteria.coverage)
            free[members] = False
            least = min(1.0, float(np.abs(design.products(visited[members], visited[members])).min()))
            found.append(CredibleSet(visited[members].tolist(), models.coverage(members), least))
    return found


def credible_set_table(
    sets: list[CredibleSet], names: NDArray[Any], copies: Copies, pip: Floats
) -> pd.DataFrame:
    """List each set's members with their copies, the likeliest first."""
    rows = []
    for number, found in enumerate(sets, 1):
        members = np.flatnonzero(np.isin(copies.first, found.members))
        for at in members[np.argsort(-pip[members].round(10), kind="stable")]:
            rows.append((number, names[at], pip[at], found.probability, found.least_correlation))
    return pd.DataFrame(rows, columns=["set", "variable", "pip", "coverage", "min_correlation"])


def _grow(lead: int, free: NDArray[np.bool_], models: _Models, near: Any, wanted: float) -> list[int]:
    """Add the correlated substitute that covers most of what is left, while the set can still be credible."""
    members, allowed, is_covered = [lead], free.copy(), np.zeros(len(models.shares), bool)
    covered, overlaps = 0.0, np.zeros(len(free))
    while True:
        new = models.holding(members[-1])
        new = new[~is_covered[new]]
        is_covered[new] = True
        covered += models.shares[new].sum()
        if covered >= wanted:
            return members
        overlaps += models.frequencies_in(new)
        allowed &= near(members[-1])
        allowed[members[-1]] = False
        gains = (models.frequencies - overlaps) * allowed
        if covered + gains.sum() < wanted:
            return []
        gains *= overlaps / covered <= _SUBSTITUTE * gains / (1 - covered)
        if gains.max() <= 1e-12:
            return []
        members.append(int(gains.round(12).argmax()))


def _prune(members: list[int], models: _Models, wanted: float) -> list[int]:
    """Drop the members that later ones have made needless."""
    counts = np.zeros(len(models.shares), np.int64)
    for member in members:
        counts[models.holding(member)] += 1
    coverage, kept = models.shares @ (counts > 0), []
    for member in members:
        holding = models.holding(member)
        if coverage - (loss := models.shares[holding] @ (counts[holding] == 1)) >= wanted:
            coverage -= loss
            counts[holding] -= 1
        else:
            kept.append(member)
    return kept
