"""Every column's residual norm and residual correlation, compiled: from one fit to the next in O(|γ|p)."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import aligned
from mtmlib.backends.jit import inline, kernel
from mtmlib.backends.jit.vectors import dot
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.least_squares import fits as fitting
from mtmlib.models.bvs.least_squares import history as recent
from mtmlib.models.bvs.least_squares.fits import SCRATCH, Fits, slot_of
from mtmlib.models.bvs.least_squares.history import History

_ROW_CACHE_BYTES = 2**28
_TILE = 1024  # columns at a time, so that their running sums stay in the first-level cache


class Gram(NamedTuple):
    """Rows of X'X: all of them, or a cache that is filled from the columns."""

    rows: Any
    row_of: Any
    """For each column its row here, or -1."""
    column_of: Any
    columns: Any
    next_row: Any
    """One number: the row to fill next, which is the oldest once all are filled."""


class Residuals(NamedTuple):
    gram: Gram
    norms: Any
    """A row for each of the three fits. A member has -inf, which no update changes."""
    correlations: Any
    overlaps: Any
    places: Any
    """Where the members' rows of the Gram matrix are."""
    history: History


def build(design: Design, fits: Fits, norms: Any, correlations: Any) -> Residuals:
    members = fits.members[0, : fits.scalars["size"][0]]
    norms = norms * (fits.scalars["max_inflation"][0] <= fitting.UPDATE_LIMIT)
    norms[members] = -math.inf
    return Residuals(
        gram=_gram(design, members, len(fits.loadings)),
        norms=np.stack([norms] * 3, out=aligned(3, design.p)),
        correlations=np.stack([correlations] * 3, out=aligned(3, design.p)),
        overlaps=np.zeros(_TILE),
        places=np.zeros(len(fits.loadings), np.int64),
        history=recent.build(design.p),
    )


def _gram(design: Design, members: Any, room: int) -> Gram:
    if design.gram is not None:
        return Gram(
            design.gram, np.arange(design.p), np.arange(design.p), design.columns, np.zeros(1, np.int64)
        )
    if kept := design.kept_rows:
        kept.places(members)
        return Gram(kept.rows, kept.row_of, kept.column_of, design.columns, kept.next_row)
    # The three fits share all but a few members, so there is always a row to give up.
    count = min(design.p, max(_ROW_CACHE_BYTES // (8 * design.p), 3 * room + 1))
    rows, row_of, column_of = np.empty((count, design.p)), np.full(design.p, -1), np.full(count, -1)
    rows[: len(members)] = design.gram_rows(members)
    row_of[members], column_of[: len(members)] = np.arange(len(members)), members
    return Gram(rows, row_of, column_of, design.columns, np.array([len(members) % count]))


@kernel
def _fetch_row(gram: Gram, fits: Fits, column: int) -> None:
    """Compute a row into the cache, if it is not there, in place of the oldest one that no fit is using."""
    if gram.row_of[column] >= 0:
        return
    in_use = True
    while in_use:
        oldest = gram.next_row[0]
        gram.next_row[0] = (oldest + 1) % gram.column_of.size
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
def _find_rows(residuals: Residuals, members: Any) -> None:
    for i in range(members.size):
        residuals.places[i] = residuals.gram.row_of[members[i]]


@inline
def _term(rows: Any, places: Any, factors: Any, i: int, first: int) -> tuple[float, Any]:
    """A factor, and its row from column `first` on. Past the last place the factor is zero."""
    return factors[i] if i < places.size else 0.0, rows[places[min(i, places.size - 1)]][first:]


@kernel
def _combine_rows(rows: Any, places: Any, factors: Any, first: int, out: Any) -> None:
    """out = Σ factors[i] · rows[places[i]], four rows a pass to spare loads and stores of `out`."""
    for j in range(out.size):
        out[j] = 0.0
    for i in range(0, places.size, 4):
        a, row_a = _term(rows, places, factors, i, first)
        b, row_b = _term(rows, places, factors, i + 1, first)
        c, row_c = _term(rows, places, factors, i + 2, first)
        d, row_d = _term(rows, places, factors, i + 3, first)
        for j in range(out.size):
            out[j] += (a * row_a[j] + b * row_b[j]) + (c * row_c[j] + d * row_d[j])


@kernel
def _update(residuals: Residuals, fits: Fits, old: int, new: int, larger: int, slot: int) -> None:
    """Bring every column from one fit to the next, which differ by the member in `slot` of the larger.

    What that member adds to the span is the vector X_γ A⁻¹ e_slot, of squared length A⁻¹[slot, slot].
    Each column loses its part along that vector, or gets it back.
    """
    members, inverse = fits.members[larger, : fits.scalars[larger].size], fits.inverse[larger, slot]
    column, coefficient, drops = members[slot], fits.coefficients[larger, slot], larger == old
    history, scale = residuals.history, (1.0 if drops else -1.0) / inverse[slot]
    unit = 1.0 if drops else inverse[slot]
    count, response = recent.recall(history, old, column, members.size - 1, unit, coefficient)
    if count:
        rows, places, factors = history.vectors, history.places[:count], history.factors
    else:
        _find_rows(residuals, members)
        rows, places, factors = residuals.gram.rows, residuals.places[: members.size], inverse
    vector = history.vectors[recent.append(history, old, new, column, scale, response)]
    tiles = -(-vector.size // _TILE)
    # Updates go up and down by turns, so each starts on rows that are in the cache.
    for tile in range(tiles):
        first = _TILE * (tiles - 1 - tile if new else tile)
        overlaps = vector[first : first + _TILE]
        _combine_rows(rows, places, factors, first, overlaps)
        before, after = residuals.norms[old][first:], residuals.norms[new][first:]
        for j in range(overlaps.size):
            after[j] = before[j] + scale * overlaps[j] * overlaps[j]
        before, after = residuals.correlations[old][first:], residuals.correlations[new][first:]
        for j in range(overlaps.size):
            after[j] = before[j] + scale * coefficient * overlaps[j]
    for i in range(members.size):
        vector[members[i]] = (i == slot) - inverse[i]
    residuals.norms[new, column] = scale if drops else -math.inf
    residuals.correlations[new, column] = scale * coefficient


@kernel
def add(residuals: Residuals, fits: Fits, old: int, new: int, column: int) -> None:
    _fetch_row(residuals.gram, fits, column)
    gather(residuals.gram, fits, old, column)
    fitting.regress(fits, old)
    # The fit takes nothing from the residuals, which are made from it: rounding would grow in that circle.
    products = fits.products[: fits.scalars[old].size]
    norm = fits.columns.norms[column] - dot(products, fits.loadings)
    correlation = fits.columns.correlations[column] - dot(products, fits.coefficients[old])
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
    _find_rows(residuals, members)
    is_stable, places = fitting.can_update(fits, fit), residuals.places[: members.size]
    for first in range(0, p, _TILE):
        overlaps = residuals.overlaps[: p - first]
        norms, correlations = residuals.norms[fit][first:], residuals.correlations[fit][first:]
        _combine_rows(gram.rows, places, fits.coefficients[fit], first, overlaps)
        for j in range(overlaps.size):
            norms[j] = fits.columns.norms[first + j] * is_stable
            correlations[j] = fits.columns.correlations[first + j] - overlaps[j]
        for i in range(members.size * is_stable):
            _combine_rows(gram.rows, places, fits.inverse[fit, i], first, overlaps)
            row = gram.rows[places[i]][first:]
            for j in range(overlaps.size):
                norms[j] -= overlaps[j] * row[j]
    for member in members:
        residuals.norms[fit, member] = -math.inf
    recent.forget(residuals.history, fit)
