"""The data of a regression that is known only by its correlations, as summary statistics and LD give them."""

import math

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.design import MAX_INFLATION, Design

_MOST_ROWS = 10**9  # With so many, the score is Q/2 to rounding for any Q that a study can have.


class LDDesign(Design):
    """A design with a Gram matrix, and no rows. A model's R² is r'R⁻¹r over its members.

    `ld` is R, with ones on its diagonal, and `correlations` is r. They must be possible together, so that no
    model has an R² above 1.
    """

    gram: Floats

    def __init__(self, ld: Floats, correlations: Floats, degrees: int) -> None:
        self.p, self.degrees = len(correlations), degrees
        self.gram, self.correlations = np.ascontiguousarray(ld), np.ascontiguousarray(correlations)
        self.norms, self.lengths, self.response_length = np.ones(self.p), np.ones(self.p), 1.0
        self.columns, self.response = np.empty((self.p, 0)), np.empty(0)
        self._device_grams = {}

    def _rss_at(self, members: NDArray[np.int64], coefficients: Floats) -> float:
        return max(0.0, 1 - float(coefficients @ self.correlations[members]))

    def rss(self, members: NDArray[np.int64]) -> float:
        try:
            fit = self.factor(members)
        except np.linalg.LinAlgError:
            return math.inf
        return fit.rss if fit.inverse.diagonal().max(initial=1) <= MAX_INFLATION else math.inf


class SummaryDesign(LDDesign):
    """A design under which a model that explains a χ² of Q has the log likelihood log(1 + cQ) / 2c.

    Q is w'G⁻¹w over the model's members, and c is λ - 1/n, for the variance λ of the errors in the LD. That
    is the score of an ordinary regression on 1/|c| rows, so the same samplers serve. With u = w √|c|:

    - if c is negative, its inner products are G and u, and its RSS is 1 + cQ;
    - if c is positive, they are G + uu' and u, and by the Sherman-Morrison formula its RSS is 1 / (1 + cQ).
    """

    def __init__(self, gram: Floats, products: Floats, total: float, n: int, ld_error: float) -> None:
        """`gram` is G, which is overwritten, and `products` is w. No model has a Q above `total`."""
        self.is_overdispersed = ld_error > 1 / n
        rows = round(1 / max(abs(ld_error - 1 / n), 1 / _MOST_ROWS))
        rows = rows if self.is_overdispersed else max(rows, round(total))
        scaled = products / math.sqrt(rows)
        added = scaled * self.is_overdispersed
        lengths = np.sqrt(gram.diagonal() + added**2)
        for at, row in enumerate(gram):
            row += added[at] * added
            row /= lengths[at] * lengths
        np.fill_diagonal(gram, 1)
        super().__init__(gram, scaled / lengths, rows if self.is_overdispersed else rows - 1)
        self.lengths, self.response_length = lengths, math.sqrt(rows / n)

    def effects(self, coefficients: Floats, inflation: Floats, rss: Floats) -> tuple[Floats, Floats]:
        """If c is positive, return a model's effects and their variances from its least-squares fit.

        That fit is G⁻¹u times its RSS, and `inflation` is the diagonal of (G + uu')⁻¹, so both are turned
        back. The variance of an effect grows by 1 + cQ, for the Q of the model's other members.
        """
        rss_without = rss + coefficients**2 / inflation
        return coefficients / rss, (inflation + coefficients**2 / rss) / rss_without / self.degrees
