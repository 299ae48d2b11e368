"""The likelihood of a locus's scores t = √n r, with errors in them and in the LD.

For effects b, t is normal with the mean Cb and the covariance φ (C + D). C is the LD with a ridge, the
diagonal matrix D holds the variances of the errors in t, and the dispersion is φ = 1 + (λ - 1/n) b'Cb. With
no errors this is the regression on the study's own genotypes. docs/summary-statistics.md derives each term.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri

from mtmlib.backends.arrays import Floats

_UNSEEN_PEOPLE = 3.0
"""A panel of B may miss what this many people in B carry, which adds 3λ to the ridge.

A larger value gives fewer false sets in tight LD, and larger sets.
"""
_LEAST_DISPERSION = 1e-3  # Scores that are impossible for n people would make it negative.
_BLOCK = 256  # Large matrices are changed so many rows at a time, so that they are not copied.


class Errors(NamedTuple):
    """The variances of the errors that the input does not state."""

    ld: float
    """λ, that of a correlation near zero. It is 1/B + 1/n for a panel of B other people."""
    absolute: float
    """That of every score."""
    relative: float
    """That of a score over its size."""
    floor: float = 1e-6
    """What outweighs negative eigenvalues of the LD. The default lets a singular matrix be factorised."""


@dataclass(frozen=True)
class Scores:
    values: Floats
    ld: Floats
    n: int
    stated: Floats
    """The variance of each score's error, as far as its digits and its own sample size tell."""
    first: NDArray[np.int64]
    """The first variant with this one's LD and score, up to sign. Such repeats are one observation."""
    count: int
    """The number of observations in the whole locus, of which these may be a part."""

    @cached_property
    def is_first(self) -> NDArray[np.bool_]:
        return self.first == np.arange(len(self.first))

    def among(self, distinct: NDArray[np.int64]) -> Scores:
        """Return the scores of some variants, of which none repeats another."""
        ld = self.ld[np.ix_(distinct, distinct)]
        return Scores(
            self.values[distinct], ld, self.n, self.stated[distinct], np.arange(len(distinct)), self.count
        )

    @cached_property
    def largest_variance(self) -> float:
        """That of an effect or an outlier, which is seldom over three times the largest score, or 10."""
        return max(3 * float(np.abs(self.values).max()), 10.0) ** 2

    def confounded(self, errors: Errors) -> float:
        """Return the share of the unstated errors in t that are taken for errors in the LD.

        A panel of fewer people than variants makes each variant a combination of the others by chance. To
        correct scores by those combinations would move a signal to the wrong variant.
        """
        return min(1.0, self.count * errors.ld)

    def ridge(self, errors: Errors) -> float:
        return _UNSEEN_PEOPLE * errors.ld + self.confounded(errors) * errors.absolute

    def variances(self, errors: Errors) -> Floats:
        """Return the diagonal of D.

        A panel's allele frequencies are not quite the study's, which rescales each score. The effects absorb
        what a score shares of that with the strongest. These errors do not grow with the signal, so they are
        divided by the dispersion that the strongest gives.
        """
        squares = self.values**2
        lead = squares.round(9).argmax()
        unstated = (1 - self.confounded(errors)) * (errors.absolute + errors.relative * squares)
        total = self.stated + unstated + errors.ld * squares * (1 - self.ld[lead] ** 2).clip(0)
        return errors.floor + total / (1 + errors.ld * squares[lead])

    def rows(self, errors: Errors, variants: NDArray[np.int64]) -> Floats:
        """Return some rows of C."""
        rows = self.ld[variants]
        rows[np.arange(len(variants)), variants] += self.ridge(errors)
        return rows

    def dispersion(self, errors: Errors, variants: NDArray[np.int64], effects: Floats) -> float:
        explained = float(effects @ self.rows(errors, variants)[:, variants] @ effects)
        return max(1 + (errors.ld - 1 / self.n) * explained, _LEAST_DISPERSION)

    def root(self, errors: Errors, background: Floats | float = 0.0) -> Floats:
        """Return the lower Cholesky factor of C + D + `background`, or raise LinAlgError.

        Repeats are cut off from all other variants, which spares a copy of the matrix without them.
        """
        covariance = self.ld + background
        diagonal = covariance.diagonal().copy()
        covariance[~self.is_first] = covariance[:, ~self.is_first] = 0
        np.fill_diagonal(covariance, diagonal + self.ridge(errors) + self.variances(errors))
        return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


def precision_from(root: Floats) -> Floats:
    """Return Ω = (C + D)⁻¹, in the memory of that matrix's Cholesky factor."""
    precision = dpotri(root, lower=True, overwrite_c=True)[0].T
    for rows in _row_blocks(len(precision)):
        precision[rows, : rows.start] = precision[: rows.start, rows].T
        precision[rows, rows] += np.triu(precision[rows, rows], 1).T
    return precision


def inner_products(
    scores: Scores, errors: Errors, precision: Floats, outliers: NDArray[np.int64]
) -> tuple[Floats, Floats, float]:
    """Return CΩC, CΩt and t'Ωt, the sufficient statistics of generalised least squares.

    The outliers' errors are given the largest variance, by Woodbury's identity. As ΩC = I - ΩD, the first
    is C - D + DΩD, which needs no product of matrices, and takes the memory of `precision`.
    """
    variances, weighted = scores.variances(errors), precision @ (scores.values * scores.is_first)
    loadings = -precision[outliers] * variances
    loadings[np.arange(len(outliers)), outliers] += 1
    inverse = np.linalg.inv(
        precision[np.ix_(outliers, outliers)] + np.eye(len(outliers)) / scores.largest_variance
    )
    departures, solved = inverse @ weighted[outliers], inverse @ loadings

    gram = precision
    for rows in _row_blocks(len(gram)):
        gram[rows] *= np.outer(variances[rows], variances)
        gram[rows] += scores.ld[rows] - loadings[:, rows].T @ solved
    np.fill_diagonal(gram, gram.diagonal() + scores.ridge(errors) - variances)
    products = scores.values - variances * weighted - departures @ loadings
    for repeat in np.flatnonzero(~scores.is_first):
        first = scores.first[repeat]
        sign = np.sign(scores.ld[repeat, first])
        gram[repeat], products[repeat] = sign * gram[first], sign * products[first]
        gram[:, repeat] = sign * gram[:, first]
    return gram, products, float(scores.values @ weighted - departures @ weighted[outliers])


def _row_blocks(rows: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, rows, _BLOCK)]
