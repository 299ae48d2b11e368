"""Locally balanced Metropolis-Hastings (Zanella, 2020; appendix B)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import Stream, uniform
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position
from mtmlib.models.kernel import apply, is_plain, list_neighbours, log_proposals, log_ratio, sweep, undo
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.batch import Batch
from mtmlib.samplers.kernels.batch import log_argument, log_arguments, log_h, pick, to_weights
from mtmlib.samplers.numbers import ACCEPT, SELECT, Numbers
from mtmlib.samplers.weights import ORD, find_balanced_weight

_SUMS = np.dtype([("count", "i8"), ("total", "f8"), ("log_total", "f8")], align=True)


@dataclass(frozen=True)
class LBMH(StepSampler):
    """Locally balanced Metropolis-Hastings, which weighs every neighbour of a discrete state.

    It proposes in proportion to K·h, and accepts with probability min(1, Z(x)/Z(y)), where Z sums those
    weights over a state's neighbours.

    Parameters
    ----------
    weight : str
        The balancing function: "sqrt", "min", "max", "barker", "plus_one", or your own as "module:name".

    Examples
    --------
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, LBMH(), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    weight: str = "sqrt"

    def __post_init__(self) -> None:
        find_balanced_weight(self.weight, "LBMH")

    def draws(self, model: Model) -> int:
        if not model.moves:
            raise InputError("LBMH weighs every neighbour, so it needs a discrete model. Use MTM or MH.")
        return 0

    def evaluations(self, model: Model) -> int:
        return model.moves

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        weight = find_balanced_weight(self.weight, "LBMH")
        here = Batch(position, position.neighbours(), weight, times_k=True)
        while here.log_total() == -math.inf:  # Every neighbour is outside the support.
            yield None
        for iteration in count(first):
            # Select a neighbour y in proportion to K·h. These weights sum to Z(x).
            y = here.pick(numbers.select(iteration))

            # Weigh the neighbours of y, which gives Z(y).
            proposal = position.apply(y.move)
            there = Batch(proposal, proposal.neighbours(), weight, times_k=True)

            # Accept y with probability min(1, Z(x)/Z(y)).
            if accepted := numbers.log_accept(iteration) < y.log_total - there.log_total():
                position, here = proposal, there
            yield Step(position, y.move, y.log_ratio) if accepted else None

    def compiled(self, model: Model) -> LBMHKernel:
        return LBMHKernel(
            weight=find_balanced_weight(self.weight, "LBMH").code,
            now=record(side=0, ready=0),
            moves=np.empty((2, model.most_moves), np.int64),
            weights=np.empty((2, model.most_moves)),
            sums=np.zeros(2, _SUMS),
            known=np.empty(model.most_moves),
        )


class LBMHKernel(NamedTuple):
    """The neighbourhoods of the state (index `now.side`) and of the proposal."""

    weight: int
    now: Any
    moves: Any
    weights: Any
    sums: Any
    known: Any
    """log Z(y) of the neighbours proposed from this state, else -inf. A stuck chain repeats them."""


@kernel
def _weigh_neighbours(sampler: LBMHKernel, model: Any, side: int) -> float:
    """Weigh the model's neighbourhood into one side, and return log Z."""
    sums = sampler.sums[side]
    sums.count = list_neighbours(model, sampler.moves[side])
    moves, weights = sampler.moves[side, : sums.count], sampler.weights[side, : sums.count]
    if is_plain(model):
        sweep(model, weights)
    else:
        log_arguments(model, sampler.weight, 1.0, moves, weights)
        for i in range(moves.size):
            weights[i] = log_h(sampler.weight, weights[i]) + log_proposals(model, moves[i])[0]
    _, shift, sums.total = to_weights(sampler.weight if is_plain(model) else ORD, 1.0, weights)
    sums.log_total = shift + math.log(sums.total)
    return sums.log_total


@inline
def _make_current(sampler: LBMHKernel, side: int) -> None:
    sampler.now.side, sampler.now.ready = side, 1
    for i in range(sampler.sums[side].count):
        sampler.known[i] = -math.inf


@step.of(LBMHKernel)
def _step(sampler: LBMHKernel, model: Any, stream: Stream) -> tuple[int, float]:
    side = sampler.now.side
    if not sampler.now.ready:
        _weigh_neighbours(sampler, model, side)
        _make_current(sampler, side)
    sums = sampler.sums[side]
    if sums.total == 0.0:
        return STAY, 0.0
    index, _ = pick(sampler.weights[side, : sums.count], uniform(stream, SELECT) * sums.total)
    threshold = sums.log_total - elementary.log(uniform(stream, ACCEPT))
    if sampler.known[index] >= threshold:
        return STAY, 0.0

    move = sampler.moves[side, index]
    ratio = log_ratio(model, move)
    forward, backward = log_proposals(model, move)
    # Z(y) is at least the weight of the move back.
    if backward + log_h(sampler.weight, log_argument(sampler.weight, -ratio, backward, forward)) >= threshold:
        return STAY, 0.0
    apply(model, move)
    sampler.known[index] = _weigh_neighbours(sampler, model, 1 - side)
    if sampler.known[index] >= threshold:
        undo(model, move)
        return STAY, 0.0
    _make_current(sampler, 1 - side)
    return move, ratio
