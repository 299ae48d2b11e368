"""Least-squares fits, compiled: add a column or drop a member in O(|γ|²).

An update writes a second fit and leaves the first as it was, so a rejected proposal is undone for free.
"""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record, summing
from mtmlib.models.base import State
from mtmlib.models.bvs.design import MAX_INFLATION, Factor
from mtmlib.models.bvs.posterior import RegressionPosterior, score_ratio

_FIT = np.dtype(
    [("size", "i8"), ("rss", "f8"), ("max_inflation", "f8"), ("drift", "f8"), ("fingerprint", "u8")],
    align=True,
)
SCRATCH = 2
"""Fits 0 and 1 take turns as the current one and the proposal. This one holds half of a swap."""
_LEAST_DRIFT = 1e3
MAX_DRIFT = 2e6
"""An update's rounding error grows with the largest inflation factor, so a fit's `drift` sums those factors.

Once the sum passes this limit, the fit is factorised afresh.
"""


class Fits(NamedTuple):
    """Three fits. The first index of the first four fields picks one."""

    scalars: Any
    members: Any
    """The columns in the model, in increasing order."""
    inverse: Any
    coefficients: Any
    products: Any
    """X_γ'x, for the column x that is about to be regressed on the members."""
    loadings: Any
    """The coefficients of that regression."""
    keys: Any


def build(model: RegressionPosterior, factor: Factor) -> tuple[Fits, Any]:
    """Return the fits, and a record of the current one, `fit`, and the constants of the posterior."""
    room, size = min(model.max_size, model.design.degrees + 1), len(factor.members)
    fits = Fits(
        scalars=np.zeros(3, _FIT),
        members=np.zeros((3, room), np.int64),
        inverse=np.empty((3, room, room)),
        coefficients=np.empty((3, room)),
        products=np.empty(room),
        loadings=np.empty(room),
        keys=model.keys,
    )
    inflation = factor.inverse.diagonal().max(initial=1)
    fits.scalars[0] = size, factor.rss, inflation, 0, model.keys[factor.members].sum()
    fits.members[0, :size] = factor.members
    fits.inverse[0, :size, :size] = factor.inverse
    fits.coefficients[0, :size] = factor.coefficients
    return fits, record(fit=0, penalty=model.penalty, exponent=model.design.degrees / 2, floor=1 / model.g)


def state_of(fits: Fits, fit: int) -> State:
    state = np.zeros(len(fits.keys), dtype=bool)
    state[fits.members[fit, : fits.scalars["size"][fit]]] = True
    return state


@summing
def dot(left: Any, right: Any) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


log_fit_ratio = inline(score_ratio(elementary.log, max))


@inline
def rank(values: Any, value: Any) -> int:
    """How many of the increasing values are at most this one: a binary search, without branches."""
    first, count = 0, values.size
    while count > 1:
        half = count >> 1
        first += half * (values[np.uint64(first + half - 1)] <= value)
        count -= half
    return first + (count > 0 and values[np.uint64(first)] <= value)


@inline
def slot_of(fits: Fits, fit: int, column: int) -> int:
    """The column's place among the members, or -1."""
    slot = rank(fits.members[fit, : fits.scalars[fit].size], column) - 1
    return slot if slot >= 0 and fits.members[fit, slot] == column else -1


@kernel
def regress(fits: Fits, fit: int) -> None:
    """loadings = (X_γ'X_γ)⁻¹ products, four rows a pass to spare loads and stores."""
    size, products, inverse = fits.scalars[fit].size, fits.products, fits.inverse[fit]
    loadings = fits.loadings[:size]
    for j in range(size):
        loadings[j] = 0.0
    for i in range(0, size - 3, 4):
        a, b, c, d = products[i], products[i + 1], products[i + 2], products[i + 3]
        row_a, row_b, row_c, row_d = inverse[i], inverse[i + 1], inverse[i + 2], inverse[i + 3]
        for j in range(size):
            loadings[j] += (a * row_a[j] + b * row_b[j]) + (c * row_c[j] + d * row_d[j])
    for i in range(size & ~3, size):
        a, row_a = products[i], inverse[i]
        for j in range(size):
            loadings[j] += a * row_a[j]


@inline
def is_clear(norm: float, max_inflation: float) -> bool:
    """Whether a column of this residual norm surely leaves the model free of collinearity.

    Adding it multiplies no inflation factor by more than 1/norm (Cauchy-Schwarz), so nearly all outsiders do.
    """
    return norm * MAX_INFLATION >= max_inflation


@kernel
def inflates_a_member(fits: Fits, fit: int, norm: float, dropped: int) -> bool:
    """Whether adding the regressed column makes a member collinear, once slot `dropped`, or -1, has gone."""
    loadings, inverse = fits.loadings, fits.inverse[fit]
    for i in range(fits.scalars[fit].size):
        inflation, loading = inverse[i, i], loadings[i]
        if dropped >= 0:
            share = inverse[i, dropped] / inverse[dropped, dropped]
            inflation, loading = inflation - share * inverse[i, dropped], loading - share * loadings[dropped]
        if inflation + loading * loading / norm > MAX_INFLATION:
            return True
    return False


@inline
def rss_without(fits: Fits, fit: int, slot: int) -> float:
    return fits.scalars[fit].rss + fits.coefficients[fit, slot] ** 2 / fits.inverse[fit, slot, slot]


@inline
def residual_without(
    fits: Fits, fit: int, slot: int, loading: float, norm: float, correlation: float
) -> tuple[float, float]:
    """Give a column's residual norm and correlation back their part along one member."""
    share = loading / fits.inverse[fit, slot, slot]
    return norm + share * loading, correlation + share * fits.coefficients[fit, slot]


@inline
def _subtract(source: Any, factor: float, other: Any, out: Any) -> None:
    for i in range(out.size):
        out[i] = source[i] - factor * other[i]


@inline
def _finish(fits: Fits, old: int, new: int, column: int, sign: int, rss: float) -> None:
    before, after = fits.scalars[old], fits.scalars[new]
    after.size, after.rss = before.size + sign, max(rss, 0.0)
    after.fingerprint = before.fingerprint + np.uint64(sign) * fits.keys[column]
    largest = 1.0
    for i in range(after.size):
        largest = max(largest, fits.inverse[new, i, i])
    after.max_inflation, after.drift = largest, before.drift + max(_LEAST_DRIFT, largest)


@kernel
def add(fits: Fits, old: int, new: int, column: int, norm: float, correlation: float) -> int:
    """Fit `new` becomes fit `old` with the regressed column, by the Schur complement. Return its slot."""
    size, pivot = fits.scalars[old].size, 1.0 / norm
    loadings, coefficient = fits.loadings[:size], correlation * pivot
    slot = rank(fits.members[old, :size], column)
    for i in range(size):
        moved = i + (i >= slot)
        source, target, factor = fits.inverse[old, i], fits.inverse[new, moved], loadings[i] * pivot
        _subtract(source[:slot], -factor, loadings[:slot], target[:slot])
        _subtract(source[slot:size], -factor, loadings[slot:], target[slot + 1 : size + 1])
        target[slot] = fits.inverse[new, slot, moved] = -factor
        fits.members[new, moved] = fits.members[old, i]
        fits.coefficients[new, moved] = fits.coefficients[old, i] - coefficient * loadings[i]
    fits.members[new, slot] = column
    fits.inverse[new, slot, slot] = pivot
    fits.coefficients[new, slot] = coefficient
    _finish(fits, old, new, column, 1, fits.scalars[old].rss - coefficient * correlation)
    return slot


@kernel
def drop(fits: Fits, old: int, new: int, slot: int) -> None:
    """Fit `new` becomes fit `old` without the member in `slot`."""
    size, pivot_row = fits.scalars[old].size, fits.inverse[old, slot]
    pivot = 1.0 / pivot_row[slot]
    for moved in range(size - 1):
        i = moved + (moved >= slot)
        source, target, factor = fits.inverse[old, i], fits.inverse[new, moved], pivot_row[i] * pivot
        _subtract(source[:slot], factor, pivot_row[:slot], target[:slot])
        _subtract(source[slot + 1 : size], factor, pivot_row[slot + 1 : size], target[slot : size - 1])
        fits.members[new, moved] = fits.members[old, i]
        fits.coefficients[new, moved] = fits.coefficients[old, i] - factor * fits.coefficients[old, slot]
    _finish(fits, old, new, fits.members[old, slot], -1, rss_without(fits, old, slot))


@inline
def begin_afresh(fits: Fits, fit: int) -> int:
    """Make an empty fit, from which to rebuild `fit` a member at a time so that rounding cannot pile up."""
    empty = fit if fits.scalars[fit].size == 0 else SCRATCH
    scalars = fits.scalars[empty]
    scalars.size, scalars.rss, scalars.max_inflation, scalars.fingerprint = 0, 1.0, 1.0, 0
    return empty


@inline
def next_afresh(fits: Fits, fit: int, old: int) -> int:
    """Where the next member's fit goes: the two others take turns, and the last lands in `fit` itself."""
    if fits.scalars[old].size == fits.scalars[fit].size - 1:
        return fit
    return 1 - fit if old == SCRATCH else SCRATCH


# The operations that both kernels share. Each has `moves`, `now` and `fits`.


@inline
def undo(model: Any, move: int) -> None:
    model.now.fit = 1 - model.now.fit


@inline
def reverse(model: Any, move: int) -> int:
    dropped, column = divmod(move, model.moves)
    return (column + 1) * model.moves + dropped - 1 if dropped else move


@inline
def fingerprint(model: Any) -> np.uint64:
    return model.fits.scalars[model.now.fit].fingerprint
