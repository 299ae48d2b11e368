"""Backward elimination from many sets of columns, compiled. It serves the search, and gives no estimate."""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.cache import compiled
from mtmlib.backends.jit.vectors import dot
from mtmlib.models.bvs.least_squares.sweep import InnerProducts, inner_products, product, sweep
from mtmlib.models.bvs.moves import Submodel

_LEAST_PIVOT = 1e-10  # A column that the earlier ones explain this well is left out from the start.
_ROUNDING = 1e-14  # Below this, a pivot cannot be told from that of an exact dependence.


class _Residuals(NamedTuple):
    """The regression that is left once the columns of a base model are projected out."""

    columns: InnerProducts
    coordinates: Any
    """For each column, its coordinates in an orthonormal basis of the base model."""
    correlations: Any
    rss: float
    penalties: Any
    size_penalties: Any
    """What each number of further columns costs, beyond their own penalties."""
    exponent: float
    floor: float


class Subsets(NamedTuple):
    """The best subset that elimination met in each set."""

    offsets: Any
    columns: Any
    """The sets' columns, reordered so that those of a subset come first."""
    sizes: Any
    gains: Floats
    """What each subset adds to the log posterior of the base model."""
    whole_fits: Floats
    """What each whole set adds to the log likelihood."""
    nearly_singular: Any
    """Whether a column of the set was left out as nearly, but perhaps not exactly, dependent on others."""

    def subset(self, number: int) -> list[int]:
        return self.columns[self.offsets[number] :][: self.sizes[number]].tolist()


def eliminate(base: Submodel, offsets: Any, columns: Any, least: int) -> Subsets:
    """Prune each set, down to `least` columns, while all the members of a base model stay in.

    Set i has the columns from offsets[i] up to offsets[i + 1].
    """
    model, count = base.model, len(offsets) - 1
    coordinates = model.design.gram_rows(base.factor.members).T @ base.factor.whitener.T
    residuals = _Residuals(
        inner_products(model.design),
        np.ascontiguousarray(coordinates),
        base.residual_correlations,
        base.factor.rss,
        model.penalties,
        model.size_penalties[base.size :] - model.size_penalties[base.size],
        model.design.degrees / 2,
        1 / model.g,
    )
    offsets, columns = np.array(offsets, np.int64), np.array(columns, np.int64)
    found = Subsets(
        offsets, columns, np.zeros(count, np.int64), np.empty(count), np.empty(count), np.zeros(count, bool)
    )
    room = int(np.diff(offsets).max(initial=0)) + 1
    arguments = residuals, found, least, model.max_size - base.size, np.empty((room, room))
    compiled(_eliminate_all, arguments)(*arguments)
    return found


@inline
def _load(left: _Residuals, columns: Any, matrix: Any) -> None:
    """Fill the matrix with inner products: the response has row 0, and column i of the set has row i + 1."""
    matrix[0, 0] = left.rss
    for i in range(columns.size):
        matrix[0, i + 1] = matrix[i + 1, 0] = left.correlations[columns[i]]
        for j in range(i + 1):
            along_base = dot(left.coordinates[columns[i]], left.coordinates[columns[j]])
            matrix[i + 1, j + 1] = matrix[j + 1, i + 1] = (
                product(left.columns, columns[j], columns[i]) - along_base
            )


@kernel
def _move_to_end(columns: Any, matrix: Any, size: int, row: int) -> None:
    """Exchange a row and column of the matrix with the last, so that the rest are adjacent."""
    columns[row - 1], columns[size - 1] = columns[size - 1], columns[row - 1]
    for j in range(size + 1):
        matrix[row, j], matrix[size, j] = matrix[size, j], matrix[row, j]
    for j in range(size + 1):
        matrix[j, row], matrix[j, size] = matrix[j, size], matrix[j, row]


@inline
def _log_fit_ratio(left: _Residuals, rss: float) -> float:
    return -left.exponent * elementary.log((left.floor + max(rss, 0.0)) / (left.floor + left.rss))


def _eliminate_all(left: _Residuals, found: Subsets, least: int, most: int, matrix: Any) -> None:
    for number in range(found.gains.size):
        columns = found.columns[found.offsets[number] : found.offsets[number + 1]]
        _load(left, columns, matrix)
        size, row, cost = columns.size, 1, 0.0
        while row <= size:
            if matrix[row, row] > _LEAST_PIVOT:
                sweep(matrix, size, row, 0)
                row, cost = row + 1, cost + left.penalties[columns[row - 1]]
            else:
                found.nearly_singular[number] |= matrix[row, row] > _ROUNDING
                _move_to_end(columns, matrix, size, row)
                size -= 1

        found.gains[number], found.whole_fits[number] = -np.inf, _log_fit_ratio(left, matrix[0, 0])
        while size >= least:
            rss, gain = left.floor + max(matrix[0, 0], 0.0), _log_fit_ratio(left, matrix[0, 0]) - cost
            if size <= most and gain - left.size_penalties[size] > found.gains[number]:
                found.gains[number], found.sizes[number] = gain - left.size_penalties[size], size
            if size == least:
                break
            weakest, least_loss = 1, np.inf
            for row in range(1, size + 1):
                loss = (
                    left.exponent * matrix[0, row] ** 2 / (-matrix[row, row] * rss)
                    - left.penalties[columns[row - 1]]
                )
                if loss < least_loss:
                    weakest, least_loss = row, loss
            cost -= left.penalties[columns[weakest - 1]]
            _move_to_end(columns, matrix, size, weakest)
            sweep(matrix, size, size, 0)
            size -= 1
