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
from mtmlib.errors import InputError, whole_number
from mtmlib.models.base import Model, Position, State
from mtmlib.models.kernel import apply, key_after, log_proposals, log_ratio, reverse
from mtmlib.samplers.base import (
    REWEIGH,
    STAY,
    Engine,
    Engines,
    Memory,
    Step,
    StepSampler,
    log_weight,
    step,
)
from mtmlib.samplers.batch import Batch, Choice
from mtmlib.samplers.kernels import tables
from mtmlib.samplers.kernels.batch import log_add, log_argument, log_h, pick, total_of
from mtmlib.samplers.mtm import MOST_TRIALS
from mtmlib.samplers.numbers import DRAWS, SELECT, Numbers, stride
from mtmlib.samplers.weights import find_balanced_weight

_NAME = "Importance tempering"


@dataclass(frozen=True)
class ImportanceTempering(StepSampler):
    """Multiple-try importance tempering, which never rejects and weighs its states instead.

    It moves to one of N trials, picked by weight: the move back, and N - 1 fresh draws. Averages over the
    chain must use `Chain.log_weights`. The start has no move back, and has weight zero.

    Parameters
    ----------
    trials : int
        The number of trials, N, which is at least 2.
    weight : str
        The balancing function: "sqrt", "min", "max", "barker", "plus_one", or your own as "module:name".

    Examples
    --------
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, ImportanceTempering(4), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    trials: int
    weight: str = "sqrt"
    _last: tuple[int, float] = field(default=(STAY, -math.inf), repr=False, kw_only=True)
    """In a resumed chain, the way back and the state's log weight."""
    has_memory = True

    def __post_init__(self) -> None:
        find_balanced_weight(self.weight, _NAME)
        whole_number(f"{_NAME} counts the way back as a trial, so their number", self.trials, 2, MOST_TRIALS)

    def draws(self, model: Model) -> int:
        if not model.moves:
            raise InputError(f"{_NAME} needs a discrete model. Use MTM or MH.")
        return self.trials - 1

    def evaluations(self, model: Model) -> int:
        return self.trials

    def engine(self, engines: Engines, start: State, stream: int, first: int, memory: Memory) -> Engine:
        resumed = replace(self, _last=(int(memory["back"]), float(memory["log_weight"]))) if memory else self
        return engines(resumed, start, stream, first)

    def memory_for_new_proposal(self, memory: Memory) -> Memory:
        """The move back is remembered by its number, which means another move under another proposal."""
        return {}

    def first_memory(self) -> Memory:
        return _memory(*self._last)

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        arrays, weight = position.arrays, find_balanced_weight(self.weight, _NAME)

        def choose(at: Position, back: int, iteration: int) -> Choice:
            # The set S is the move back and N - 1 fresh draws. Select one in proportion to its weight.
            moves = at.draw(numbers.for_moves(iteration, 0, self.trials - 1))
            if back != STAY:
                moves = arrays.xp.concat([arrays.upload(np.array([back])), moves])
            batch = Batch(at, moves, weight, outside=-math.log(self.trials))
            return batch.pick(numbers.select(iteration))

        choice = choose(position, self._last[0], first)
        for iteration in count(first + 1):
            # Make the selected move, unless it leaves the support. There is no acceptance step.
            if choice.log_ratio == -math.inf:
                move, ratio, back = REWEIGH, 0.0, choice.move
            else:
                move, ratio, there = choice.move, choice.log_ratio, position.apply(choice.move)
                position, back = there, position.reverse(move, there)
            # Draw the new state's set. Its total weight Z gives the state the importance weight 1/Z.
            choice = choose(position, back, iteration)
            yield Step(position, move, ratio, -choice.log_total, _memory(back, -choice.log_total))

    def compiled(self, model: Model) -> ImportanceKernel:
        back, last_log_weight = self._last
        return ImportanceKernel(
            now=record(
                back=back, log_weight=last_log_weight, ready=0, has_moved=0, back_share=0.0, total=0.0
            ),
            log_outside=-math.log(self.trials),
            stride=stride(model, int(self.trials) - 1),
            batch=tables.build(model, find_balanced_weight(self.weight, _NAME), int(self.trials) - 1),
        )


def _memory(back: int, log_weight: float) -> Memory:
    return {"back": np.array(back), "log_weight": np.array(log_weight)}


class ImportanceKernel(NamedTuple):
    now: Any
    """A record: the way `back`, its `back_share` of Z, and the `total` of the other trials, if `ready`.

    A resumed chain has a way back, but has no table for that state until it `has_moved`.
    """
    log_outside: float
    stride: int
    batch: tables.TrialWeights


@inline
def _weigh_outside(sampler: ImportanceKernel, model: Any, shift: float) -> float:
    """Give the batch's trials outside the support their weight, and return its new shift."""
    moves, weights = sampler.batch.moves, sampler.batch.weights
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
def _weigh_trials(sampler: ImportanceKernel, model: Any, stream: Stream) -> None:
    """Draw and weigh the set that an iteration picks from."""
    now, batch = sampler.now, sampler.batch
    shift, now.total = tables.weigh(batch, model, skip(stream, DRAWS), batch.moves.size)
    shift, now.ready = _weigh_outside(sampler, model, shift), 1
    if now.back == STAY:
        return
    ratio, back = log_ratio(model, now.back), sampler.log_outside
    if ratio > -math.inf:
        forward, backward = log_proposals(model, now.back)
        back = log_h(batch.weight, log_argument(batch.weight, ratio, forward, backward))
    log_total = log_add(back, shift + elementary.log(now.total))
    now.back_share, now.log_weight = elementary.exp(back - log_total), -log_total


@step.of(ImportanceKernel)
def _step(sampler: ImportanceKernel, model: Any, stream: Stream) -> tuple[int, float]:
    now, batch = sampler.now, sampler.batch
    if not now.ready:
        _weigh_trials(sampler, model, stream)
    beyond = uniform(stream, SELECT) - now.back_share
    move = now.back
    if beyond >= 0.0:
        move = batch.moves[pick(batch.weights, beyond / (1.0 - now.back_share) * now.total)[0]]
    ratio = log_ratio(model, move)
    if ratio == -math.inf:
        now.back, move, ratio = move, REWEIGH, 0.0
    else:
        if move == now.back and now.has_moved:
            tables.come_back(batch)
        else:
            tables.leave(batch, key_after(model, move))
        apply(model, move)
        now.back, now.has_moved = reverse(model, move), 1
    _weigh_trials(sampler, model, skip(stream, sampler.stride))
    return move, ratio


@log_weight.of(ImportanceKernel)
def _log_weight(sampler: ImportanceKernel) -> float:
    return sampler.now.log_weight
