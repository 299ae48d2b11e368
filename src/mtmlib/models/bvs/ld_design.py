"""The data of a regression that is known only by its correlations, as summary statistics and LD give them."""

import math

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.design import MAX_INFLATION, Design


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


class PanelDesign(LDDesign):
    """The design of a study of `n` people, whose LD is known only from a panel of `people` others.

    Let z = √n r, and Q = z'R⁻¹z over a model's members. An error in R leaves a residual in proportion to
    the signal, so the variance of what a model leaves unexplained is 1 + Q/B, for a panel of B. A further
    variant should therefore add ΔQ / 2(1 + Q/B) to the log likelihood, which sums to (B/2) log(1 + Q/B).

    That is the score of an ordinary regression on B rows, whose inner products are R + uu' and u, with
    u = z/√B: by the Sherman-Morrison formula its RSS is 1 / (1 + Q/B). So the same samplers serve.
    """

    def __init__(self, ld: Floats, correlations: Floats, n: int, people: int) -> None:
        scaled = correlations * math.sqrt(n / people)
        lengths = np.hypot(1, scaled)
        gram = (ld + np.outer(scaled, scaled)) / np.outer(lengths, lengths)
        np.fill_diagonal(gram, 1)
        super().__init__(gram, scaled / lengths, people)
        self.lengths, self.response_length = lengths, math.sqrt(people / n)

    def effects(self, coefficients: Floats, inflation: Floats, rss: Floats) -> tuple[Floats, Floats]:
        """Return a model's effects and their variances, on the design's scale, from its least-squares fit.

        That fit is R⁻¹u times its RSS, and `inflation` is the diagonal of (R + uu')⁻¹, so both are turned
        back. The variance of an effect grows by 1 + Q/B, for the Q of the model's other members.
        """
        rss_without = rss + coefficients**2 / inflation
        return coefficients / rss, (inflation + coefficients**2 / rss) / rss_without / self.degrees
