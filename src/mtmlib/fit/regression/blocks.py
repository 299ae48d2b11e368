"""A linear regression's design from genotypes that stay in their file, read a block of samples at a time.

With the covariates' orthonormal basis Q, the design's inner products are X'X - (Q'X)'(Q'X). The intercept is
among the covariates, so a variant may be shifted by the integer nearest its mean, which keeps that difference
from losing digits. Then X = C + MD, where C has the calls, from -2 to 2, and M marks the missing ones, and
the diagonal D has what fills them. Products of C and M are small integers, and exact in single precision.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mtmlib.backends.arrays import Floats
from mtmlib.fit.threads import threads
from mtmlib.io.genotypes.dosages import MISSING, StoredDosages
from mtmlib.models.bvs.design import NEGLIGIBLE, Design
from mtmlib.models.bvs.ld_design import LDDesign

_SAMPLES = 8000  # Twice this fits in 16 bits. A power of two would make a block slow to transpose.
_VARIANTS = 512  # A thread takes so many. Fewer would use more cores, but each less well.
_LEAST_LEFT = 0.01
"""If the covariates leave less of a variant's sum of squares, a second reading recovers the lost digits."""


class _Block(NamedTuple):
    calls: np.ndarray
    """C', in single precision."""
    gaps: Any
    """M', a sparse matrix."""
    by_sample: tuple[np.ndarray, Any] | None
    """C and M, in 16 bits, if any call is missing."""

    @classmethod
    def of(cls, calls: np.ndarray, shifts: np.ndarray) -> _Block:
        """`calls` has a row for each variant, and is overwritten."""
        places = np.divmod(np.flatnonzero(calls == MISSING), calls.shape[1])
        gaps = csr_array((np.ones(len(places[0]), np.int16), places), calls.shape)
        calls -= shifts[:, None]
        calls[places] = 0
        by_sample = (calls.T.astype(np.int16, order="C"), gaps.T.tocsr()) if gaps.nnz else None
        return cls(calls.astype(np.float32), gaps, by_sample)

    def add_products(self, half: Floats, along: Floats, vectors: Floats, fills: Floats, first: int) -> None:
        """Add some variants' rows to `half`, which is H in X'X = H + H', and to `along`, or X'`vectors`."""
        some = slice(first, first + _VARIANTS)
        calls, gaps = self.calls[some], self.gaps[some]
        half[some, :first] += calls @ self.calls[:first].T
        half[some, some] += calls @ calls.T / 2
        along[some] += calls.astype(float) @ vectors + fills[some, None] * (gaps @ vectors)
        if self.by_sample:
            with_calls, with_gaps = (gaps @ other for other in self.by_sample)
            half[some] += fills[some, None] * (with_calls + with_gaps.toarray() * (fills / 2))


def design_in_blocks(
    dosages: StoredDosages, response: Floats, fixed: Floats, solver: Floats
) -> tuple[Design, Floats]:
    """Return the design, and each variant's coefficients on `fixed`, whose pseudo-inverse is `solver`."""
    (rows, p), plain = dosages.shape, Design(response[:, None], response, fixed)
    vectors, shifts = np.column_stack([plain.basis, plain.response]), dosages.fills.round().astype(np.int8)
    gram, along, fills = np.zeros((p, p)), np.zeros((p, vectors.shape[1])), dosages.fills - 1.0 * shifts
    with threads(p) as pool:
        for span in (slice(first, first + _SAMPLES) for first in range(0, rows, _SAMPLES)):
            block = _Block.of(dosages.calls(span).T, shifts)
            add = partial(block.add_products, gram, along, vectors[span], fills)
            list(pool.map(add, range(0, p, _VARIANTS)[::-1]))
    gram += gram.T
    squares, loadings = gram.diagonal().copy(), along[:, :-1]
    gram -= loadings @ loadings.T
    loadings += np.outer(shifts, plain.basis.sum(axis=0))
    if (explained := np.flatnonzero(gram.diagonal() < _LEAST_LEFT * squares)).size:
        gram[explained] = _products_of_residuals(dosages, plain.basis, loadings, explained)
        gram[:, explained] = gram[explained].T

    lengths = np.sqrt(gram.diagonal())
    lengths[lengths <= NEGLIGIBLE * np.linalg.norm(loadings, axis=1)] = 0
    scales = 1 / np.where(lengths > 0, lengths, np.inf)
    gram *= np.outer(scales, scales)
    design = LDDesign(gram, along[:, -1] * scales, plain.degrees)
    design.lengths, design.norms = lengths, (lengths > 0).astype(float)
    design.response_length = plain.response_length
    return design, (solver @ plain.basis) @ loadings.T


def _products_of_residuals(dosages: StoredDosages, basis: Floats, loadings: Floats, some: Any) -> Floats:
    """Return the inner products of some variants with all, once the basis is projected out of each."""
    total, step = np.zeros((len(some), len(loadings))), _SAMPLES // 4
    for span in (slice(first, first + step) for first in range(0, len(basis), step)):
        residuals = dosages[span, :].T - loadings @ basis[span].T
        total += residuals[some] @ residuals.T
    return total
