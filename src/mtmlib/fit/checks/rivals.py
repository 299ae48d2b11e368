"""Compare a fit's model with rivals in which the rows are correlated.

False findings can absorb the correlation that made them, and leave none in the residuals: a few columns that
differ between ten sites can fit the sites' means. It then shows as another way to explain what they explain.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.residuals import RowResiduals
from mtmlib.fit.remedies.covariance import Whitener


class Rivals:
    def __init__(self, response: Floats, terms: Floats, size: int, candidates: int) -> None:
        """The last `size` of the terms were selected from so many candidates."""
        self._response, self._terms, self._fixed = response, terms, terms.shape[1] - size
        self._price = np.log(candidates) + np.log(len(response)) / 2
        self.size = size

    @cached_property
    def unselected(self) -> RowResiduals:
        """The residuals of the model with no candidate."""
        return RowResiduals.linear(self._response, self._terms[:, : self._fixed])

    def best(self, whiteners: Iterable[Whitener]) -> tuple[float, int, RowResiduals]:
        """Return the best rival's gain in extended BIC, how many terms it drops, and the rest's residuals."""
        score, kept = max(map(self._pruned, whiteners))
        gain = score - self._pruned(Whitener(np.asarray, 0.0))[0]
        terms = self._terms[:, [*range(self._fixed), *kept]]
        return gain, self.size - len(kept), RowResiduals.linear(self._response, terms)

    def _pruned(self, whitener: Whitener) -> tuple[float, list[int]]:
        """Drop the weakest selected term while that raises the score. Return the score and what is left."""
        columns, rows = whitener.apply(np.column_stack([self._terms, self._response])), len(self._response)
        gram = columns.T @ columns
        inverse = np.linalg.inv(gram + np.diag(1e-11 * gram.diagonal() + 1e-100))
        kept = list(range(self._fixed, self._terms.shape[1]))
        while kept:
            # The last diagonal entry is 1 / RSS, and dropping a term takes its Schur complement.
            partials = inverse[-1, kept] ** 2 / inverse[kept, kept] / inverse[-1, -1]
            if partials.min() > -np.expm1(-2 * self._price / rows):
                break
            weakest = kept.pop(int(partials.argmin()))
            inverse -= np.outer(inverse[weakest], inverse[weakest]) / inverse[weakest, weakest]
        return (rows * np.log(inverse[-1, -1]) - whitener.log_determinant) / 2 - self._price * len(kept), kept
