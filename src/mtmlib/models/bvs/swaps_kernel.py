"""The proposal with swaps and jumps, compiled. It keeps nothing for each column, so no cost grows with p.

A drop is scored in O(1), an addition or a swap in O(|γ|²), and a move is made in O(|γ|²).
A jump is fitted from scratch, in O(|γ|³).

The functions that draw, list and reverse moves, and give their probabilities, serve the logistic kernel too.
Of `fits` they read only `members`, `keys` and the size in `scalars`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, uniform
from mtmlib.backends.jit.vectors import dot
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.bvs import jumps_kernel as jumping
from mtmlib.models.bvs.jumps import JumpTable
from mtmlib.models.bvs.jumps_kernel import first_jump
from mtmlib.models.bvs.least_squares import fits as fitting
from mtmlib.models.bvs.least_squares.fits import SCRATCH, Fits, rank, slot_of
from mtmlib.models.bvs.least_squares.sweep import product
from mtmlib.models.bvs.posterior import RegressionPosterior
from mtmlib.models.bvs.swaps import ADD, ANY_COLUMN, DROP, SWAP, ProposalTables


class SwapKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    max_size: int
    fits: Fits
    tables: ProposalTables
    jumps: JumpTable
    running: Any
    """For fits 0 and 1, the running sums of the members' drop weights, from zero."""

    def state(self) -> State:
        return fitting.state_of(self.fits, self.now["fit"])


def build(
    model: RegressionPosterior, tables: ProposalTables, jumps: JumpTable, state: State, goal: int
) -> SwapKernel:
    design = model.design
    fits, now = fitting.build(model, design.factor(np.flatnonzero(state)))
    running = running_drop_weights(tables, state, len(fits.loadings))
    return SwapKernel(model.p, np.uint64(goal), now, model.max_size, fits, tables, jumps, running)


def running_drop_weights(tables: ProposalTables, state: State, room: int) -> Any:
    running = np.zeros((2, room + 1))
    running[0, 1 : state.sum() + 1] = np.cumsum(tables.drop_weights[state])
    return running


@kernel
def _regress(fits: Fits, fit: int, column: int) -> tuple[float, float]:
    """Regress a column on the members. Return its residual's squared length and product with the response."""
    columns, members, products = fits.columns, fits.members[fit], fits.products[: fits.scalars[fit].size]
    for i in range(products.size):  # The members' rows of the Gram matrix stay in the processor's cache.
        products[i] = product(columns, members[i], column)
    fitting.regress(fits, fit)
    return (
        columns.norms[column] - dot(products, fits.loadings),
        columns.correlations[column] - dot(products, fits.coefficients[fit]),
    )


@inline
def _choose_by_jump(model: SwapKernel, move: int) -> int:
    members = model.fits.members[model.now.fit, : model.fits.scalars[model.now.fit].size]
    room = model.fits.chosen[: model.fits.loadings.size]
    return jumping.destination(model.jumps, model.moves, members, move, room)


@operations.log_ratio.of(SwapKernel)
@kernel
def log_ratio(model: SwapKernel, move: int) -> float:
    now, fits, fit = model.now, model.fits, model.now.fit
    if move >= first_jump(model.moves):
        size = _choose_by_jump(model, move)
        return fitting.log_ratio_of_chosen(fits, now, size) if size >= 0 else -math.inf
    dropped, column = divmod(move, model.moves)
    slot = slot_of(fits, fit, column)
    if slot >= 0 and not dropped:
        return fitting.log_ratio_of_dropping(fits, now, slot)
    if slot >= 0 or (fits.scalars[fit].size == model.max_size and not dropped):
        return -math.inf
    norm, correlation = _regress(fits, fit, column)
    if dropped:
        slot = slot_of(fits, fit, dropped - 1)
        norm, correlation = fitting.residual_without(fits, fit, slot, fits.loadings[slot], norm, correlation)
    return fitting.log_ratio_of_adding(fits, now, column, slot, norm, correlation)


@inline
def _flip_or_swap(fits: Fits, old: int, new: int, dropped: int, column: int) -> None:
    leaving = dropped - 1 if dropped else column
    slot, is_updated = slot_of(fits, old, leaving), fitting.can_update(fits, old)
    adds = slot < 0 or dropped > 0
    if is_updated and slot >= 0:
        fitting.drop(fits, old, SCRATCH if dropped else new, slot)
    if is_updated and adds:
        norm, correlation = _regress(fits, SCRATCH if dropped else old, column)
        fitting.add(fits, SCRATCH if dropped else old, new, column, norm, correlation)
    if not (is_updated and fitting.is_accurate(fits, new)):
        fitting.refit(fits, old, new, leaving if slot >= 0 else -1, column if adds else -1)


@operations.apply.of(SwapKernel)
@kernel
def apply(model: SwapKernel, move: int) -> None:
    fits, old, new = model.fits, model.now.fit, 1 - model.now.fit
    if move >= first_jump(model.moves):
        fitting.fit_chosen(fits, new, _choose_by_jump(model, move))
    else:
        _flip_or_swap(fits, old, new, move // model.moves, move % model.moves)
    enter(model, new)


@inline
def enter(model: Any, new: int) -> None:
    """Make a fit the current one."""
    model.now.fit, fits = new, model.fits
    for i in range(fits.scalars[new].size):
        model.running[new, i + 1] = model.running[new, i] + model.tables.drop_weights[fits.members[new, i]]


@inline
def _span(tables: ProposalTables, column: int) -> tuple[float, float]:
    before = tables.running_weights[tables.offsets[column]]
    return before, tables.running_weights[tables.offsets[column + 1]] - before


@inline
def _draw_one(model: SwapKernel, u: float) -> int:
    """As `SwapProposal.draw`."""
    tables, p, size = model.tables, model.moves, model.fits.scalars[model.now.fit].size
    if size == 0 or u < ADD:
        return rank(tables.running_chances, u / ADD if size else u)
    running, is_swap = model.running[model.now.fit], u >= ADD + DROP
    place = running[size] * ((u - (ADD + DROP)) / SWAP if is_swap else (u - ADD) / DROP)
    slot = rank(running[1:size], place)
    member = model.fits.members[model.now.fit, slot]
    if not is_swap:
        return member
    before, weight = _span(tables, member)
    rest = (place - running[slot]) / tables.drop_weights[member] * (weight + ANY_COLUMN)
    if rest >= weight:
        return p + member * p + rank(tables.running_chances, (rest - weight) / ANY_COLUMN)
    first, end = tables.offsets[member], tables.offsets[member + 1]
    return p + tables.pairs[first + rank(tables.running_weights[first + 1 : end], before + rest)]


@operations.draw.of(SwapKernel)
@kernel
def draw(model: SwapKernel, stream: Stream, moves: Any) -> None:
    share = model.jumps.share
    for i in range(moves.size):
        u = uniform(stream, i)
        if u < share:
            members = model.fits.members[model.now.fit, : model.fits.scalars[model.now.fit].size]
            moves[i] = jumping.draw_jump(model.jumps, model.fits.keys, members, u)
        else:
            moves[i] = _draw_one(model, (u - share) / (1.0 - share))


@operations.log_proposals.of(SwapKernel)
@kernel
def log_proposals(model: SwapKernel, move: int) -> tuple[float, float]:
    if move >= first_jump(model.moves):
        return jumping.log_proposals_of_jump(model.jumps, model.moves, move)
    tables, size = model.tables, model.fits.scalars[model.now.fit].size
    dropped, column = divmod(move, model.moves)
    chance, drop_weight = tables.chances[column], tables.drop_weights[column]
    total = model.running[model.now.fit, size]
    if dropped:
        old, key = dropped - 1, move - model.moves
        first = tables.offsets[old]
        pair = first + rank(tables.pairs[first : tables.offsets[old + 1]], key - 1)
        weight = (tables.running_weights[pair + 1] - tables.running_weights[pair]) * (
            tables.pairs[pair] == key
        )
        forward = (weight + ANY_COLUMN * chance) / (_span(tables, old)[1] + ANY_COLUMN)
        backward = (weight + ANY_COLUMN * tables.chances[old]) / (_span(tables, column)[1] + ANY_COLUMN)
        forward *= SWAP * tables.drop_weights[old] / total
        backward *= SWAP * drop_weight / (total - tables.drop_weights[old] + drop_weight)
    elif slot_of(model.fits, model.now.fit, column) >= 0:
        forward, backward = ADD * chance + DROP * drop_weight / total, chance * (ADD if size > 1 else 1.0)
    else:
        forward = chance * (ADD if size else 1.0)
        backward = ADD * chance + DROP * drop_weight / (total + drop_weight)
    return elementary.log(forward), elementary.log(backward)


@operations.list_neighbours.of(SwapKernel)
def list_neighbours(model: SwapKernel, moves: Any) -> int:
    p, size = model.moves, model.fits.scalars[model.now.fit].size
    for i in range(p * (1 + size)):
        moves[i] = i if i < p else p + model.fits.members[model.now.fit, i // p - 1] * p + i % p
    members = model.fits.members[model.now.fit, :size]
    for pattern in range(model.jumps.chances.size):
        moves[p * (1 + size) + pattern] = jumping.jump_to(model.jumps, model.fits.keys, members, pattern)
    return p * (1 + size) + model.jumps.chances.size


@operations.is_plain.of(SwapKernel)
def is_plain(model: SwapKernel) -> bool:
    return False


@operations.reverse.of(SwapKernel)
def reverse(model: SwapKernel, move: int) -> int:
    if move >= first_jump(model.moves):
        return jumping.reverse_jump(model.jumps, model.moves, move)
    return fitting.reverse(model, move)


operations.undo.of(SwapKernel)(fitting.undo)
operations.fingerprint.of(SwapKernel)(fitting.fingerprint)
