"""Multiple-try importance tempering (Li, Smith and Zhou, "Importance is Important", arXiv 2304.06251).

The chain runs on a state x and a set S of N moves from it. Its stationary law is π(x) Z(x,S) ∏ K(x,y),
where Z sums the weights over S. So x has the importance weight 1/Z, and no move is ever rejected.

That needs Z > 0 for every set, or states with many neighbours outside the support would count too little.
So here such a trial weighs 1/N, and picking it keeps the state and that trial, and draws the rest again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import Stream, skip, uniform
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State
from mtmlib.models.kernel import apply, log_proposals, log_ratio, reverse
from mtmlib.samplers import tables
from mtmlib.samplers.base import REWEIGH, STAY, Engine, Memory, Step, StepSampler, log_weight, step
from mtmlib.samplers.choice import Batch, Choice
from mtmlib.samplers.engines import Launcher
from mtmlib.samplers.mtm import MOST_TRIALS
from mtmlib.samplers.numbers import DRAWS, SELECT, Numbers, stride
from mtmlib.samplers.settings import check_count
from mtmlib.samplers.weighing import log_add, log_argument, log_h, pick, total_of
from mtmlib.samplers.weights import find_balanced_weight

_NAME = "Importance tempering"


@dataclass(frozen=True)
class ImportanceTempering(StepSampler):
    """Move to one of N trials picked by weight: the way back, and N - 1 fresh draws.

    Averages over the chain must use `Chain.log_weights`. The start has no way back, and weight zero.
    """

    trials: int
    weight: str = "sqrt"
    _last: tuple[int, float] = field(default=(STAY, -math.inf), repr=False, kw_only=True)
    """In a resumed chain, the way back and the state's log weight."""

    def __post_init__(self) -> None:
        find_balanced_weight(self.weight, _NAME)
        check_count(f"{_NAME} counts the way back as a trial, so their number", self.trials, 2, MOST_TRIALS)

    def draws(self, model: Model) -> int:
        if not model.moves:
            raise InputError(f"{_NAME} needs a discrete model. Use MTM or MH.")
        return self.trials - 1

    def evaluations(self, model: Model) -> int:
        return self.trials

    def engine(self, launch: Launcher, start: State, stream: int, first: int, memory: Memory) -> Engine:
        resumed = replace(self, _last=(int(memory["back"]), float(memory["log_weight"]))) if memory else self
        return launch(resumed, start, stream, first)

    def first_memory(self) -> Memory:
        return _memory(*self._last)

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        arrays, weight = position.arrays, find_balanced_weight(self.weight, _NAME)

        def choose(at: Position, back: int, iteration: int) -> Choice:
            moves = at.draw(numbers.for_moves(iteration, 0, self.trials - 1))
            if back != STAY:
                moves = arrays.xp.concat([arrays.upload(np.array([back])), moves])
            batch = Batch(at, moves, weight, log_outside=-math.log(self.trials))
            return Choice.read(at, arrays.download(batch.pick(numbers.select(iteration))))

        choice = choose(position, self._last[0], first)
        for iteration in count(first + 1):
            if choice.log_ratio == -math.inf:
                move, ratio, back = REWEIGH, 0.0, choice.move
            else:
                move, ratio, there = choice.move, choice.log_ratio, position.apply(choice.move)
                position, back = there, position.reverse(move, there)
            choice = choose(position, back, iteration)
            yield Step(position, move, ratio, -choice.log_total, _memory(back, -choice.log_total))

    def compiled(self, model: Model) -> "Wandering":
        back, last_log_weight = self._last
        return Wandering(
            now=record(back=back, log_weight=last_log_weight, ready=0, back_share=0.0, total=0.0),
            log_outside=-math.log(self.trials),
            stride=stride(model, int(self.trials) - 1),
            weigher=tables.build(model, find_balanced_weight(self.weight, _NAME), int(self.trials) - 1),
        )


def _memory(back: int, log_weight: float) -> Memory:
    return {"back": np.array(back), "log_weight": np.array(log_weight)}


class Wandering(NamedTuple):
    now: Any
    """A record: the way `back`, its `back_share` of Z, and the `total` of the weigher's batch, if `ready`."""
    log_outside: float
    stride: int
    weigher: tables.Weigher


@inline
def _weigh_outside(sampler: Wandering, model: Any, shift: float) -> float:
    """Give the batch's trials outside the support their weight, and return its new shift."""
    moves, weights = sampler.weigher.moves, sampler.weigher.weights
    zeros = 0
    for i in range(weights.size):
        zeros += weights[i] == 0.0
    outside = 0
    for i in range(weights.size if zeros else 0):
        if weights[i] == 0.0 and log_ratio(model, moves[i]) == -math.inf:  # and not merely an underflow
            weights[i], outside = -1.0, outside + 1
    if outside == 0:
        return shift
    new_shift = max(shift, sampler.log_outside)
    factor, weight = elementary.exp(shift - new_shift), elementary.exp(sampler.log_outside - new_shift)
    for i in range(weights.size):
        weights[i] = weight if weights[i] < 0.0 else factor * weights[i]
    sampler.now.total = total_of(weights)
    return new_shift


@kernel
def _survey(sampler: Wandering, model: Any, stream: Stream) -> None:
    """Draw and weigh the set that an iteration picks from."""
    now, weigher = sampler.now, sampler.weigher
    shift, now.total = tables.weigh(weigher, model, skip(stream, DRAWS), weigher.moves.size)
    shift, now.ready = _weigh_outside(sampler, model, shift), 1
    if now.back == STAY:
        return
    ratio, back = log_ratio(model, now.back), sampler.log_outside
    if ratio > -math.inf:
        forward, backward = log_proposals(model, now.back)
        back = log_h(weigher.weight, log_argument(weigher.weight, ratio, forward, backward))
    log_total = log_add(back, shift + elementary.log(now.total))
    now.back_share, now.log_weight = elementary.exp(back - log_total), -log_total


@step.of(Wandering)
@inline
def _step(sampler: Wandering, model: Any, stream: Stream) -> tuple[int, float]:
    now, weigher = sampler.now, sampler.weigher
    if not now.ready:
        _survey(sampler, model, stream)
    beyond = uniform(stream, SELECT) - now.back_share
    move = now.back
    if beyond >= 0.0:
        move = weigher.moves[pick(weigher.weights, beyond / (1.0 - now.back_share) * now.total)]
    ratio = log_ratio(model, move)
    if ratio == -math.inf:
        now.back, move, ratio = move, REWEIGH, 0.0
    else:
        apply(model, move)
        if move == now.back:
            tables.come_back(weigher)
        else:
            tables.leave(weigher)
        now.back = reverse(model, move)
    _survey(sampler, model, skip(stream, sampler.stride))
    return move, ratio


@log_weight.of(Wandering)
@inline
def _log_weight(sampler: Wandering) -> float:
    return sampler.now.log_weight
