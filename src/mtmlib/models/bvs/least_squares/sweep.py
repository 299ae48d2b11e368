"""Fit one model from scratch, compiled, by the sweep operator (Goodnight, 1979).

The matrix holds the inner products of the model's columns, with the response last. Sweeping is Gaussian
elimination, so the RSS that it leaves is as stable as that of a Cholesky factorisation: its error grows with
the largest variance inflation factor, where that of an updated inverse grows with the square.
"""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel
from mtmlib.backends.jit.vectors import dot
from mtmlib.models.bvs.design import MAX_INFLATION, Design


class InnerProducts(NamedTuple):
    gram: Any
    """X'X, or no rows if it is too large."""
    values: Any
    norms: Any
    correlations: Any


def inner_products(design: Design) -> InnerProducts:
    gram = np.empty((0, 0)) if design.gram is None else design.gram
    return InnerProducts(gram, design.columns, design.norms, design.correlations)


@inline
def product(columns: InnerProducts, first: int, second: int) -> float:
    if columns.gram.size:
        return columns.gram[np.uint64(first), np.uint64(second)]
    return dot(columns.values[first], columns.values[second])


@kernel
def load(columns: InnerProducts, members: Any, matrix: Any) -> None:
    """Fill the matrix with the inner products of these columns and the response."""
    size = members.size
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = product(columns, members[j], members[i])
        matrix[i, size] = matrix[size, i] = columns.correlations[members[i]]
    matrix[size, size] = 1.0


@kernel
def sweep(matrix: Any, size: int, pivot: int, first: int) -> None:
    """Sweep one column into the model, or out of it again, which leaves the signs of its row reversed.

    Rows and columns before `first` are left as they are, which is enough for the RSS.
    """
    reciprocal, pivot_row = 1.0 / matrix[pivot, pivot], matrix[pivot, first : size + 1]
    # The compiler vectorises a loop over rows only if the pivot's row lies outside all of them.
    for begin, end in ((first, pivot), (max(first, pivot + 1), size + 1)):
        for i in range(begin, end):
            row, factor = matrix[i, first : size + 1], matrix[i, pivot] * reciprocal
            for j in range(row.size):
                row[j] -= factor * pivot_row[j]
            matrix[i, pivot] = factor
    for j in range(pivot_row.size):
        pivot_row[j] *= reciprocal
    matrix[pivot, pivot] = -reciprocal


@kernel
def invert(columns: InnerProducts, members: Any, matrix: Any) -> float:
    """Leave -(X_γ'X_γ)⁻¹, the coefficients and the RSS in the matrix. Return the largest inflation factor."""
    load(columns, members, matrix)
    for i in range(members.size):
        if not matrix[i, i] > 0.0:
            return np.inf
        sweep(matrix, members.size, i, 0)
    largest = 1.0
    for i in range(members.size):
        largest = max(largest, -matrix[i, i])
    return largest


@kernel
def rss_of(columns: InnerProducts, members: Any, matrix: Any) -> float:
    """The RSS of a model, or infinity if it is collinear."""
    load(columns, members, matrix)
    size, determinant = members.size, 1.0
    for i in range(size):
        determinant *= matrix[i, i]
        # No inflation factor exceeds 1/determinant, so most models need no inverse.
        if determinant * MAX_INFLATION < 1.0:
            return matrix[size, size] if invert(columns, members, matrix) <= MAX_INFLATION else np.inf
        sweep(matrix, size, i, i + 1)
    return matrix[size, size]
