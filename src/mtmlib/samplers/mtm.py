"""Multiple-try Metropolis: Algorithm 1.

With u uniform, y is accepted if w(x|y) + Σ w(x*|y) < Σ w(y_j|x) / u. The right side, the *allowance*, is
known before any reference x* is drawn, and the left side only grows as they are. So the step may reject
as soon as a part of that sum reaches the allowance; often w(x|y) alone does.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import Array
from mtmlib.backends.jit import elementary, inline
from mtmlib.backends.jit.random import Stream, skip, uniform
from mtmlib.models.base import Model, Position
from mtmlib.models.kernel import apply, log_proposals, log_ratio, undo
from mtmlib.samplers import tables
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.choice import Batch, Choice, log_of
from mtmlib.samplers.numbers import ACCEPT, DRAWS, SELECT, Numbers
from mtmlib.samplers.settings import check_count
from mtmlib.samplers.weighing import log_argument, log_h, pick
from mtmlib.samplers.weights import ORD, find_weight

MOST_TRIALS = 10**7
_PROBE = 16  # references to try before the rest, when the rest would cost far more


@dataclass(frozen=True)
class MTM(StepSampler):
    """Draw N trials, pick one by weight, and accept it against N - 1 references."""

    trials: int
    weight: str = "sqrt"

    def __post_init__(self) -> None:
        find_weight(self.weight)
        check_count("The number of trials", self.trials, 1, MOST_TRIALS)

    def draws(self, model: Model) -> int:
        return 2 * self.trials - 1

    def evaluations(self, model: Model) -> int:
        return 2 * self.trials - 1

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        arrays, weight, trials = position.arrays, find_weight(self.weight), self.trials

        def choose(at: Position, iteration: int) -> Array:
            moves = at.draw(numbers.for_moves(iteration, 0, trials))
            return Batch(at, moves, weight).pick(numbers.select(iteration))

        def weigh_references(at: Position, iteration: int) -> Array:
            if trials == 1:
                return arrays.upload(np.zeros(2))
            return Batch(at, at.draw(numbers.for_moves(iteration, trials, trials - 1)), weight).total()

        # The next iteration's choice is made along with this one's references, so one transfer serves both.
        (chosen,) = arrays.together(partial(choose, position, first))
        for iteration in count(first):
            choice = Choice.read(position, chosen())
            allowance = reverse = 0.0
            if choice.log_total > -math.inf:
                unit = 0.0 if weight.balanced else choice.log_ratio  # `ord` at y comes in units of π(y)
                allowance = choice.log_total - numbers.log_accept(iteration) - unit
                backwards = choice.log_proposals and choice.log_proposals[::-1]
                reverse = weight.log_weights(np, -choice.log_ratio, backwards)
            if reverse >= allowance:
                (chosen,) = arrays.together(partial(choose, position, iteration + 1))
                yield None
                continue
            proposal = position.apply(choice.move)
            references, chosen, chosen_there = arrays.together(
                partial(weigh_references, proposal, iteration),
                partial(choose, position, iteration + 1),
                partial(choose, proposal, iteration + 1),
            )
            if np.logaddexp(reverse, log_of(*references().tolist())) < allowance:
                position, chosen = proposal, chosen_there
                yield Step(position, choice.move, choice.log_ratio)
            else:
                yield None

    def compiled(self, model: Model) -> "MultipleTry":
        weigher = tables.build(model, find_weight(self.weight), int(self.trials))
        return MultipleTry(int(self.trials), model.uniforms_per_move, weigher)


class MultipleTry(NamedTuple):
    trials: int
    uniforms_per_move: int
    weigher: tables.Weigher


@inline
def _references_fit(
    sampler: MultipleTry, model: Any, stream: Stream, allowance: float, reverse: float
) -> bool:
    """Whether the weights of the references, with the reverse move's, stay below the allowance."""
    left = 1.0 - elementary.exp(reverse - allowance)  # as a share of the allowance
    remaining = sampler.trials - 1
    count = _PROBE if remaining >= 8 * _PROBE else remaining
    while remaining > 0 and left > 0.0:
        shift, total = tables.weigh(sampler.weigher, model, stream, count)
        left -= total * elementary.exp(min(shift - allowance, 700.0))
        stream = skip(stream, count * sampler.uniforms_per_move)
        count = remaining = remaining - count
    return left > 0.0


@step.of(MultipleTry)
@inline
def _step(sampler: MultipleTry, model: Any, stream: Stream) -> tuple[int, float]:
    weigher, trials, weight = sampler.weigher, sampler.trials, sampler.weigher.weight
    shift, total = tables.weigh(weigher, model, skip(stream, DRAWS), trials)
    if total == 0.0:
        return STAY, 0.0
    move = weigher.moves[pick(weigher.weights[:trials], uniform(stream, SELECT) * total)]
    ratio = log_ratio(model, move)
    forward, backward = log_proposals(model, move)
    heated = weigher.now.power * ratio
    allowance = shift + elementary.log(total / uniform(stream, ACCEPT)) - (heated if weight == ORD else 0.0)
    reverse = log_h(weight, log_argument(weight, -heated, backward, forward))
    if reverse >= allowance:
        return STAY, 0.0

    apply(model, move)
    tables.leave(weigher)
    references = skip(stream, DRAWS + trials * sampler.uniforms_per_move)
    if _references_fit(sampler, model, references, allowance, reverse):
        return move, ratio
    undo(model, move)
    tables.come_back(weigher)
    return STAY, 0.0
