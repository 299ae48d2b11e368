"""The exactness checks pass a plain Algorithm 1, and reject it when it is broken, on both backends."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pytest
from exactness import assert_follows_kernel, assert_reaches_posterior, kernel_of, run, space_of

from mtmlib import MTM
from mtmlib.backends.jit import kernel
from mtmlib.backends.jit.random import skip, uniform
from mtmlib.models.kernel import apply, draw, log_proposals, log_ratio, undo
from mtmlib.samplers.base import STAY, Step, StepSampler, step
from mtmlib.samplers.numbers import ACCEPT, DRAWS, SELECT

TRIALS = 2


@dataclass(frozen=True)
class Plain(StepSampler):
    """Algorithm 1 with the weight √u and no shortcuts. The defaults are right."""

    references: int = TRIALS - 1
    hastings: bool = True
    """Whether the weights allow for K(x,y) ≠ K(y,x)."""

    def draws(self, model):
        return TRIALS + self.references

    evaluations = draws

    def steps(self, position, numbers, first):
        def weigh(at, moves):
            forward, backward = at.log_proposals(moves) or (0, 0)
            return np.exp((at.log_ratios(moves) + self.hastings * (backward - forward)) / 2)

        for iteration in count(first):
            moves = position.draw(numbers.for_moves(iteration, 0, TRIALS))
            weights, outcome = weigh(position, moves), None
            if weights.sum() > 0:
                j = int(numbers.select(iteration) * weights.sum() >= weights[0])
                there = position.apply(moves[j])
                references = weigh(there, there.draw(numbers.for_moves(iteration, TRIALS, self.references)))
                if numbers.log_accept(iteration) < np.log(
                    weights.sum() / (1 / weights[j] + references.sum())
                ):
                    position, outcome = there, Step(there, moves[j], position.log_ratios(moves)[j])
            yield outcome

    def compiled(self, model):
        return PlainKernel(self.hastings, np.empty(TRIALS, np.int64), np.empty(self.references, np.int64))


class PlainKernel(NamedTuple):
    hastings: bool
    trials: Any
    references: Any


@kernel
def _weigh(sampler, model, move):
    forward, backward = log_proposals(model, move)
    return math.exp((log_ratio(model, move) + sampler.hastings * (backward - forward)) / 2)


@step.of(PlainKernel)
@kernel
def _step(sampler, model, stream):
    draw(model, skip(stream, DRAWS), sampler.trials)
    first, second = _weigh(sampler, model, sampler.trials[0]), _weigh(sampler, model, sampler.trials[1])
    if first + second == 0:
        return STAY, 0.0
    move = sampler.trials[int(uniform(stream, SELECT) * (first + second) >= first)]
    ratio, back = log_ratio(model, move), 1 / _weigh(sampler, model, move)
    apply(model, move)
    draw(model, skip(stream, DRAWS + TRIALS), sampler.references)
    for reference in sampler.references:
        back += _weigh(sampler, model, reference)
    if uniform(stream, ACCEPT) < (first + second) / back:
        return move, ratio
    undo(model, move)
    return STAY, 0.0


def test_the_plain_algorithm_passes_and_is_the_chain_of_the_tuned_one():
    for backend, iterations in (("numba", 200_000), ("numpy", 3000)):
        visited = run("bvs_at_s_max", Plain(), iterations, backend=backend)
        assert_follows_kernel(kernel_of("bvs_at_s_max", MTM(TRIALS)), visited)
        assert_reaches_posterior(space_of("bvs_at_s_max"), visited)
    np.testing.assert_array_equal(visited, run("bvs_at_s_max", MTM(TRIALS), iterations))


@pytest.mark.parametrize("backend", ["numba", pytest.param("numpy", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "broken", "iterations"),  # long enough for a rejection at each of 50 seeds
    [("bvs", Plain(references=TRIALS), 20_000), ("bvs_at_s_max", Plain(hastings=False), 12_000)],
    ids=["N references", "a symmetric proposal at s_max"],
)
def test_both_checks_reject_a_broken_sampler(name, broken, iterations, backend):
    visited = run(name, broken, iterations, backend=backend)
    with pytest.raises(AssertionError, match="do not follow the kernel"):
        assert_follows_kernel(kernel_of(name, MTM(TRIALS)), visited)
    with pytest.raises(AssertionError, match="misses the posterior"):
        assert_reaches_posterior(space_of(name), visited)


def test_another_weight_has_the_right_posterior_but_the_wrong_kernel():
    visited = run("bvs", MTM(3, "barker"), 200_000)
    assert_reaches_posterior(space_of("bvs"), visited)
    with pytest.raises(AssertionError, match="do not follow the kernel"):
        assert_follows_kernel(kernel_of("bvs", MTM(3, "sqrt")), visited)
