"""Multiple-try Metropolis that weighs its trials by a cheap score, and accepts by the exact one.

Any positive weights w leave π invariant (Martino and Read, 2013) if y is accepted with probability

    min(1, [π(y) K(y,x) w(x|y) / W(y)] / [π(x) K(x,y) w(y|x) / W(x)]),

where W(x) sums the weights of the trials, and W(y) those of the references and of x. With exact scores this
is Algorithm 1. An iteration takes one exact score, and a poor approximation costs only efficiency.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import Array
from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, skip, uniform
from mtmlib.models.base import Model, Position
from mtmlib.models.kernel import apply, approximate_log_ratio, draw, log_proposals, log_ratio, reverse, undo
from mtmlib.samplers.base import STAY, Step, step
from mtmlib.samplers.batch import Batch
from mtmlib.samplers.kernels.batch import log_add, log_argument, log_h
from mtmlib.samplers.mtm import MTM
from mtmlib.samplers.numbers import ACCEPT, DRAWS, SELECT, Numbers
from mtmlib.samplers.weights import find_weight

_NOTHING = -1e300  # stands in for the log of an empty sum


@dataclass(frozen=True)
class ApproximateMTM(MTM):
    """`MTM`, with weights from `Position.approximate_log_ratios`. The model must be discrete."""

    def steps(self, position: Position, numbers: Numbers, first: int) -> Iterator[Step | None]:
        weight, n, arrays = find_weight(self.weight), self.trials, position.arrays
        for iteration in count(first):
            # Steps 1 and 2. Draw the trials, weigh them by the cheap score, and select one, y.
            moves = position.draw(numbers.for_moves(iteration, 0, n))
            y = Batch(position, moves, weight, approximate=True).pick(numbers.select(iteration))
            if y.log_total == -math.inf:  # Every trial is outside the support.
                yield None
                continue

            # Score y exactly. The Hastings ratio is divided by the probability that y was selected.
            ratio = float(arrays.download(position.log_ratios(arrays.upload(np.array([y.move]))))[0])
            selected = weight.log_weights(np, np.float64(y.log_ratio), y.log_proposals) - y.log_total
            log_odds = ratio + y.log_proposals[1] - y.log_proposals[0] - selected
            if (log_u := numbers.log_accept(iteration)) >= log_odds:  # Step 3 can only lower the odds.
                yield None
                continue

            # Step 3. Draw the references, and multiply by the probability of selecting x from among them.
            proposal = position.apply(y.move)
            if n > 1:
                back: Array = arrays.upload(np.array([position.reverse(y.move, proposal)]))
                references = proposal.draw(numbers.for_moves(iteration, n, n - 1))
                of_x, of_references = (
                    Batch(proposal, some, weight, approximate=True).log_total() for some in (back, references)
                )
                log_odds += of_x - np.logaddexp(of_x, of_references)

            # Step 4. Accept y with probability α.
            if log_u < log_odds:
                position = proposal
            yield Step(position, y.move, ratio) if log_u < log_odds else None

    def compiled(self, model: Model) -> Any:
        n = int(self.trials)
        return ApproximateKernel(
            find_weight(self.weight).code,
            model.uniforms_per_move,
            np.zeros(n, np.int64),
            np.zeros(n),
            np.zeros(n),
        )


class ApproximateKernel(NamedTuple):
    weight: int
    uniforms_per_move: int
    moves: Any
    log_weights: Any
    log_totals: Any
    """The logs of the weights' running sums."""


@kernel
def _log_weight(weight: int, model: Any, move: int) -> float:
    forward, backward = log_proposals(model, move)
    return log_h(weight, log_argument(weight, approximate_log_ratio(model, move), forward, backward))


@inline
def _select(sampler: ApproximateKernel, model: Any, u: float) -> tuple[int, float]:
    """Weigh the trials, and return one with the log of its probability; or STAY, if none has any weight."""
    total = _NOTHING
    for i in range(sampler.moves.size):
        sampler.log_weights[i] = _log_weight(sampler.weight, model, sampler.moves[i])
        sampler.log_totals[i] = total = log_add(total, sampler.log_weights[i])
    chosen, threshold = 0, total + elementary.log(u)
    while chosen + 1 < sampler.moves.size and sampler.log_totals[chosen] <= threshold:
        chosen += 1
    return sampler.moves[chosen] if total > _NOTHING else STAY, sampler.log_weights[chosen] - total


@step.of(ApproximateKernel)
def _step(sampler: ApproximateKernel, model: Any, stream: Stream) -> tuple[int, float]:
    moves = sampler.moves
    draw(model, skip(stream, DRAWS), moves)
    move, selected = _select(sampler, model, uniform(stream, SELECT))
    if move == STAY:
        return STAY, 0.0
    ratio = log_ratio(model, move)
    forward, backward = log_proposals(model, move)
    # y is accepted if log W(y)/w(x|y) stays below this. That only grows as the references are weighed.
    limit = ratio + backward - forward - selected - elementary.log(uniform(stream, ACCEPT))
    if limit <= 0.0:
        return STAY, 0.0

    apply(model, move)
    total = of_x = _log_weight(sampler.weight, model, reverse(model, move))
    references = moves[: moves.size - 1]
    draw(model, skip(stream, DRAWS + moves.size * sampler.uniforms_per_move), references)
    for reference in references:
        total = log_add(total, _log_weight(sampler.weight, model, reference))
        if total - of_x >= limit:
            undo(model, move)
            return STAY, 0.0
    return move, ratio
