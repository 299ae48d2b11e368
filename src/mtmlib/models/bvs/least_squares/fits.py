"""Least-squares fits, compiled: add a column or drop a member in O(|γ|²).

An update writes a second fit and leaves the first as it was, so a rejected proposal is undone for free.
Updates lose digits when columns are nearly collinear, so such models are fitted from scratch.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.models.base import State
from mtmlib.models.bvs.design import MAX_INFLATION, Factor
from mtmlib.models.bvs.least_squares.sweep import InnerProducts, inner_products, invert, rss_of
from mtmlib.models.bvs.posterior import RegressionPosterior, score_ratio

_FIT = np.dtype(
    [
        ("size", "i8"),
        ("rss", "f8"),
        ("max_inflation", "f8"),
        ("drift", "f8"),
        ("fingerprint", "u8"),
        ("penalty", "f8"),  # of adding a column that has no prior weight of its own
    ],
    align=True,
)
SCRATCH = 2
"""Fits 0 and 1 take turns as the current one and the proposal. This one holds half of a swap."""
UPDATE_LIMIT = 1e5
"""The largest variance inflation factor at which a fit is updated, or a move is scored from it."""
_LEAST_DRIFT = 1e3
_MOST_DRIFT = 2e6
"""An update's rounding error grows with the largest inflation factor, so a fit's `drift` sums those factors.

Once the sum passes this limit, the fit is made from scratch.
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
    penalty: float
    penalties: Any
    size_penalties: Any
    columns: InnerProducts
    chosen: Any
    """The members of a model that is about to be fitted from scratch."""
    matrix: Any
    """Room for that fit."""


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
        penalty=float(model.penalty),
        penalties=model.penalties,
        size_penalties=model.size_penalties,
        columns=inner_products(model.design),
        chosen=np.zeros(room + 1, np.int64),
        matrix=np.empty((room + 2, room + 2)),
    )
    inflation, penalty = factor.inverse.diagonal().max(initial=1), model.penalty + model.size_step(size)
    fits.scalars[0] = size, factor.rss, inflation, 0, model.keys[factor.members].sum(), penalty
    fits.members[0, :size] = factor.members
    fits.inverse[0, :size, :size] = factor.inverse
    fits.coefficients[0, :size] = factor.coefficients
    return fits, record(fit=0, exponent=model.design.degrees / 2, floor=1 / model.g)


def state_of(fits: Fits, fit: int) -> State:
    state = np.zeros(len(fits.keys), dtype=bool)
    state[fits.members[fit, : fits.scalars["size"][fit]]] = True
    return state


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
def size_step(fits: Fits, size: int) -> float:
    """As `RegressionPosterior.size_step`."""
    return fits.size_penalties[np.uint64(size + 1)] - fits.size_penalties[np.uint64(size)]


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
    """Whether a column of this residual norm surely leaves every inflation factor within UPDATE_LIMIT.

    Adding it multiplies no inflation factor by more than 1/norm (Cauchy-Schwarz), so nearly all outsiders do.
    """
    return norm * UPDATE_LIMIT >= max_inflation


@kernel
def _inflates_a_member(fits: Fits, fit: int, norm: float, dropped: int) -> bool:
    """Whether the regressed column takes a member past UPDATE_LIMIT, once slot `dropped`, or -1, has gone."""
    loadings, inverse = fits.loadings, fits.inverse[fit]
    for i in range(fits.scalars[fit].size):
        inflation, loading = inverse[i, i], loadings[i]
        if dropped >= 0:
            share = inverse[i, dropped] / inverse[dropped, dropped]
            inflation, loading = inflation - share * inverse[i, dropped], loading - share * loadings[dropped]
        if inflation + loading * loading / norm > UPDATE_LIMIT:
            return True
    return False


@inline
def rss_without(fits: Fits, fit: int, slot: int) -> float:
    coefficient = fits.coefficients[fit, slot]
    return fits.scalars[fit].rss + coefficient * coefficient / fits.inverse[fit, slot, slot]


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
    after.penalty = fits.penalty + size_step(fits, after.size)
    largest = 1.0
    for i in range(after.size):
        largest = max(largest, fits.inverse[new, i, i])
    after.max_inflation, after.drift = largest, before.drift + max(_LEAST_DRIFT, largest)


@kernel
def add(fits: Fits, old: int, new: int, column: int, norm: float, correlation: float) -> int:
    """Fit `new` becomes fit `old` with the regressed column, by the Schur complement. Return its slot."""
    size, pivot = fits.scalars[old].size, 1.0 / max(norm, 1e-20)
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
def can_update(fits: Fits, fit: int) -> bool:
    """Whether a fit is well enough conditioned to be updated."""
    return fits.scalars[fit].max_inflation <= UPDATE_LIMIT


@inline
def is_accurate(fits: Fits, fit: int) -> bool:
    """Whether a fit that an update has made can be kept."""
    return can_update(fits, fit) and fits.scalars[fit].drift <= _MOST_DRIFT


@kernel
def choose(fits: Fits, fit: int, leaving: int, entering: int) -> int:
    """Fill `chosen` with a fit's members, less one column and with another, or -1. Return their number."""
    count = 0
    for member in fits.members[fit, : fits.scalars[fit].size]:
        if 0 <= entering < member:
            fits.chosen[count], count, entering = entering, count + 1, -1
        fits.chosen[count] = member
        count += member != leaving
    fits.chosen[count] = entering
    return count + (entering >= 0)


@kernel
def fit_chosen(fits: Fits, fit: int, size: int) -> None:
    """Make the fit of the chosen columns from scratch."""
    scalars, matrix = fits.scalars[fit], fits.matrix
    scalars.max_inflation = invert(fits.columns, fits.chosen[:size], matrix)
    scalars.size, scalars.rss, scalars.drift, scalars.fingerprint = size, max(matrix[size, size], 0.0), 0.0, 0
    scalars.penalty = fits.penalty + size_step(fits, size)
    for i in range(size):
        fits.members[fit, i], fits.coefficients[fit, i] = fits.chosen[i], matrix[i, size]
        scalars.fingerprint += fits.keys[fits.chosen[i]]
        for j in range(size):
            fits.inverse[fit, i, j] = -matrix[i, j]


@inline
def refit(fits: Fits, old: int, new: int, leaving: int, entering: int) -> None:
    """Fit `new` becomes fit `old` less one column and with another, or -1, from scratch."""
    fit_chosen(fits, new, choose(fits, old, leaving, entering))


@kernel
def log_ratio_of_chosen(fits: Fits, now: Any, size: int) -> float:
    """Score the chosen columns from scratch, against the current fit."""
    scalars, rss = fits.scalars[now.fit], rss_of(fits.columns, fits.chosen[:size], fits.matrix)
    if rss == math.inf:
        return -math.inf
    cost = fits.size_penalties[size] - fits.size_penalties[scalars.size]
    for column in fits.chosen[:size]:
        cost += fits.penalties[column]
    for member in fits.members[now.fit, : scalars.size]:
        cost -= fits.penalties[member]
    return log_fit_ratio(now.exponent, now.floor, scalars.rss, rss) - cost


@inline
def log_ratio_of_dropping(fits: Fits, now: Any, slot: int) -> float:
    scalars, rss = fits.scalars[now.fit], rss_without(fits, now.fit, slot)
    saved = fits.penalties[fits.members[now.fit, slot]] + size_step(fits, scalars.size - 1)
    return log_fit_ratio(now.exponent, now.floor, scalars.rss, rss) + saved


@kernel
def _log_ratio_near_collinearity(fits: Fits, now: Any, column: int, slot: int) -> float:
    for i in range(fits.scalars[now.fit].size):
        if i != slot and (1.0 - fits.products[i] ** 2) * MAX_INFLATION < 1.0:
            return -math.inf  # The column is a copy of a member, as many genotypes are.
    leaving = fits.members[now.fit, slot] if slot >= 0 else -1
    return log_ratio_of_chosen(fits, now, choose(fits, now.fit, leaving, column))


@inline
def log_ratio_of_adding(
    fits: Fits, now: Any, column: int, slot: int, norm: float, correlation: float
) -> float:
    """Score adding a column in place of the member in `slot`, or -1 for none. `products` must be its own.

    `norm` and `correlation` are those of the column's residual on the members that stay.
    """
    scalars = fits.scalars[now.fit]
    if not (can_update(fits, now.fit) and is_clear(norm, scalars.max_inflation)):
        is_stable = can_update(fits, now.fit) and is_clear(norm, 1.0)
        if is_stable:
            regress(fits, now.fit)
        if not is_stable or _inflates_a_member(fits, now.fit, norm, slot):
            return _log_ratio_near_collinearity(fits, now, column, slot)
    rss = (rss_without(fits, now.fit, slot) if slot >= 0 else scalars.rss) - correlation * correlation / norm
    saved = fits.penalties[fits.members[now.fit, slot]] if slot >= 0 else -size_step(fits, scalars.size)
    return log_fit_ratio(now.exponent, now.floor, scalars.rss, rss) - (fits.penalties[column] - saved)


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
