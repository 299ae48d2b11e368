"""Settle an iteration of MTM from its few promising moves, where nearly all others are hopeless.

In a sparse regression all but a few moves divide the posterior by millions, and the model can tell so
without scoring them. A move is promising if its log ratio is above a cutoff. Any other weighs between 0 and
h(e^cutoff), so the promising moves give bounds on the sums of Algorithm 1. If the selected trial and the
outcome are the same throughout those bounds, they are the definition's. If not, the iteration is made in
full from the same random numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import Stream, indices_below, skip, uniform
from mtmlib.models.kernel import apply, is_plain, key_after, log_ratio, may_exceed, undo
from mtmlib.samplers.base import STAY
from mtmlib.samplers.kernels import tables
from mtmlib.samplers.kernels.batch import log_h, pick, to_weights
from mtmlib.samplers.numbers import ACCEPT, DRAWS, SELECT
from mtmlib.samplers.weights import ORD

UNSETTLED = -4
LOG_NEGLIGIBLE = -10.0
"""With no promising trial, α is below e to this. A lower value leaves more moves to be scored."""
_TABLE_PAYS = 8  # A table is a little quicker for each trial, and pays after this many for each entry.
_LONGEST_PAUSE = 1024


class Screen(NamedTuple):
    cutoff: float
    negligible: float
    most_kept: int
    """With more promising moves than this in a batch, screening saves nothing."""
    now: Any
    """A record. After a failure, screening will `wait` some iterations: a `pause` that doubles each time."""


def build(trials: int) -> Screen:
    cutoff = LOG_NEGLIGIBLE - math.log(trials)
    return Screen(cutoff, math.exp(LOG_NEGLIGIBLE), min(trials, 16 + trials // 16), record(wait=0, pause=0))


@inline
def _next_candidate(model: Any, indices: Any, place: int, cutoff: float) -> int:
    while place < indices.size and not may_exceed(model, indices[np.uint64(place)], cutoff):
        place += 1
    return place


@kernel
def _keep_promising(
    screen: Screen, batch: tables.TrialWeights, model: Any, stream: Stream, count: int
) -> int:
    """Draw moves, and keep the promising ones with their log ratios. Return how many, or -1 if too many."""
    kept = scored = 0
    for first in range(0, count, batch.indices.size):
        indices = batch.indices[: count - first]
        indices_below(model.moves, skip(stream, first), indices)
        place = _next_candidate(model, indices, 0, screen.cutoff)
        while place < indices.size:
            if scored == screen.most_kept:
                return -1
            move = np.int64(indices[place])
            batch.moves[kept], batch.weights[kept] = move, log_ratio(model, move)
            kept, scored = kept + (batch.weights[kept] > screen.cutoff), scored + 1
            place = _next_candidate(model, indices, place + 1, screen.cutoff)
    return kept


@inline
def _share(log_weight: float, log_threshold: float) -> float:
    return elementary.exp(min(log_weight - log_threshold, 600.0))


@kernel
def _settle(screen: Screen, batch: tables.TrialWeights, model: Any, stream: Stream) -> tuple[int, float]:
    trials, weight, u = batch.moves.size, batch.weight, uniform(stream, ACCEPT)
    kept = _keep_promising(screen, batch, model, skip(stream, DRAWS), trials)
    # If no log ratio is above b, then α ≤ N h(e^b) / h(e^-b) = N e^b.
    if kept <= 0:
        return STAY if kept == 0 and u >= screen.negligible else UNSETTLED, 0.0
    best, shift, total = to_weights(weight, 1.0, batch.weights[:kept])
    if u >= trials * _share(best, 0.0):
        return STAY, 0.0

    # The other trials add at most `slack` to the running sum from which one is selected.
    log_least = log_h(weight, screen.cutoff)
    slack = (trials - kept) * _share(log_least, shift)
    index, rest = pick(batch.weights[:kept], uniform(stream, SELECT) * total)
    if not slack <= rest < batch.weights[index] - slack:
        return UNSETTLED, 0.0

    # In units of the least that the threshold can be, it is between 1 and `most`.
    move = batch.moves[index]
    ratio = log_ratio(model, move)
    log_unit = shift + elementary.log(total / u) - (ratio if weight == ORD else 0.0)
    most, denominator = 1.0 + slack / total, _share(log_h(weight, -ratio), log_unit)
    if denominator >= most:
        return STAY, 0.0

    tables.leave(batch, key_after(model, move))
    apply(model, move)
    references = skip(stream, DRAWS + trials)
    kept = _keep_promising(screen, batch, model, references, trials - 1) if is_plain(model) else -1
    if kept > 0:
        _, shift, total = to_weights(weight, 1.0, batch.weights[:kept])
        denominator += total * _share(shift, log_unit)
    if kept >= 0 and denominator + (trials - 1 - kept) * _share(log_least, log_unit) < 1.0:
        return move, ratio
    undo(model, move)
    tables.come_back(batch)
    return STAY if denominator >= most else UNSETTLED, 0.0


@inline
def try_step(screen: Screen, batch: tables.TrialWeights, model: Any, stream: Stream) -> tuple[int, float]:
    """Make an iteration as `step` does, or return UNSETTLED and leave the model where it was."""
    now, status = screen.now, batch.status[batch.now.slot]
    if now.wait:
        now.wait -= 1
        return UNSETTLED, 0.0
    if (
        status.ready
        or status.drawn >= _TABLE_PAYS * model.moves
        or batch.now.power != 1.0
        or not is_plain(model)
    ):
        return UNSETTLED, 0.0
    move, ratio = _settle(screen, batch, model, stream)
    if move == UNSETTLED:
        now.wait, now.pause = now.pause, min(2 * now.pause + 1, _LONGEST_PAUSE)
    else:
        now.pause, status.drawn = now.pause >> 1, status.drawn + batch.moves.size
    return move, ratio
