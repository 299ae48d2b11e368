"""Variable selection, compiled. A move updates every column's residual, so that a trial costs O(1)."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, index_below, indices_below, uniform
from mtmlib.backends.jit.vectors import dot
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.bvs.least_squares import fits as fitting
from mtmlib.models.bvs.least_squares import residuals as updates
from mtmlib.models.bvs.least_squares.fits import SCRATCH, Fits, is_clear, slot_of
from mtmlib.models.bvs.moves import Selection

_LOG_HALF = math.log(0.5)
_BLOCK = 128


class RegressionKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    swap_size: int
    residuals: updates.Residuals
    fits: Fits
    is_filled: Any
    """Whether each of fits 0 and 1 holds a state. A move back to such a fit reuses it."""

    def state(self) -> State:
        return fitting.state_of(self.fits, self.now["fit"])


def build(start: Selection, goal: int) -> RegressionKernel:
    model = start.model
    fits, now = fitting.build(model, start.factor)
    residuals = updates.build(model.design, fits, start.residual_norms, start.residual_correlations)
    is_filled = np.array([True, False])
    return RegressionKernel(model.p, np.uint64(goal), now, model.swap_size, residuals, fits, is_filled)


@inline
def _size(model: RegressionKernel) -> int:
    return model.fits.scalars[model.now.fit].size


@inline
def _cost(model: RegressionKernel) -> float:
    return math.inf if _size(model) == model.swap_size else model.fits.scalars[model.now.fit].penalty


@kernel
def _log_ratio_in_general(model: RegressionKernel, move: int) -> float:
    """Score any move. A swap costs O(|γ|): the column gets back its part along the member that goes."""
    now, fit, fits, residuals = model.now, model.now.fit, model.fits, model.residuals
    dropped, column = divmod(move, model.moves)
    slot = slot_of(fits, fit, dropped - 1 if dropped else column)
    if slot >= 0 and not dropped:
        return fitting.log_ratio_of_dropping(fits, now, slot)
    if _size(model) == model.swap_size and not dropped:
        return -math.inf
    norm, correlation = residuals.norms[fit, column], residuals.correlations[fit, column]
    updates.gather(residuals.gram, fits, fit, column)
    if dropped:
        loading = dot(fits.products[: _size(model)], fits.inverse[fit, slot])
        norm, correlation = fitting.residual_without(fits, fit, slot, loading, norm, correlation)
    return fitting.log_ratio_of_adding(fits, now, column, slot, norm, correlation)


@inline
def _share(rss: float, floor: float, max_inflation: float, norm: float, correlation: float) -> float:
    """The share of SSR that adding a column takes away, or 1 if the general formula must decide.

    In terms of this share, `log_fit_ratio` is -(n/2) log(1 - share).
    """
    gain = correlation * correlation / norm
    is_simple = is_clear(norm, max_inflation) & (gain <= rss)
    return gain * (1.0 / (floor + rss)) if is_simple else 1.0


@operations.log_ratio.of(RegressionKernel)
def log_ratio(model: RegressionKernel, move: int) -> float:
    now, residuals, fit = model.now, model.residuals, np.uint64(model.now.fit)
    if move < model.moves:
        column, scalars = np.uint64(move), model.fits.scalars[fit]
        norm, correlation = residuals.norms[fit, column], residuals.correlations[fit, column]
        share = _share(scalars.rss, now.floor, scalars.max_inflation, norm, correlation)
        if share <= elementary.NEAR_ONE:
            return -now.exponent * elementary.log_near_one(share) - _cost(model)
    return _log_ratio_in_general(model, move)


@operations.may_exceed.of(RegressionKernel)
def may_exceed(model: RegressionKernel, move: int, cutoff: float) -> bool:
    """A share below x/(1 + x) has -log(1 - share) < x. Members and nearly collinear columns always pass."""
    now, fit, column = model.now, np.uint64(model.now.fit), np.uint64(move)
    scalars = model.fits.scalars[fit]
    room = max(cutoff + scalars.penalty, 0.0)
    gain = (now.floor + scalars.rss) * (room / (room + now.exponent))
    clear_norm = model.residuals.norms[fit, column] - scalars.max_inflation * (1.0 / fitting.UPDATE_LIMIT)
    correlation = model.residuals.correlations[fit, column]
    return not correlation * correlation < gain * clear_norm


@inline
def _from_shares(exponent: float, cost: float, values: Any) -> bool:
    """Turn shares into log ratios, in place. Return whether any is left to the general formula, as +inf.

    With many observations nearly every share is small, and a short series gives its logarithm.
    """
    large = 0
    for i in range(values.size):
        large += values[i] > elementary.NEAR_ONE
    if large > values.size // 32:
        for i in range(values.size):
            value = -exponent * elementary.log(1.0 - values[i]) - cost
            values[i] = value if values[i] <= 0.5 else math.inf
    else:
        for i in range(values.size):
            value = -exponent * elementary.log_near_one(values[i]) - cost
            values[i] = value if values[i] <= elementary.NEAR_ONE else math.inf
    return large > 0


@operations.log_ratios.of(RegressionKernel)
@kernel
def log_ratios(model: RegressionKernel, moves: Any, out: Any) -> None:
    now, p = model.now, model.moves
    scalars, floor = model.fits.scalars[now.fit], now.floor
    rss, max_inflation = scalars.rss, scalars.max_inflation
    norms, correlations = model.residuals.norms[now.fit], model.residuals.correlations[now.fit]
    for i in range(moves.size):
        j = np.uint64(min(moves[i], p - 1))
        out[i] = _share(rss, floor, max_inflation, norms[j], correlations[j]) if moves[i] < p else 1.0
    if _from_shares(now.exponent, _cost(model), out[: moves.size]):
        for i in range(moves.size):
            if out[i] == math.inf:
                out[i] = _log_ratio_in_general(model, moves[i])


@operations.sweep.of(RegressionKernel)
@kernel
def sweep(model: RegressionKernel, out: Any) -> None:
    now = model.now
    scalars, floor = model.fits.scalars[now.fit], now.floor
    rss, max_inflation = scalars.rss, scalars.max_inflation
    for first in range(0, model.moves, _BLOCK):
        part = out[first : min(first + _BLOCK, model.moves)]
        norms = model.residuals.norms[now.fit][first:]
        correlations = model.residuals.correlations[now.fit][first:]
        for j in range(part.size):
            share = _share(rss, floor, max_inflation, norms[j], correlations[j])
            part[j] = share if norms[j] > -math.inf else 0.0  # Members are scored below.
        if _from_shares(now.exponent, _cost(model), part):
            for j in range(part.size):
                if part[j] == math.inf:
                    part[j] = _log_ratio_in_general(model, first + j)
    for slot in range(scalars.size):
        out[model.fits.members[now.fit, slot]] = fitting.log_ratio_of_dropping(model.fits, now, slot)


@operations.key_after.of(RegressionKernel)
def key_after(model: RegressionKernel, move: int) -> np.uint64:
    """The complement of the fingerprint, so that the empty model has a key too."""
    fits, (dropped, column) = model.fits, divmod(move, model.moves)
    sign = -1 if slot_of(fits, model.now.fit, column) >= 0 else 1
    fingerprint = fits.scalars[model.now.fit].fingerprint + np.uint64(sign) * fits.keys[column]
    return ~(fingerprint - fits.keys[dropped - 1] if dropped else fingerprint)


@operations.apply.of(RegressionKernel)
@kernel
def apply(model: RegressionKernel, move: int) -> None:
    residuals, fits, old, wanted = model.residuals, model.fits, model.now.fit, ~key_after(model, move)
    model.now.fit = new = 1 - old
    dropped, column = divmod(move, model.moves)
    leaving = dropped - 1 if dropped else column
    slot = slot_of(fits, old, leaving)
    adds = slot < 0 or dropped > 0
    if model.is_filled[new] and fits.scalars[new].fingerprint == wanted:
        return  # The move goes back, or repeats a rejected proposal, so its fit is already there.
    is_updated = fitting.can_update(fits, old)
    if is_updated and slot >= 0:
        updates.drop(residuals, fits, old, SCRATCH if dropped else new, slot)
    if is_updated and adds:
        updates.add(residuals, fits, SCRATCH if dropped else old, new, column)
    if not (is_updated and fitting.is_accurate(fits, new)):
        fitting.refit(fits, old, new, leaving if slot >= 0 else -1, column if adds else -1)
        updates.recompute(residuals, fits, new)
    model.is_filled[new] = True


@inline
def _swap(members: Any, p: int, index: int) -> int:
    """Number the swaps by the member that goes, then by the outsider that comes."""
    slot, added = divmod(index, p - members.size)
    for member in members:
        added += member <= added
    return p + members[slot] * p + added


@operations.draw.of(RegressionKernel)
def draw(model: RegressionKernel, stream: Stream, moves: Any) -> None:
    p, size = model.moves, _size(model)
    if size != model.swap_size:
        indices_below(p, stream, moves)
        return
    members = model.fits.members[model.now.fit, :size]
    for i in range(moves.size):
        u = 2.0 * uniform(stream, i)
        moves[i] = index_below(p, u) if u < 1.0 else _swap(members, p, int((u - 1.0) * (size * (p - size))))


@operations.list_neighbours.of(RegressionKernel)
def list_neighbours(model: RegressionKernel, moves: Any) -> int:
    p, size = model.moves, _size(model)
    count = p + (size * (p - size) if size == model.swap_size else 0)
    members = model.fits.members[model.now.fit, :size]
    for i in range(count):
        moves[i] = i if i < p else _swap(members, p, i - p)
    return count


@operations.is_plain.of(RegressionKernel)
def is_plain(model: RegressionKernel) -> bool:
    return _size(model) < model.swap_size - 1


@operations.log_proposals.of(RegressionKernel)
def log_proposals(model: RegressionKernel, move: int) -> tuple[float, float]:
    p, size = model.moves, _size(model)
    if size < model.swap_size - 1:
        return 0.0, 0.0
    if size < model.swap_size:
        return 0.0, 0.0 if slot_of(model.fits, model.now.fit, move) >= 0 else _LOG_HALF
    if move < p:
        return _LOG_HALF, 0.0
    swap = elementary.log(p / (2.0 * size * (p - size)))
    return swap, swap


operations.undo.of(RegressionKernel)(fitting.undo)
operations.reverse.of(RegressionKernel)(fitting.reverse)
operations.fingerprint.of(RegressionKernel)(fitting.fingerprint)
