"""Small groups of correlated variables, of which at least one is in the model with probability 0.95.

The coverage and the least correlation are SuSiE's (Wang, Sarkar, Carbonetto and Stephens, 2020). Here a
set's probability is counted in the draws.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from mtmlib.backends.arrays import Floats

COVERAGE = 0.95
LEAST_CORRELATION = 0.5
_LEAST_LEAD = 0.002


class CredibleSet(NamedTuple):
    members: list[int]
    probability: float
    least_correlation: float


def credible_sets(included: csc_array, shares: Floats, columns: Floats) -> list[CredibleSet]:
    """Find disjoint sets, from distinct models by variable, their probabilities, and unit-length columns."""
    frequencies = shares @ included
    visited = np.flatnonzero(frequencies)
    included, columns, frequencies = included[:, visited], columns[visited], frequencies[visited]
    free, found = np.ones(len(visited), bool), []
    leads = np.argsort(-frequencies, kind="stable")[: np.count_nonzero(frequencies >= _LEAST_LEAD)]
    blocks = np.array_split(leads, 1 + len(leads) // 256)
    nearby = (row for block in blocks for row in np.abs(columns[block] @ columns.T) >= LEAST_CORRELATION)
    for lead, near in zip(leads.tolist(), nearby, strict=True):
        if free[lead] and (members := _grow(lead, free & near, included, shares, columns)):
            members = _prune(members, included, shares)
            free[members] = False
            least = min(1.0, float(np.abs(columns[members] @ columns[members].T).min()))
            found.append(CredibleSet(visited[members].tolist(), _coverage(members, included, shares), least))
    return found


def _coverage(members: list[int] | NDArray[np.int64], included: csc_array, shares: Floats) -> float:
    return min(1.0, float(shares[np.unique(included[:, members].indices)].sum()))


def _grow(
    lead: int, eligible: NDArray[np.bool_], included: csc_array, shares: Floats, columns: Floats
) -> list[int]:
    """Add the correlated variable that covers most of what is left, while the set can still be credible."""
    members, allowed, left = [lead], np.flatnonzero(eligible), shares.copy()
    while True:
        left[included[:, members[-1:]].indices] = 0
        if left.sum() <= 1 - COVERAGE:
            return members
        allowed = allowed[np.abs(columns[allowed] @ columns[members[-1]]) >= LEAST_CORRELATION]
        if left.sum() - _coverage(allowed, included, left) > 1 - COVERAGE:
            return []
        members.append(int(allowed[np.argmax(left @ included[:, allowed])]))


def _prune(members: list[int], included: csc_array, shares: Floats) -> list[int]:
    """Drop the members that later ones have made needless."""
    for member in members.copy():
        rest = [other for other in members if other != member]
        if rest and _coverage(rest, included, shares) >= COVERAGE:
            members = rest
    return members
