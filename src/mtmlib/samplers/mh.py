"""Random-walk Metropolis-Hastings: Algorithm 1 with one trial and no reference draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary
from mtmlib.backends.jit.random import Stream, index_below, skip, uniform
from mtmlib.models.base import Model, Position, require_ratios
from mtmlib.models.kernel import apply, draw, is_plain, log_proposals, log_ratio, may_exceed
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.batch import read_move
from mtmlib.samplers.numbers import ACCEPT, DRAWS, Numbers

_LOG_NEGLIGIBLE = -7.0  # A move below this need not be scored, unless the acceptance uniform is too.
_NEGLIGIBLE = math.exp(_LOG_NEGLIGIBLE)


@dataclass(frozen=True)
class MH(StepSampler):
    """Metropolis-Hastings: draw one move, and accept it with probability min(1, π(y)K(y,x) / π(x)K(x,y)).

    It has no parameters.

    Examples
    --------
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, MH(), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    def draws(self, model: Model) -> int:
        return 1

    def evaluations(self, model: Model) -> int:
        return 1

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        arrays = position.arrays
        for iteration in count(first):
            # Draw y from K(x, ·), and form the Hastings ratio.
            moves = position.draw(numbers.for_moves(iteration, 0, 1))
            log_ratios, proposals = position.log_ratios(moves), position.log_proposals(moves)
            log_odds = log_ratios if proposals is None else log_ratios + proposals[1] - proposals[0]
            if not (log_odds := arrays.download(log_odds)[0]) < math.inf:
                require_ratios(position, arrays.download(log_ratios)[0])

            # Accept y with probability α, the smaller of that ratio and 1.
            if numbers.log_accept(iteration) < log_odds:
                move = read_move(position, moves)
                position = position.apply(move)
                yield Step(position, move, arrays.download(log_ratios)[0])
            else:
                yield None

    def compiled(self, model: Model) -> MHKernel:
        return MHKernel(np.empty(1, np.int64))


class MHKernel(NamedTuple):
    moves: Any


@step.of(MHKernel)
def _step(sampler: MHKernel, model: Any, stream: Stream) -> tuple[int, float]:
    u, plain_move = uniform(stream, ACCEPT), index_below(model.moves, uniform(stream, DRAWS))
    if u >= _NEGLIGIBLE and is_plain(model) and not may_exceed(model, plain_move, _LOG_NEGLIGIBLE):
        return STAY, 0.0
    draw(model, skip(stream, DRAWS), sampler.moves[:1])
    move = sampler.moves[0]
    ratio = log_ratio(model, move)
    forward, backward = log_proposals(model, move)
    log_odds = ratio + backward - forward
    loss = -log_odds
    # e^loss is at least 1 + loss³/6, which settles most rejections without a logarithm.
    if u * (6.0 + loss * loss * loss) >= 6.0 or elementary.log(u) >= log_odds:
        return STAY, 0.0
    apply(model, move)
    return move, ratio
