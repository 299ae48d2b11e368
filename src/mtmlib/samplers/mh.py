"""Random-walk Metropolis-Hastings: Algorithm 1 with one trial and no reference draws."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline
from mtmlib.backends.jit.random import Stream, skip, uniform
from mtmlib.models.base import Model, Position
from mtmlib.models.kernel import apply, draw, log_proposals, log_ratio
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.choice import pack_moves, read_move
from mtmlib.samplers.numbers import ACCEPT, DRAWS, Numbers


@dataclass(frozen=True)
class MH(StepSampler):
    """Draw one move, and accept it with probability min(1, π(y)K(y,x) / π(x)K(x,y))."""

    def draws(self, model: Model) -> int:
        return 1

    def evaluations(self, model: Model) -> int:
        return 1

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        arrays, xp = position.arrays, position.arrays.xp
        for iteration in count(first):
            moves = position.draw(numbers.for_moves(iteration, 0, 1))
            log_ratios, proposals = position.log_ratios(moves), position.log_proposals(moves)
            log_odds = log_ratios if proposals is None else log_ratios + proposals[1] - proposals[0]
            packed = arrays.download(xp.concat([log_odds, log_ratios, pack_moves(xp, moves)]))
            if numbers.log_accept(iteration) < packed[0]:
                move = read_move(position, packed[2:])
                position = position.apply(move)
                yield Step(position, move, packed[1])
            else:
                yield None

    def compiled(self, model: Model) -> "SingleTry":
        return SingleTry(np.empty(1, np.int64))


class SingleTry(NamedTuple):
    moves: Any


@step.of(SingleTry)
@inline
def _step(sampler: SingleTry, model: Any, stream: Stream) -> tuple[int, float]:
    draw(model, skip(stream, DRAWS), sampler.moves[:1])
    move = sampler.moves[0]
    ratio = log_ratio(model, move)
    forward, backward = log_proposals(model, move)
    log_odds = ratio + backward - forward
    u, loss = uniform(stream, ACCEPT), -log_odds
    # e^loss is at least 1 + loss³/6, which settles most rejections without a logarithm.
    if u * (6.0 + loss * loss * loss) >= 6.0 or elementary.log(u) >= log_odds:
        return STAY, 0.0
    apply(model, move)
    return move, ratio
