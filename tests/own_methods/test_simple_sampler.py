"""A user's sampler runs its own code, is counted, and has its faults named with its file."""

import math
from dataclasses import dataclass
from itertools import count, product

import numpy as np
import pytest
from random_trials import RandomTrials
from small_models import example
from users_samplers import HandWritten, Walks

from mtmlib import MH, MTM, Chain, InputError, SimpleModel, SimpleSampler, VariableSelection, VectorModel
from mtmlib.samplers import registry

FIELDS = np.array([0.9, -0.4, 0.2])


def bits(fields=FIELDS):
    """Independent indicators, but for the state of all ones, which is outside the support."""
    return VectorModel(
        lambda state, fields: -math.inf if state.all() else (state * fields).sum(), 3, data=(fields,)
    )


def with_step(function):
    return type("Mine", (SimpleSampler,), {"step": function})()


class NeverMoves(MTM):
    def steps(self, position, numbers, first):
        return (None for _ in count())


@dataclass(frozen=True)
class TenTrials(MTM):
    trials: int = 10


def test_a_subclass_has_its_parents_kernel_only_if_it_changes_no_method():
    model, start = example("bvs")
    chain = Chain(model, NeverMoves(3), start).advance(300)
    assert (chain.backend, len(chain.accepted)) == ("numpy", 0)
    assert Chain(model, TenTrials(), start).backend == "numba"
    with pytest.raises(InputError, match="no compiled kernel"):
        Chain(model, NeverMoves(3), start, backend="numba")


def test_a_model_that_changes_only_the_posterior_does_not_get_its_parents_chain_in_silence():
    class Stricter(VariableSelection):
        def log_posterior(self, state):
            return super().log_posterior(state) - 5 * state.sum()

    design = np.random.default_rng(0).normal(size=(30, 4))
    with pytest.raises(InputError, match=r"fault is in Stricter .*test_simple_sampler"):
        Chain(Stricter(design, design[:, 0] + 0.1 * design[::-1, 1]), MH(), np.zeros(4)).advance(100)


@pytest.mark.parametrize("sampler", [RandomTrials(2), RandomTrials(2, "ord"), Walks((1, 2, 3))], ids=repr)
def test_inclusion_is_the_enumerated_one(sampler):
    states = np.array(list(product([0, 1], repeat=3)))[:-1]
    exact = np.average(states, axis=0, weights=np.exp(states @ FIELDS))
    chain = Chain(bits(), sampler, [0, 0, 0]).advance(4000)
    np.testing.assert_allclose(chain.inclusion(), exact, atol=0.05)
    assert chain.log_posterior([4000])[0] == pytest.approx(chain.state @ FIELDS)


@pytest.mark.parametrize("name", ["bvs", "sbm", "scm_long", "dag_long", "gaussian"])
def test_the_seed_fixes_the_chain_however_it_is_split(name):
    model, start = example(name)
    whole = Chain(model, RandomTrials(3), start, seed=4).advance(60)
    half = Chain(model, RandomTrials(3), start, seed=4).advance(25)
    rest = Chain(model, RandomTrials(3), half.state, seed=4, iteration=25).advance(35)
    assert len(whole.accepted) > 0
    np.testing.assert_allclose(rest.state, whole.state)
    assert half.evaluations + rest.evaluations == whole.evaluations
    assert whole.log_posterior([60])[0] == pytest.approx(model.log_posterior(whole.state))


def test_evaluations_are_counted():
    line = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    assert Chain(line, HandWritten(4), (0,)).advance(50).evaluations == 50 * (4 + 3)


def divides_by_zero(self, position, rng):
    return 1 // 0


def changes_the_state(self, position, rng):
    position.state[0] = 1


def returns_another_move(self, position, rng):
    return (position.propose(1, rng)[0] + 1) % 3


def returns_nan(self, position, rng):
    return position.propose(1, rng)[0] * math.nan


def scores_another_move(self, position, rng):
    position.log_ratios([7])


def accepts_anything(self, position, rng):
    return position.propose(1, rng)[0]


def makes_two_moves_of_one_state(self, position, rng):
    return list(position.propose(2, rng))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (divides_by_zero, "ZeroDivisionError"),
        (changes_the_state, "must not change the state"),
        (returns_another_move, "never proposed"),
        (returns_nan, "nan was never proposed"),
        (scores_another_move, "7 was never proposed"),
        (accepts_anything, "leaves the support"),
        (makes_two_moves_of_one_state, "never proposed"),
    ],
)
def test_a_fault_is_named_with_its_file(step, cause):
    with pytest.raises(InputError, match=rf"{step.__name__} \(.*test_simple_sampler.py, line \d+\).*{cause}"):
        Chain(bits(), with_step(step), [0, 0, 0]).advance(200)


def test_a_name_builds_a_users_class_with_the_settings_that_it_takes():
    name = registry.parse("users_samplers:HandWritten")
    assert (name.takes_trials, name.takes_weight) == (True, False)
    _, built = registry.build(name, bits(), trials=5, weight="min", warmup=9, options={"mistake": "none"})
    assert built == HandWritten(5, "none")
    with pytest.raises(InputError, match=r"no option 'mistak'\. Did you mean 'mistake'"):
        registry.check_options(name, {"mistak": 1})
    with pytest.raises(InputError, match="not a sampler"):
        registry.parse("users_samplers:MISTAKES")
