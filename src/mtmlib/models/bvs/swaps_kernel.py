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
from mtmlib.models.bvs.swaps import ADD, DROP, STRANGERS, SWAP, Guide, SwappingSelection


class Columns(NamedTuple):
    gram: Any
    """X'X, or no rows if it is too large."""
    values: Any
    norms: Any
    correlations: Any


class Swaps(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    max_size: int
    columns: Columns
    fits: Fits
    guide: Guide
    running: Any
    """For fits 0 and 1, the running sums of the members' looseness, from zero."""

    def state(self) -> State:
        return fitting.state_of(self.fits, self.now["fit"])


def build(model: SwappingSelection, state: State, goal: int) -> Swaps:
    design = model.design
    fits, now = fitting.build(model, design.factor(np.flatnonzero(state)))
    gram = np.empty((0, 0)) if design.gram is None else design.gram
    columns = Columns(gram, design.columns, design.norms, design.correlations)
    running = np.zeros((2, len(fits.loadings) + 1))
    running[0, 1 : state.sum() + 1] = np.cumsum(model.guide().looseness[state])
    return Swaps(model.p, np.uint64(goal), now, model.max_size, columns, fits, model.guide(), running)


@kernel
def _regress(columns: Columns, fits: Fits, fit: int, column: int) -> tuple[float, float]:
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


@operations.log_ratio.of(Swaps)
@kernel
def log_ratio(model: Swaps, move: int) -> float:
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
            norm, correlation = fitting.residual_without(
                fits, fit, slot, fits.loadings[slot], norm, correlation
            )
            rss, cost = fitting.rss_without(fits, fit, slot), 0.0
        if norm * MAX_INFLATION < 1.0 or (
            not fitting.is_clear(norm, scalars.max_inflation)
            and fitting.inflates_a_member(fits, fit, norm, slot)
        ):
            return -math.inf
        rss -= correlation * correlation / norm
    return fitting.log_fit_ratio(now.exponent, now.floor, scalars.rss, rss) - cost


@inline
def _add(model: Swaps, old: int, new: int, column: int) -> None:
    norm, correlation = _regress(model.columns, model.fits, old, column)
    fitting.add(model.fits, old, new, column, norm, correlation)


@inline
def _refactorise(model: Swaps, fit: int) -> None:
    old = fitting.begin_afresh(model.fits, fit)
    for slot in range(model.fits.scalars[fit].size):
        new = fitting.next_afresh(model.fits, fit, old)
        _add(model, old, new, model.fits.members[fit, slot])
        old = new
    model.fits.scalars[fit].wear = 0.0


@operations.apply.of(Swaps)
@kernel
def apply(model: Swaps, move: int) -> None:
    fits, old = model.fits, model.now.fit
    model.now.fit = new = 1 - old
    if fits.scalars[old].wear > fitting.WORN_OUT:
        _refactorise(model, old)
    dropped, column = divmod(move, model.moves)
    slot = slot_of(fits, old, dropped - 1 if dropped else column)
    if slot >= 0:
        fitting.drop(fits, old, SCRATCH if dropped else new, slot)
    if slot < 0 or dropped:
        _add(model, SCRATCH if dropped else old, new, column)
    for i in range(fits.scalars[new].size):
        model.running[new, i + 1] = model.running[new, i] + model.guide.looseness[fits.members[new, i]]


@inline
def _span(guide: Guide, column: int) -> tuple[float, float]:
    before = guide.running_weights[guide.offsets[column]]
    return before, guide.running_weights[guide.offsets[column + 1]] - before


@inline
def _draw_one(model: Swaps, u: float) -> int:
    """As `Swapping.draw`."""
    guide, p, size = model.guide, model.moves, model.fits.scalars[model.now.fit].size
    if size == 0 or u < ADD:
        return rank(guide.running_chances, u / ADD if size else u)
    running, is_swap = model.running[model.now.fit], u >= ADD + DROP
    place = running[size] * ((u - (ADD + DROP)) / SWAP if is_swap else (u - ADD) / DROP)
    slot = rank(running[1:size], place)
    member = model.fits.members[model.now.fit, slot]
    if not is_swap:
        return member
    before, weight = _span(guide, member)
    rest = (place - running[slot]) / guide.looseness[member] * (weight + STRANGERS)
    if rest >= weight:
        return p + member * p + rank(guide.running_chances, (rest - weight) / STRANGERS)
    first, end = guide.offsets[member], guide.offsets[member + 1]
    return p + guide.pairs[first + rank(guide.running_weights[first + 1 : end], before + rest)]


@operations.draw.of(Swaps)
@kernel
def draw(model: Swaps, stream: Stream, moves: Any) -> None:
    for i in range(moves.size):
        moves[i] = _draw_one(model, uniform(stream, i))


@operations.log_proposals.of(Swaps)
@kernel
def log_proposals(model: Swaps, move: int) -> tuple[float, float]:
    guide, size = model.guide, model.fits.scalars[model.now.fit].size
    dropped, column = divmod(move, model.moves)
    chance, looseness, total = (
        guide.chances[column],
        guide.looseness[column],
        model.running[model.now.fit, size],
    )
    if dropped:
        old, key = dropped - 1, move - model.moves
        first = guide.offsets[old]
        pair = first + rank(guide.pairs[first : guide.offsets[old + 1]], key - 1)
        weight = (guide.running_weights[pair + 1] - guide.running_weights[pair]) * (guide.pairs[pair] == key)
        forward = (weight + STRANGERS * chance) / (_span(guide, old)[1] + STRANGERS)
        backward = (weight + STRANGERS * guide.chances[old]) / (_span(guide, column)[1] + STRANGERS)
        forward *= SWAP * guide.looseness[old] / total
        backward *= SWAP * looseness / (total - guide.looseness[old] + looseness)
    elif slot_of(model.fits, model.now.fit, column) >= 0:
        forward, backward = ADD * chance + DROP * looseness / total, chance * (ADD if size > 1 else 1.0)
    else:
        forward = chance * (ADD if size else 1.0)
        backward = ADD * chance + DROP * looseness / (total + looseness)
    return elementary.log(forward), elementary.log(backward)


@operations.list_neighbours.of(Swaps)
@inline
def list_neighbours(model: Swaps, moves: Any) -> int:
    p, size = model.moves, model.fits.scalars[model.now.fit].size
    for i in range(p * (1 + size)):
        moves[i] = i if i < p else p + model.fits.members[model.now.fit, i // p - 1] * p + i % p
    return p * (1 + size)


@operations.is_plain.of(Swaps)
@inline
def is_plain(model: Swaps) -> bool:
    return False


operations.undo.of(Swaps)(fitting.undo)
operations.reverse.of(Swaps)(fitting.reverse)
operations.fingerprint.of(Swaps)(fitting.fingerprint)
