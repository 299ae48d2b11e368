"""The score's term for a node and its parents, compiled. It is cached, as chains ask for it again."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel
from mtmlib.backends.jit.vectors import dot
from mtmlib.models.dag_joint.scores import Score

_ENTRY = np.dtype([("key", "u8"), ("term", "f8")], align=True)
_MOST_ENTRIES = 2**18  # More would save few regressions, and would no longer fit the processor's cache.


class Families(NamedTuple):
    score: Score
    cache: Any
    """A family's hash gives it one slot, which it takes over. The term is the same however often that is."""
    basis: Any
    """Room for an orthonormal basis of the parents."""


def build(score: Score) -> Families:
    p = len(score.columns)
    entries = min(_MOST_ENTRIES, 1 << (64 * p**2).bit_length())
    return Families(score, np.zeros(entries, _ENTRY), np.zeros((p, p)))


@kernel
def _residual(families: Families, column: int, size: Any, length: int) -> float:
    """Put a column's residual on the first `size` rows of the basis into the next, and return its length.

    This is modified Gram-Schmidt, whose residuals are as accurate as those of a QR factorisation.
    """
    basis, values = families.basis, families.score.columns[column]
    residual = basis[size, :length]
    for i in range(length):
        residual[i] = values[i]
    for row in range(size):
        direction = basis[row, :length]
        loading = dot(residual, direction)
        for i in range(length):
            residual[i] -= loading * direction[i]
    return math.sqrt(dot(residual, residual))


@kernel
def _regress(families: Families, node: int, is_parent: Any) -> float:
    """As `Score.term`."""
    length = is_parent.size
    while length > node + 1 and not is_parent[length - 1]:  # the factor is triangular
        length -= 1
    score, size, log_volume = families.score, np.int64(0), 0.0
    for parent in range(length):
        if is_parent[parent]:
            norm = _residual(families, parent, size, length)
            direction, scale = families.basis[size, :length], 1.0 / norm
            for i in range(length):
                direction[i] *= scale
            size, log_volume = size + 1, log_volume + math.log(norm)
    norm = _residual(families, node, size, length)
    if score.pooled:
        return score.variances[node] * norm * norm
    return score.constants[size] - score.exponents[size] * math.log(norm) - log_volume


@inline
def term_of(families: Families, node: Any, is_parent: Any, key: Any) -> float:
    entry = families.cache[key & np.uint64(families.cache.size - 1)]
    if entry.key != key:
        entry.key, entry.term = key, _regress(families, node, is_parent)
    return entry.term
