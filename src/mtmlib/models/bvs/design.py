"""The data of a regression, reduced to the inner products that the posterior depends on."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Array, Arrays, aligned
from mtmlib.errors import InputError
from mtmlib.models.base import finite
from mtmlib.models.bvs.kept_rows import KeptRows

MAX_INFLATION = 1e11
"""A model is collinear, and has posterior zero, if a variance inflation factor in it exceeds this.

Inner products are known to about 10⁻¹⁵, so here the part of a column that the others leave unexplained has
four digits left. Unlike a bound on the residual of the column that came last, this limit does not depend on
the order of entry.
"""
GRAM_BYTES = 2**30
"""The whole Gram matrix is kept if it fits in this. Otherwise its rows are computed as they are needed."""
NEGLIGIBLE = 1e-11  # a vector that a projection shrinks by this factor is rounding error


class Factor(NamedTuple):
    """The least-squares fit of one model."""

    members: NDArray[np.int64]
    whitener: NDArray[np.float64]
    """The inverse of the Cholesky factor of X_γ'X_γ. It turns the members into orthonormal vectors."""
    inverse: NDArray[np.float64]
    """(X_γ'X_γ)⁻¹. Its diagonal holds the variance inflation factors, as columns have unit length."""
    coefficients: NDArray[np.float64]
    rss: float


class Design:
    """The candidate columns and the response, with the covariates projected out and scaled to unit length.

    A column that the covariates explain entirely becomes zero, and can never enter a model.
    """

    kept_rows: KeptRows | None = None

    def __init__(self, design: Any, response: Any, covariates: Any = None) -> None:
        design, response = finite(design, "design", 2), finite(response, "response", 1)
        rows, self.p = design.shape
        if len(response) != rows:
            raise InputError(f"The design has {rows} rows, but the response has {len(response)} values.")
        self.basis = _orthonormal_basis(covariates, rows)
        """Orthonormal columns that span the covariates."""
        self.degrees = rows - self.basis.shape[1]
        """The number of observations, less the rank of the covariates."""

        self.columns = np.empty((self.p, rows))
        """One row for each candidate, so that a column's values are adjacent in memory."""
        self.lengths = np.empty(self.p)
        step = max(16, 2**16 // rows)  # Each block stays in the processor's cache while it is reduced.
        for block in (slice(first, first + step) for first in range(0, self.p, step)):
            self.columns[block] = design[:, block].T
            self.lengths[block] = self._reduce(self.columns[block])
        self.response = response.astype(float)
        (self.response_length,) = self._reduce(self.response[None, :])
        if self.response_length == 0:
            raise InputError(
                "The response is constant, or the covariates explain all of it, so there is nothing left "
                "for a variable to explain. Choose another response."
            )
        self.norms = (self.lengths > 0).astype(float)
        self.correlations = self.columns @ self.response
        self.gram: NDArray[np.float64] | None = None
        self._device_grams: dict[Arrays, Array] = {}
        self._gram_row = lru_cache(maxsize=max(256, 2**24 // self.p))(_row_of(self.columns))

    def _reduce(self, vectors: NDArray[np.float64]) -> NDArray[np.float64]:
        """In place, project the covariates out of each row, and divide it by its length. Return those."""
        before = np.sqrt(np.vecdot(vectors, vectors))
        for _ in range(2 if self.basis.size else 0):  # the second pass removes the first one's rounding
            vectors -= (vectors @ self.basis) @ self.basis.T
        lengths = np.sqrt(np.vecdot(vectors, vectors))
        lengths[lengths <= NEGLIGIBLE * before] = 0
        vectors /= np.where(lengths > 0, lengths, math.inf)[:, None]
        return lengths

    def compute_gram(self) -> None:
        if self.gram is None and 8 * self.p**2 <= GRAM_BYTES:
            self.gram, self.kept_rows = (
                np.matmul(self.columns, self.columns.T, out=aligned(self.p, self.p)),
                None,
            )

    def defer_gram(self, columns: NDArray[np.int64]) -> None:
        """Compute these columns' rows of the Gram matrix now, and others as chains need them."""
        if self.gram is None and 8 * self.p**2 <= GRAM_BYTES:
            self.kept_rows = KeptRows(self.columns)
            self.kept_rows.places(columns)

    def gram_rows(self, members: NDArray[np.int64], arrays: Arrays = HOST) -> Array:
        """Return X_γ'X on the device, where the whole Gram matrix stays once it is there."""
        if self.kept_rows:
            return arrays.upload(self.kept_rows.rows[self.kept_rows.places(members)])
        if self.gram is None:
            return arrays.upload(np.array([*map(self._gram_row, members.tolist())]).reshape(-1, self.p))
        if arrays not in self._device_grams:
            self._device_grams[arrays] = arrays.upload(self.gram)
        return arrays.xp.take(self._device_grams[arrays], arrays.upload(members), axis=0)

    def products(self, first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the inner products of some columns with others."""
        if self.kept_rows:
            return self.kept_rows.rows[self.kept_rows.places(first)[:, None], second]
        if self.gram is None:
            return self.columns[first] @ self.columns[second].T
        return self.gram[first[:, None], second]

    def gram_times(self, members: NDArray[np.int64], coefficients: NDArray[np.float64]) -> Array:
        """Return every column's inner product with a combination of some."""
        if self.gram is None:
            return self.columns @ (coefficients @ self.columns[members])
        return coefficients @ self.gram[members]

    def factor(self, members: NDArray[np.int64]) -> Factor:
        """Fit a model that is not collinear."""
        whitener = np.linalg.inv(np.linalg.cholesky(self.products(members, members)))
        coefficients = (whitener @ self.correlations[members]) @ whitener
        rss = self._rss_at(members, coefficients)
        return Factor(members, whitener, whitener.T @ whitener, coefficients, rss)

    def _rss_at(self, members: NDArray[np.int64], coefficients: NDArray[np.float64]) -> float:
        # From the residual itself: 1 - β'X'y would lose all its digits when the fit is nearly perfect.
        residual = self.response - coefficients @ self.columns[members]
        return float(residual @ residual)

    def rss(self, members: NDArray[np.int64]) -> float:
        """Return the residual sum of squares of any model, or infinity if it is collinear."""
        if len(members) > len(self.response):
            return math.inf
        left, singular, right = np.linalg.svd(self.columns[members].T, full_matrices=False)
        if len(members) and (
            singular[-1] < 1e-12 or ((right.T / singular) ** 2).sum(axis=1).max() > MAX_INFLATION
        ):
            return math.inf
        residual = self.response - left @ (self.response @ left)
        return float(residual @ residual)


def _row_of(columns: NDArray[np.float64]) -> Any:
    # Not a method: a cache of a bound method would keep the design alive until the next garbage collection.
    return lambda column: columns @ columns[column]


def _orthonormal_basis(covariates: Any, rows: int) -> NDArray[np.float64]:
    if covariates is None:
        return np.empty((rows, 0))
    covariates = finite(covariates, "matrix of covariates", 2)
    if len(covariates) != rows:
        raise InputError(f"The design has {rows} rows, but the covariates have {len(covariates)}.")
    basis = np.empty((rows, 0))
    for column in covariates.T.astype(float):  # Gram-Schmidt, so that the rank ignores the columns' units
        before = np.linalg.norm(column)
        for _ in range(2):
            column = column - basis @ (column @ basis)
        if (length := np.linalg.norm(column)) > NEGLIGIBLE * before:
            basis = np.column_stack([basis, column / length])
    return basis
