"""Multiple-try Metropolis: Algorithm 1.

`MTM.steps` is the definition, and the kernel below makes the same chain with less work. With u uniform, y is
accepted if w(x|y) + Σ w(x*|y) < Σ w(y_j|x) / u. The right side, the threshold, is known before any
reference x* is drawn, and the left side only grows as they are. So the kernel rejects as soon as a part of
that sum reaches the threshold; often w(x|y) alone does.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline
from mtmlib.backends.jit.random import Stream, skip, uniform
from mtmlib.errors import whole_number
from mtmlib.models.base import Model, Position
from mtmlib.models.kernel import apply, key_after, log_proposals, log_ratio, undo
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.batch import Batch
from mtmlib.samplers.kernels import screening, tables
from mtmlib.samplers.kernels.batch import log_argument, log_h
from mtmlib.samplers.numbers import ACCEPT, DRAWS, SELECT, Numbers
from mtmlib.samplers.weights import BARKER, MIN, ORD, find_weight

MOST_TRIALS = 10**7
# References are weighed in batches, so that the outcome may be settled early. With `ord` a single reference
# often settles it, so its batches start small.
_FIRST_REFERENCES, _MOST_REFERENCES = 8, 256


@dataclass(frozen=True)
class MTM(StepSampler):
    """Multiple-try Metropolis: draw N trials, pick one by weight, and accept it against N - 1 references.

    Parameters
    ----------
    trials : int
        The number of trials, N.
    weight : str
        The balancing function: "sqrt", "min", "max", "barker", "plus_one", or your own as "module:name".
        "ord" is the ordinary weight, π(y)K(y,x).

    Examples
    --------
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, MTM(4, "sqrt"), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    trials: int
    weight: str = "sqrt"

    def __post_init__(self) -> None:
        find_weight(self.weight)
        whole_number("The number of trials", self.trials, 1, MOST_TRIALS)

    def draws(self, model: Model) -> int:
        return 2 * self.trials - 1

    def evaluations(self, model: Model) -> int:
        return 2 * self.trials - 1

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        weight, n = find_weight(self.weight), self.trials
        for iteration in count(first):
            # Step 1. Draw the trials y_1, ..., y_N from K(x, ·), and weigh them.
            trials = Batch(position, position.draw(numbers.for_moves(iteration, 0, n)), weight)

            # Step 2. Select one trial, y, with probability proportional to its weight.
            y = trials.pick(numbers.select(iteration))
            if y.log_total == -math.inf:  # Every trial is outside the support.
                yield None
                continue
            # The numerator of α is Σ w(y_j|x). For `ord` it is put in units of π(y), like the denominator.
            log_numerator = y.log_total - (0.0 if weight.balanced else y.log_ratio)
            log_u = numbers.log_accept(iteration)
            log_denominator = weight.log_weights(np, -y.log_ratio, y.log_proposals[::-1])  # w(x|y)
            # Shortcut: the references can only lower α, so reject now if w(x|y) alone puts it below u.
            if log_u >= log_numerator - log_denominator:
                yield None
                continue

            # Step 3. Draw the references x*_1, ..., x*_(N-1) from K(y, ·), and form α.
            proposal = position.apply(y.move)
            if n > 1:
                references = Batch(proposal, proposal.draw(numbers.for_moves(iteration, n, n - 1)), weight)
                log_denominator = np.logaddexp(log_denominator, references.log_total())
            log_alpha = min(0.0, log_numerator - log_denominator)

            # Step 4. Accept y with probability α.
            if log_u < log_alpha:
                position = proposal
            yield Step(position, y.move, y.log_ratio) if log_u < log_alpha else None

    def compiled(self, model: Model) -> MTMKernel | ScreeningKernel:
        batch = tables.build(model, find_weight(self.weight), int(self.trials))
        full = MTMKernel(int(self.trials), model.uniforms_per_move, batch)
        return ScreeningKernel(full, screening.build(full.trials), batch) if model.can_screen else full


class MTMKernel(NamedTuple):
    trials: int
    uniforms_per_move: int
    batch: tables.TrialWeights


class ScreeningKernel(NamedTuple):
    full: MTMKernel
    screen: screening.Screen
    batch: tables.TrialWeights


@inline
def _references_allow(
    sampler: MTMKernel, model: Any, stream: Stream, threshold: float, reverse: float
) -> bool:
    """Whether the weights of the references, with the reverse move's, stay below the threshold."""
    batch, remaining = sampler.batch, sampler.trials - 1
    left = 1.0 - elementary.exp(reverse - threshold)  # as a share of the threshold
    # No weight of `min` or `barker` exceeds 1, so their last references often cannot change the outcome.
    is_bounded = (batch.weight == MIN) | (batch.weight == BARKER)
    most = elementary.exp(min(-threshold, 700.0)) if is_bounded else math.inf
    count = _FIRST_REFERENCES if batch.weight == ORD else _MOST_REFERENCES
    while remaining > 0 and 0.0 < left <= remaining * most:
        count = min(count, remaining)
        shift, total = tables.add_up(batch, model, stream, count, threshold)
        left -= total * elementary.exp(min(shift - threshold, 700.0))
        stream = skip(stream, count * sampler.uniforms_per_move)
        remaining, count = remaining - count, min(4 * count, _MOST_REFERENCES)
    return left > 0.0


@step.of(MTMKernel)
def _step(sampler: MTMKernel, model: Any, stream: Stream) -> tuple[int, float]:
    batch, weight, u = sampler.batch, sampler.batch.weight, uniform(stream, ACCEPT)
    shift, total, move = tables.choose(batch, model, skip(stream, DRAWS), uniform(stream, SELECT), u)
    if total == 0.0:
        return STAY, 0.0
    ratio = log_ratio(model, move)
    forward, backward = log_proposals(model, move)
    heated = batch.now.power * ratio
    threshold = shift + elementary.log(total / u) - (heated if weight == ORD else 0.0)
    reverse = log_h(weight, log_argument(weight, -heated, backward, forward))
    if reverse >= threshold:
        return STAY, 0.0

    # If the proposal's table is still at hand, the model need not move unless the proposal is accepted.
    tables.leave(batch, key_after(model, move))
    moves_first = not tables.is_enough(batch, threshold)
    if moves_first:
        apply(model, move)
    references = skip(stream, DRAWS + sampler.trials * sampler.uniforms_per_move)
    if _references_allow(sampler, model, references, threshold, reverse):
        if not moves_first:
            apply(model, move)
        return move, ratio
    if moves_first:
        undo(model, move)
    tables.come_back(batch)
    return STAY, 0.0


@step.of(ScreeningKernel)
def _screened_step(sampler: ScreeningKernel, model: Any, stream: Stream) -> tuple[int, float]:
    move, ratio = screening.try_step(sampler.screen, sampler.batch, model, stream)
    return _step(sampler.full, model, stream) if move == screening.UNSETTLED else (move, ratio)
