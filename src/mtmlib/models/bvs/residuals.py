"""Every column's residual norm and residual correlation, compiled: from one fit to the next in O(|γ|p)."""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import inline, kernel, record
from mtmlib.models.bvs import fits as fitting
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.fits import SCRATCH, Fits, slot_of
from mtmlib.models.bvs.sweep import dot

_ROW_CACHE_BYTES = 2**28
_TILE = 1024  # columns at a time, so that their running sums stay in the first-level cache


class Gram(NamedTuple):
    """Rows of X'X: all of them, or a cache that is filled from the columns."""

    rows: Any
    row_of: Any
    """For each column its row here, or -1."""
    column_of: Any
    columns: Any
    now: Any
    """A record; `oldest` is the row to give up next."""


class Residuals(NamedTuple):
    gram: Gram
    norms: Any
    """A row for each of the three fits."""
    correlations: Any
    overlaps: Any


def build(design: Design, fits: Fits, norms: Any, correlations: Any) -> Residuals:
    return Residuals(
        gram=_gram(design, fits.members[0, : fits.scalars["size"][0]], len(fits.loadings)),
        norms=np.stack([norms * (fits.scalars["max_inflation"][0] <= fitting.UPDATE_LIMIT)] * 3),
        correlations=np.stack([correlations] * 3),
        overlaps=np.zeros(_TILE),
    )


def _gram(design: Design, members: Any, room: int) -> Gram:
    if design.gram is not None:
        return Gram(design.gram, np.arange(design.p), np.arange(design.p), design.columns, record(oldest=0))
    # The three fits share all but a few members, so there is always a row to give up.
    count = min(design.p, max(_ROW_CACHE_BYTES // (8 * design.p), 3 * room + 1))
    rows, row_of, column_of = np.empty((count, design.p)), np.full(design.p, -1), np.full(count, -1)
    rows[: len(members)] = design.gram_rows(members)
    row_of[members], column_of[: len(members)] = np.arange(len(members)), members
    return Gram(rows, row_of, column_of, design.columns, record(oldest=len(members) % count))


@kernel
def _fetch_row(gram: Gram, fits: Fits, column: int) -> None:
    """Compute a row into the cache, if it is not there, in place of the oldest one that no fit is using."""
    if gram.row_of[column] >= 0:
        return
    in_use = True
    while in_use:
        oldest = gram.now.oldest
        gram.now.oldest = (oldest + 1) % gram.column_of.size
        old, in_use = gram.column_of[oldest], False
        for fit in range(SCRATCH + 1):
            in_use |= slot_of(fits, fit, old) >= 0
    if old >= 0:
        gram.row_of[old] = -1
    gram.row_of[column], gram.column_of[oldest] = oldest, column
    for other in range(gram.row_of.size):
        gram.rows[oldest, other] = dot(gram.columns[other], gram.columns[column])


@inline
def gather(gram: Gram, fits: Fits, fit: int, column: int) -> None:
    """Fill `fits.products` for a column."""
    for i in range(fits.scalars[fit].size):
        fits.products[i] = gram.rows[gram.row_of[fits.members[fit, i]], column]


@inline
def _term(gram: Gram, members: Any, factors: Any, i: int, first: int) -> tuple[float, Any]:
    """A member's factor and its row from column `first` on. Past the last member the factor is zero."""
    row = gram.rows[gram.row_of[members[min(i, members.size - 1)]]]
    return factors[i] if i < members.size else 0.0, row[first:]


@kernel
def _combine_rows(gram: Gram, members: Any, factors: Any, first: int, out: Any) -> None:
    """out = Σ factors[i] · row(members[i]), four rows a pass to spare loads and stores of `out`."""
    for j in range(out.size):
        out[j] = 0.0
    for i in range(0, members.size, 4):
        a, row_a = _term(gram, members, factors, i, first)
        b, row_b = _term(gram, members, factors, i + 1, first)
        c, row_c = _term(gram, members, factors, i + 2, first)
        d, row_d = _term(gram, members, factors, i + 3, first)
        for j in range(out.size):
            out[j] += (a * row_a[j] + b * row_b[j]) + (c * row_c[j] + d * row_d[j])


@kernel
def _update(residuals: Residuals, fits: Fits, old: int, new: int, larger: int, slot: int) -> None:
    """Bring every column from one fit to the next, which differ by the member in `slot` of the larger.

    What that member adds to the span is the vector X_γ A⁻¹ e_slot, of squared length A⁻¹[slot, slot].
    Each column loses its part along that vector, or gets it back.
    """
    members, factors = fits.members[larger, : fits.scalars[larger].size], fits.inverse[larger, slot]
    scale = (1.0 if larger == old else -1.0) / factors[slot]
    coefficient, p = scale * fits.coefficients[larger, slot], residuals.norms.shape[1]
    for first in range(0, p, _TILE):
        overlaps = residuals.overlaps[: p - first]
        _combine_rows(residuals.gram, members, factors, first, overlaps)
        before, after = residuals.norms[old][first:], residuals.norms[new][first:]
        for j in range(overlaps.size):
            after[j] = before[j] + scale * overlaps[j] * overlaps[j]
        before, after = residuals.correlations[old][first:], residuals.correlations[new][first:]
        for j in range(overlaps.size):
            after[j] = before[j] + coefficient * overlaps[j]


@kernel
def add(residuals: Residuals, fits: Fits, old: int, new: int, column: int) -> None:
    _fetch_row(residuals.gram, fits, column)
    gather(residuals.gram, fits, old, column)
    fitting.regress(fits, old)
    norm, correlation = residuals.norms[old, column], residuals.correlations[old, column]
    slot = fitting.add(fits, old, new, column, norm, correlation)
    _update(residuals, fits, old, new, new, slot)


@inline
def drop(residuals: Residuals, fits: Fits, old: int, new: int, slot: int) -> None:
    fitting.drop(fits, old, new, slot)
    _update(residuals, fits, old, new, old, slot)


@kernel
def recompute(residuals: Residuals, fits: Fits, fit: int) -> None:
    """Work out every column's residual for a fit that was made from scratch, in O(|γ|²p).

    If the fit cannot be updated, the norms are left at zero, so that every addition is scored from scratch.
    """
    gram, members, p = residuals.gram, fits.members[fit, : fits.scalars[fit].size], residuals.norms.shape[1]
    for member in members:
        _fetch_row(gram, fits, member)
    is_stable = fitting.can_update(fits, fit)
    for first in range(0, p, _TILE):
        overlaps = residuals.overlaps[: p - first]
        norms, correlations = residuals.norms[fit][first:], residuals.correlations[fit][first:]
        _combine_rows(gram, members, fits.coefficients[fit], first, overlaps)
        for j in range(overlaps.size):
            norms[j] = fits.columns.norms[first + j] * is_stable
            correlations[j] = fits.columns.correlations[first + j] - overlaps[j]
        for i in range(members.size * is_stable):
            _combine_rows(gram, members, fits.inverse[fit, i], first, overlaps)
            row = gram.rows[gram.row_of[members[i]]][first:]
            for j in range(overlaps.size):
                norms[j] -= overlaps[j] * row[j]
