"""Locally balanced Metropolis-Hastings (Zanella, 2020; appendix B)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import Stream, uniform
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position
from mtmlib.models.kernel import apply, is_plain, list_neighbours, log_proposals, log_ratio, sweep, undo
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.choice import Batch, Choice
from mtmlib.samplers.numbers import ACCEPT, SELECT, Numbers
from mtmlib.samplers.weighing import apply_log_h, exponentiate, pick, score, total_of
from mtmlib.samplers.weights import find_balanced_weight

_SHEET = np.dtype([("count", "i8"), ("total", "f8"), ("log_total", "f8")], align=True)


@dataclass(frozen=True)
class LBMH(StepSampler):
    """Propose from the whole neighbourhood in proportion to K·h, and accept with min(1, Z(x)/Z(y))."""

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
        arrays, weight = position.arrays, find_balanced_weight(self.weight, "LBMH")
        here = Batch(position, position.neighbours(), weight, times_proposal=True)
        choice = Choice.read(position, arrays.download(here.pick(numbers.select(first))))
        while choice.log_total == -math.inf:  # every neighbour is out of the support
            yield None
        for iteration in count(first):
            proposal = position.apply(choice.move)
            there = Batch(proposal, proposal.neighbours(), weight, times_proposal=True)
            select = numbers.select(iteration + 1)
            chosen, chosen_there = arrays.together(partial(here.pick, select), partial(there.pick, select))
            onward = Choice.read(proposal, chosen_there())
            if numbers.log_accept(iteration) < choice.log_total - onward.log_total:
                yield Step(proposal, choice.move, choice.log_ratio)
                position, here, choice = proposal, there, onward
            else:
                yield None
                choice = Choice.read(position, chosen())

    def compiled(self, model: Model) -> "Informed":
        return Informed(
            weight=find_balanced_weight(self.weight, "LBMH").code,
            now=record(side=0, ready=0),
            moves=np.empty((2, model.most_moves), np.int64),
            weights=np.empty((2, model.most_moves)),
            sheets=np.zeros(2, _SHEET),
            known=np.empty(model.most_moves),
        )


class Informed(NamedTuple):
    """The neighbourhoods of the state (index `now.side`) and of the proposal."""

    weight: int
    now: Any
    moves: Any
    weights: Any
    sheets: Any
    known: Any
    """log Z(y) of the neighbours proposed from this state, else -inf. A stuck chain repeats them."""


@kernel
def _survey(sampler: Informed, model: Any, side: int) -> float:
    """Weigh the model's neighbourhood into one side, and return log Z."""
    sheet = sampler.sheets[side]
    sheet.count = list_neighbours(model, sampler.moves[side])
    moves, weights = sampler.moves[side, : sheet.count], sampler.weights[side, : sheet.count]
    if is_plain(model):
        sweep(model, weights)
        apply_log_h(sampler.weight, weights)
    else:
        score(model, sampler.weight, 1.0, moves, weights)
        for i in range(moves.size):
            weights[i] += log_proposals(model, moves[i])[0]
    shift = exponentiate(weights)
    sheet.total = total_of(weights)
    sheet.log_total = shift + math.log(sheet.total)
    return sheet.log_total


@inline
def _settle(sampler: Informed, side: int) -> None:
    sampler.now.side, sampler.now.ready = side, 1
    for i in range(sampler.sheets[side].count):
        sampler.known[i] = -math.inf


@step.of(Informed)
@inline
def _step(sampler: Informed, model: Any, stream: Stream) -> tuple[int, float]:
    side = sampler.now.side
    if not sampler.now.ready:
        _survey(sampler, model, side)
        _settle(sampler, side)
    sheet = sampler.sheets[side]
    if sheet.total == 0.0:
        return STAY, 0.0
    index = pick(sampler.weights[side, : sheet.count], uniform(stream, SELECT) * sheet.total)
    allowance = sheet.log_total - elementary.log(uniform(stream, ACCEPT))
    if sampler.known[index] >= allowance:
        return STAY, 0.0

    move = sampler.moves[side, index]
    ratio = log_ratio(model, move)
    apply(model, move)
    sampler.known[index] = _survey(sampler, model, 1 - side)
    if sampler.known[index] >= allowance:
        undo(model, move)
        return STAY, 0.0
    _settle(sampler, 1 - side)
    return move, ratio
