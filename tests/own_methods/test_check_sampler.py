"""`check_sampler` and `check_model` pass samplers that are right, and name those that are wrong."""

import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from change_points import change_points
from random_trials import RandomTrials
from users_samplers import MISTAKES, HandWritten, Walks

from mtmlib import MTM, ImportanceTempering, InputError, SimpleSampler, check_model, check_sampler
from mtmlib.samplers import registry
from mtmlib.theory.invariance import _log_evidence


@pytest.mark.slow
@pytest.mark.parametrize("name", [*registry.SAMPLERS, "random_trials:RandomTrials"])
def test_every_built_in_sampler_and_the_example_pass(name):
    _, sampler = registry.build(name, change_points(np.zeros(3)), trials=2, weight="sqrt", warmup=40)
    sampler = replace(sampler, interval=20, replicas=2) if name == "tempered" else sampler
    assert check_sampler(sampler, iterations=800, backend="numpy") is None


@pytest.mark.slow
@pytest.mark.parametrize("mistake", MISTAKES)
def test_each_common_mistake_fails(mistake):
    with pytest.raises(InputError, match=r"HandWritten \(.*users_samplers.py\).*does not keep the posterior"):
        check_sampler(HandWritten(2, mistake), iterations=3000)


class ForgetsItsWeights(ImportanceTempering):
    def steps(self, position, numbers, first):
        return (step._replace(log_weight=0.0) for step in super().steps(position, numbers, first))


class NeverMoves(MTM):
    def steps(self, position, numbers, first):
        return (None for _ in count())


class OwnGenerator(SimpleSampler):
    def step(self, position, rng):
        return Walks().step(position, np.random.default_rng())


class SometimesAcceptsAnything(SimpleSampler):
    def step(self, position, rng):
        (move,) = position.propose(1, rng)
        is_reckless = position.log_ratios(move) < -100 and rng.random() < 0.05
        return (
            move if is_reckless and position.log_ratios(move) > -np.inf else Walks((1,)).step(position, rng)
        )


@pytest.mark.parametrize(
    ("sampler", "iterations", "message"),
    [
        (NeverMoves(2), 100, "does not reach every state"),
        (Walks(lengths=(2,)), 100, "does not reach every state"),
        (OwnGenerator(), 100, "different chains from one seed"),
        (SometimesAcceptsAnything(), 500, "sharp ratios.*next to no probability"),
        (ForgetsItsWeights(3), 1000, "does not keep the posterior"),
        (RandomTrials, 100, "with its settings"),
    ],
)
def test_other_faults_are_told_apart(sampler, iterations, message):
    with pytest.raises(InputError, match=message):
        check_sampler(sampler, iterations=iterations)


def test_the_evidence_has_mean_one_under_a_fair_coin():
    """That is what bounds the rate of false alarms."""
    chances = np.array([math.comb(200, heads) / 2**200 for heads in range(201)])
    assert chances @ np.exp(_log_evidence(np.arange(201), 200 - np.arange(201))) == pytest.approx(1)


def test_check_model_takes_any_sampler():
    model = change_points(np.array([0.1, -0.4, 1.9, 1.4]), rate=0.3)
    for sampler in (RandomTrials(2), ImportanceTempering(2)):
        assert len(check_model(model, [0, 0, 0], sampler=sampler, iterations=1000, backend="numpy")) == 8
    with pytest.raises(InputError, match=r"The sampler HandWritten .*does not keep the posterior"):
        check_model(model, [0, 0, 0], sampler=HandWritten(2, "always accepts"))
