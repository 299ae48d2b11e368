"""The proposal with swaps, compiled. It keeps nothing for each column, so no step's cost grows with p.

A drop is scored in O(1), an addition or a swap in O(|γ|²), and a move is made in O(|γ|²).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, uniform
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.bvs import fits as fitting
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.fits import SCRATCH, Fits, dot, rank, slot_of
from mtmlib.models.bvs.posterior import RegressionPosterior
from mtmlib.models.bvs.swaps import ADD, ANY_COLUMN, DROP, SWAP, ProposalTables


class InnerProducts(NamedTuple):
    gram: Any
    """X'X, or no rows if it is too large."""
    values: Any
    norms: Any
    correlations: Any


class SwapKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    max_size: int
    columns: InnerProducts
    fits: Fits
    tables: ProposalTables
    running: Any
    """For fits 0 and 1, the running sums of the members' drop weights, from zero."""

    def state(self) -> State:
        return fitting.state_of(self.fits, self.now["fit"])


def build(model: RegressionPosterior, tables: ProposalTables, state: State, goal: int) -> SwapKernel:
    design = model.design
    fits, now = fitting.build(model, design.factor(np.flatnonzero(state)))
    gram = np.empty((0, 0)) if design.gram is None else design.gram
    columns = InnerProducts(gram, design.columns, design.norms, design.correlations)
    running = np.zeros((2, len(fits.loadings) + 1))
    running[0, 1 : state.sum() + 1] = np.cumsum(tables.drop_weights[state])
    return SwapKernel(model.p, np.uint64(goal), now, model.max_size, columns, fits, tables, running)


@kernel
def _regress(columns: InnerProducts, fits: Fits, fit: int, column: int) -> tuple[float, float]:
    """Regress a column on the members. Return its residual's squared length and product with the response."""
    members, products = fits.members[fit], fits.products[: fits.scalars[fit].size]
    if columns.gram.size:
        for i in range(products.size):  # from the members' rows, which stay in the cache
            products[i] = columns.gram[np.uint64(members[i]), np.uint64(column)]
    else:
        for i in range(products.size):
            products[i] = dot(columns.values[members[i]], columns.values[column])
    fitting.regress(fits, fit)
    return (
        columns.norms[column] - dot(products, fits.loadings),
        columns.correlations[column] - dot(products, fits.coefficients[fit]),
    )


@operations.log_ratio.of(SwapKernel)
@kernel
def log_ratio(model: SwapKernel, move: int) -> float:
    now, fits, fit = model.now, model.fits, model.now.fit
    dropped, column = divmod(move, model.moves)
    scalars, slot = fits.scalars[fit], slot_of(fits, fit, column)
    if slot >= 0 and not dropped:
        rss, cost = fitting.rss_without(fits, fit, slot), -now.penalty
    elif slot >= 0 or (scalars.size == model.max_size and not dropped):
        return -math.inf
    else:
        norm, correlation = _regress(model.columns, fits, fit, column)
        rss, cost = scalars.rss, now.penalty
        if dropped:
            slot = slot_of(fits, fit, dropped - 1)
            loading = fits.loadings[slot]
            norm, correlation = fitting.residual_without(fits, fit, slot, loading, norm, correlation)
            rss, cost = fitting.rss_without(fits, fit, slot), 0.0
        if norm * MAX_INFLATION < 1.0 or (
            not fitting.is_clear(norm, scalars.max_inflation)
            and fitting.inflates_a_member(fits, fit, norm, slot)
        ):
            return -math.inf
        rss -= correlation * correlation / norm
    return fitting.log_fit_ratio(now.exponent, now.floor, scalars.rss, rss) - cost


@inline
def _add(model: SwapKernel, old: int, new: int, column: int) -> None:
    norm, correlation = _regress(model.columns, model.fits, old, column)
    fitting.add(model.fits, old, new, column, norm, correlation)


@inline
def _refactorise(model: SwapKernel, fit: int) -> None:
    old = fitting.begin_afresh(model.fits, fit)
    for slot in range(model.fits.scalars[fit].size):
        new = fitting.next_afresh(model.fits, fit, old)
        _add(model, old, new, model.fits.members[fit, slot])
        old = new
    model.fits.scalars[fit].drift = 0.0


@operations.apply.of(SwapKernel)
@kernel
def apply(model: SwapKernel, move: int) -> None:
    fits, old = model.fits, model.now.fit
    model.now.fit = new = 1 - old
    if fits.scalars[old].drift > fitting.MAX_DRIFT:
        _refactorise(model, old)
    dropped, column = divmod(move, model.moves)
    slot = slot_of(fits, old, dropped - 1 if dropped else column)
    if slot >= 0:
        fitting.drop(fits, old, SCRATCH if dropped else new, slot)
    if slot < 0 or dropped:
        _add(model, SCRATCH if dropped else old, new, column)
    for i in range(fits.scalars[new].size):
        model.running[new, i + 1] = model.running[new, i] + model.tables.drop_weights[fits.members[new, i]]


@inline
def _span(tables: ProposalTables, column: int) -> tuple[float, float]:
    before = tables.running_weights[tables.offsets[column]]
    return before, tables.running_weights[tables.offsets[column + 1]] - before


@inline
def _draw_one(model: SwapKernel, u: float) -> int:
    """As `Swapping.draw`."""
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
    for i in range(moves.size):
        moves[i] = _draw_one(model, uniform(stream, i))


@operations.log_proposals.of(SwapKernel)
@kernel
def log_proposals(model: SwapKernel, move: int) -> tuple[float, float]:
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
    return p * (1 + size)


@operations.is_plain.of(SwapKernel)
def is_plain(model: SwapKernel) -> bool:
    return False


operations.undo.of(SwapKernel)(fitting.undo)
operations.reverse.of(SwapKernel)(fitting.reverse)
operations.fingerprint.of(SwapKernel)(fitting.fingerprint)
