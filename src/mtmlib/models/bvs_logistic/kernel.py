"""A logistic regression's scores, compiled. Its proposal is that of `mtmlib.models.bvs.swaps_kernel`.

With n rows and m coefficients, an exact score takes a few Newton steps of O(nm²), and a cheap one O(nm).
Chains propose the same models again and again, so hash tables keep the latest fits and cheap scores.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.vectors import dot, prefetch
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.bvs import jumps_kernel as jumping
from mtmlib.models.bvs import swaps_kernel as proposing
from mtmlib.models.bvs.jumps import JumpTable
from mtmlib.models.bvs.least_squares import fits as fitting
from mtmlib.models.bvs.least_squares.fits import size_step, slot_of
from mtmlib.models.bvs.swaps import ProposalTables
from mtmlib.models.bvs_logistic import newton
from mtmlib.models.bvs_logistic.newton import BLOCK, Solver
from mtmlib.models.bvs_logistic.posterior import LogisticPosterior

_FIT = np.dtype([("size", "i8"), ("fingerprint", "u8"), ("score", "f8"), ("is_expanded", "i8")], align=True)
_MOST_KEPT, _MOST_COEFFICIENTS = 2**14, 2**21
_VACANT = 2**64 - 1  # Zero would be the fingerprint of the empty model.
_SPREAD = 0x9E3779B97F4A7C15  # It is odd, so its multiples give each move of a model a key of its own.


class LogisticFits(NamedTuple):
    """Two fits, which take turns as the current one and the proposal, and the table of those kept."""

    scalars: Any
    """A `score` is a log posterior. A fit `is_expanded` once the solver holds its expansion."""
    members: Any
    coefficients: Any
    keys: Any
    penalties: Any
    size_penalties: Any
    chosen: Any
    """The members of the model that is about to be scored."""
    products: Any
    kept_fingerprints: Any
    kept_scores: Any
    kept_coefficients: Any
    cheap_keys: Any
    cheap_scores: Any


class LogisticKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    max_size: int
    fits: Any
    """`LogisticFits`, whose members and fingerprints the functions of `least_squares.fits` can read."""
    solver: Solver
    tables: ProposalTables
    jumps: JumpTable
    running: Any
    """For each fit, the running sums of the members' drop weights, from zero."""

    def state(self) -> State:
        return fitting.state_of(self.fits, self.now["fit"])


def build(
    model: LogisticPosterior, tables: ProposalTables, jumps: JumpTable, state: State, goal: int
) -> LogisticKernel:
    room, members = model.max_size, np.flatnonzero(state)
    width, mode = len(model.fixed) + room, model.mode(members)
    kept = min(_MOST_KEPT, _MOST_COEFFICIENTS // width)
    fits = LogisticFits(
        scalars=np.zeros(2, _FIT),
        members=np.zeros((2, room), np.int64),
        coefficients=np.zeros((2, width)),
        keys=model.keys,
        penalties=model.penalties,
        size_penalties=model.size_penalties,
        chosen=np.zeros(room + 1, np.int64),
        products=np.empty(width),
        kept_fingerprints=np.full(kept, _VACANT, np.uint64),
        kept_scores=np.empty(kept),
        kept_coefficients=np.empty((kept, width)),
        cheap_keys=np.full(_MOST_KEPT, _VACANT, np.uint64),
        cheap_scores=np.empty(_MOST_KEPT),
    )
    fits.scalars[0] = (
        len(members),
        model.fingerprint(state),
        mode.log_evidence - model.total_penalty(members),
        0,
    )
    fits.members[0, : len(members)] = members
    fits.coefficients[0, : len(mode.coefficients)] = mode.coefficients
    running = proposing.running_drop_weights(tables, state, room)
    return LogisticKernel(
        model.p, np.uint64(goal), record(fit=0), room, fits, newton.build(model), tables, jumps, running
    )


@inline
def _is_barred(model: LogisticKernel, is_swap: bool, column: int) -> bool:
    """Whether a flip or a swap leaves the support."""
    if slot_of(model.fits, model.now.fit, column) >= 0:
        return is_swap
    is_full = model.fits.scalars[model.now.fit].size == model.max_size
    return (is_full and not is_swap) or model.fits.penalties[column] == math.inf


@kernel
def _choose(model: LogisticKernel, move: int) -> int:
    """Fill `chosen` with the members after a move. Return their number, or -1 outside the support."""
    fits, fit = model.fits, model.now.fit
    if move >= jumping.first_jump(model.moves):
        members = fits.members[fit][: fits.scalars[fit].size]
        return jumping.destination(model.jumps, model.moves, members, move, fits.chosen[: model.max_size])
    dropped, column = divmod(move, model.moves)
    if _is_barred(model, dropped > 0, column):
        return -1
    is_drop = slot_of(fits, fit, column) >= 0
    return fitting.choose(fits, fit, column if is_drop else dropped - 1, -1 if is_drop else column)


@kernel
def _look_up(model: LogisticKernel, size: int) -> int:
    """Return the chosen model's place in the table. If it is not there, fit it, from the current fit."""
    fits, fit, fixed = model.fits, model.now.fit, model.solver.null.size
    chosen, fingerprint, penalty = fits.chosen[:size], np.uint64(0), fits.size_penalties[size]
    for column in chosen:
        fingerprint += fits.keys[column]
        penalty += fits.penalties[column]
    place = np.int64(fingerprint % np.uint64(fits.kept_scores.size))
    if fits.kept_fingerprints[place] != fingerprint:
        coefficients = fits.kept_coefficients[place][: fixed + size]
        for i in range(fixed):
            coefficients[i] = fits.coefficients[fit, i]
        for i in range(size):
            slot = slot_of(fits, fit, chosen[i])
            coefficients[fixed + i] = fits.coefficients[fit, fixed + slot] if slot >= 0 else 0.0
        fits.kept_scores[place] = newton.maximise(model.solver, chosen, coefficients) - penalty
        fits.kept_fingerprints[place] = fingerprint
    return place  # type: ignore[return-value]


@operations.log_ratio.of(LogisticKernel)
@kernel
def log_ratio(model: LogisticKernel, move: int) -> float:
    size = _choose(model, move)
    if size < 0:
        return -math.inf
    return model.fits.kept_scores[_look_up(model, size)] - model.fits.scalars[model.now.fit].score


@operations.apply.of(LogisticKernel)
@kernel
def apply(model: LogisticKernel, move: int) -> None:
    fits, new, size = model.fits, 1 - model.now.fit, _choose(model, move)
    place, scalars = _look_up(model, size), fits.scalars[new]
    scalars.size, scalars.is_expanded = size, 0
    scalars.fingerprint, scalars.score = fits.kept_fingerprints[place], fits.kept_scores[place]
    for i in range(size):
        fits.members[new, i] = fits.chosen[i]
    for i in range(model.solver.null.size + size):
        fits.coefficients[new, i] = fits.kept_coefficients[place, i]
    proposing.enter(model, new)


@inline
def _dropping(model: LogisticKernel, column: int, slot: int) -> float:
    """As `Expansion.dropping`."""
    fit = model.now.fit
    coefficient, variance = model.fits.coefficients[fit, slot], -model.solver.matrices[fit, slot, slot]
    log_densities = coefficient**2 / variance + elementary.log(variance * model.solver.precisions[column])
    saved = model.fits.penalties[column] + size_step(model.fits, model.fits.scalars[fit].size - 1)
    return saved - 0.5 * log_densities


@inline
def _adding(model: LogisticKernel, column: int, slot: int) -> float:
    """As `Expansion.adding`, in a fit that has lost the coefficient in `slot`, or -1 for none."""
    solver, fit = model.solver, model.now.fit
    members = model.fits.members[fit][: model.fits.scalars[fit].size]
    products, matrix = model.fits.products[: solver.null.size + members.size], solver.matrices[fit]
    for i in range(products.size):
        products[i] = 0.0
    information = gradient = 0.0
    for first in range(0, solver.signs.size, BLOCK):
        values = solver.columns[column][first : first + BLOCK]
        weighted = solver.weighted[: values.size]
        newton.multiply(values, solver.weights[fit][first:], weighted)
        for i in range(solver.null.size):
            products[i] += dot(weighted, solver.fixed[i][first:])
        for i in range(members.size):
            member = solver.columns[members[i]][first:]
            prefetch(member[BLOCK : 2 * BLOCK])
            products[solver.null.size + i] += dot(weighted, member)
        information += dot(values, weighted)
        gradient += dot(values, solver.residuals[fit][first:])
    for i in range(products.size):
        loading = -dot(products, matrix[i])
        information -= loading * products[i]
        if i == slot:
            information -= loading * loading / matrix[i, i]
            gradient -= loading * model.fits.coefficients[fit, i] / matrix[i, i]
    precision = solver.precisions[column]
    information = max(information, 0.0) + precision
    gain = 0.5 * (gradient**2 / information - elementary.log(information / precision))
    return gain - model.fits.penalties[column] - size_step(model.fits, members.size - (slot >= 0))


@inline
def _cheap_score(model: LogisticKernel, dropped: int, column: int) -> float:
    """Score a flip of the column, or its swap for another, in the current fit's expansion."""
    fits, fit, fixed = model.fits, model.now.fit, model.solver.null.size
    if not fits.scalars[fit].is_expanded:
        size = fixed + fits.scalars[fit].size
        newton.expand(model.solver, fit, fits.members[fit][: size - fixed], fits.coefficients[fit][:size])
        newton.solve(model.solver.matrices[fit], size)
        fits.scalars[fit].is_expanded = 1
    slot = slot_of(fits, fit, column)
    if slot >= 0:
        return _dropping(model, column, fixed + slot)
    slot = fixed + slot_of(fits, fit, dropped) if dropped >= 0 else -1
    return _adding(model, column, slot) + (_dropping(model, dropped, slot) if dropped >= 0 else 0.0)


@operations.approximate_log_ratio.of(LogisticKernel)
@kernel
def approximate_log_ratio(model: LogisticKernel, move: int) -> float:
    if move >= jumping.first_jump(model.moves):  # As `Jumping.approximate_log_ratios`.
        old, new = jumping.patterns_of(model.jumps, model.moves, move)
        return (
            -math.inf if old == new else elementary.log(model.jumps.chances[new] / model.jumps.chances[old])
        )
    dropped, column = divmod(move, model.moves)
    if _is_barred(model, dropped > 0, column):
        return -math.inf
    fits = model.fits
    key = fits.scalars[model.now.fit].fingerprint ^ (np.uint64(move) * np.uint64(_SPREAD))
    place = np.int64(key % np.uint64(_MOST_KEPT))
    if fits.cheap_keys[place] != key:
        fits.cheap_keys[place], fits.cheap_scores[place] = key, _cheap_score(model, dropped - 1, column)
    return fits.cheap_scores[place]


operations.draw.of(LogisticKernel)(proposing.draw)
operations.log_proposals.of(LogisticKernel)(proposing.log_proposals)
operations.list_neighbours.of(LogisticKernel)(proposing.list_neighbours)
operations.is_plain.of(LogisticKernel)(proposing.is_plain)
operations.reverse.of(LogisticKernel)(proposing.reverse)
operations.undo.of(LogisticKernel)(fitting.undo)
operations.fingerprint.of(LogisticKernel)(fitting.fingerprint)
