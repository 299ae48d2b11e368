"""A model's residuals, with what the checks need to know of their distribution if the model is right."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtri

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator

_CLIP = 4.0  # In standard deviations. Beyond it, a few outliers side by side would pass for correlation.
_RANK = 1e-12  # A direction with less than this share of the largest one's square is rounding error.


@dataclass(frozen=True)
class RowResiduals:
    values: Floats
    """The response less its fitted mean."""
    fitted: Floats
    deviations: Floats
    """Each row's standard deviation under the model."""
    basis: Floats
    """Orthonormal columns that span the model's terms, once each row is multiplied by its deviation."""
    is_logistic: bool = False

    @classmethod
    def linear(cls, response: Floats, terms: Floats) -> RowResiduals:
        return cls.about_basis(response, orthonormal(terms))

    @classmethod
    def about_basis(cls, response: Floats, basis: Floats) -> RowResiduals:
        return cls.about(response, basis @ (response @ basis), basis)

    @classmethod
    def about(cls, response: Floats, fitted: Floats, basis: Floats) -> RowResiduals:
        values = response - fitted
        return cls(values, fitted, np.full(len(values), max(values.std(), 1e-100)), basis)

    @classmethod
    def logistic(cls, response: Floats, chances: Floats, terms: Floats) -> RowResiduals:
        deviations = np.sqrt(np.maximum(chances * (1 - chances), 1e-12))
        return cls(response - chances, chances, deviations, orthonormal(terms * deviations[:, None]), True)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def degrees(self) -> int:
        return len(self) - self.basis.shape[1]

    @cached_property
    def standardised(self) -> Floats:
        return self.values / self.deviations

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """The values that tests of correlation use, with each one's variance and third moment."""
        if self.is_logistic:
            return self.values, self.deviations**2, self.deviations**2 * (1 - 2 * self.fitted)
        values = self.standardised.clip(-_CLIP, _CLIP)
        values -= values.mean()
        return values, np.full(len(self), np.mean(values**2)), np.full(len(self), np.mean(values**2 * values))

    def unexplained(self, terms: Floats) -> Floats:
        """Return the part of each column that the model's terms leave, on the scale of `basis`."""
        terms = terms * self.deviations[:, None].astype(terms.dtype) if self.is_logistic else terms
        basis = self.basis.astype(terms.dtype, copy=False)
        return terms - ((terms.T @ basis) @ basis.T).T

    def given(self, terms: Floats) -> RowResiduals:
        """Return the residuals once these columns are in the model too; if logistic, after a Newton step."""
        more = orthonormal(self.unexplained(terms))
        values = self.values - self.deviations * (more @ (self.standardised @ more))
        basis = np.hstack([self.basis, more])
        if self.is_logistic:
            return replace(self, values=values, basis=basis)
        return self.about(self.fitted + self.values, self.fitted + self.values - values, basis)

    def normal(self) -> Floats:
        """Return residuals that are standard normal; if logistic, by Dunn and Smyth's (1996) random draw."""
        if not self.is_logistic:
            return self.standardised
        signs = np.sign(self.values)
        tails = (1 - np.abs(self.values)) * generator(0, "residuals").random(len(self))
        return -signs * ndtri(tails.clip(1e-12))


def orthonormal(columns: Floats) -> Floats:
    """Return a basis of the columns' span. Their Gram matrix gives it far sooner than a QR would."""
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
    squares, directions = np.linalg.eigh(columns.T @ columns)
    kept = squares > _RANK * squares.max(initial=0)
    return ((directions[:, kept] / np.sqrt(squares[kept])).T @ columns.T).T


def upper_tail(excess: float, variance: float, third: float) -> float:
    """Return the P value of a quadratic form that exceeds its mean by this much.

    It is that of the chi-square with the same second and third cumulants (Pearson, 1959).
    """
    if variance <= 0:
        return 1.0
    degrees = 8 / max(third / variance**1.5, 0.01) ** 2
    return float(chdtrc(degrees, max(degrees + excess * np.sqrt(2 * degrees / variance), 0)))
