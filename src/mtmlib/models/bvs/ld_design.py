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
