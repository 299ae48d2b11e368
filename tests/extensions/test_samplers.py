"""Importance tempering, parallel tempering and adaptive MTM reach the posterior, on either backend."""

import numpy as np
import pytest
from exactness import assert_follows_kernel, assert_reaches_posterior, kernel_of, space_of
from scipy.special import log_softmax
from small_models import ENUMERABLE, example

from mtmlib import MTM, AdaptiveMTM, Chain, ImportanceTempering, InputError, ParallelTempering, SimpleModel
from mtmlib.samplers import tempering
from mtmlib.samplers.base import JUMP
from mtmlib.theory import enumerate_space
from mtmlib.theory.frequencies import visited_states

SAMPLERS = [ImportanceTempering(4), ParallelTempering(3, "min", 60, 3, 4), AdaptiveMTM(2, "sqrt", 80)]


def weighted_visits(name, sampler, iterations=200_000):
    model, start = example(name)
    chain = Chain(model, sampler, start, backend="numba").advance(iterations)
    return visited_states(space_of(name), chain), np.exp(chain.log_weights())


@pytest.mark.parametrize(
    "sampler",
    [ImportanceTempering(3), ImportanceTempering(2, "min"), ImportanceTempering(8, "max")],
    ids=repr,
)
@pytest.mark.parametrize("name", ENUMERABLE)
def test_importance_tempering_reaches_the_posterior_with_its_weights(name, sampler):
    assert_reaches_posterior(space_of(name), *weighted_visits(name, sampler))


@pytest.mark.parametrize("name", ["bvs", "sbm_lone_nodes"])
def test_importance_tempering_misses_it_without_them(name):
    visited, _ = weighted_visits(name, ImportanceTempering(3))
    with pytest.raises(AssertionError, match="misses the posterior"):
        assert_reaches_posterior(space_of(name), visited)


def test_importance_tempering_finds_the_way_back_in_a_users_model():
    model = SimpleModel(lambda x: -0.4 * x[0], lambda x: [(y,) for y in range(5) if 0 < abs(y - x[0]) <= 2])
    space, chain = enumerate_space(model, (0,)), Chain(model, ImportanceTempering(2), (0,)).advance(6000)
    assert_reaches_posterior(space, visited_states(space, chain), np.exp(chain.log_weights()))


def ladder_visits(name, weight):
    """Return the numbers of the states on the two coldest rungs, and the second one's power."""
    (model, start), space = example(name), space_of(name)
    numbers = {state.tobytes(): number for number, state in enumerate(space.states)}
    chain = Chain(model, ParallelTempering(2, weight, 300, 3, 3), start, backend="numba").advance(300)
    states = [(chain.advance(3).state, chain.memory["state1"]) for _ in range(8000)]
    assert JUMP in chain.accepted["move"]
    assert chain.log_posterior()[-1] == pytest.approx(model.log_posterior(chain.state))
    cold, warm = np.array([[numbers[state.tobytes()] for state in pair] for pair in states]).T
    return cold, warm, np.exp(-chain.memory["gaps"][0])


@pytest.mark.parametrize(
    ("name", "weight"),
    [("bvs", "ord"), ("bvs_singular", "sqrt"), ("sbm_tight", "min"), ("scm", "max"), ("dag", "barker")],
)
def test_each_rung_of_the_ladder_reaches_its_own_power_of_the_posterior(name, weight):
    cold, warm, power = ladder_visits(name, weight)
    space = space_of(name)
    assert power < 0.5
    assert_reaches_posterior(space, cold)
    assert_reaches_posterior(type(space)(space.states, log_softmax(power * space.log_posterior), []), warm)


def test_a_ladder_that_always_exchanges_misses_the_posterior(monkeypatch):
    monkeypatch.setattr(tempering, "log_exchange_odds", lambda powers, log_posteriors: 0.0)
    with pytest.raises(AssertionError, match="misses the posterior"):
        assert_reaches_posterior(space_of("bvs"), ladder_visits("bvs", "sqrt")[0])


def test_the_ladder_adapts_to_its_rate_of_exchange_and_then_freezes():
    model, start = example("gaussian")
    chain = Chain(model, ParallelTempering(3, "sqrt", 20_000, 2, 5), np.zeros(3)).advance(4000)
    assert chain.memory["gaps"][0] > 1  # exchanges are easy in three dimensions
    model, start = example("scm_long")
    chain = Chain(model, ParallelTempering(20, "sqrt", 60_000, 3, 20), start).advance(60_000)
    gaps = chain.memory["gaps"]
    accepted = chain.advance(80_000).accepted
    offers = 80_000 / 20 / 2
    assert 0.2 < np.sum((accepted["move"] == JUMP) & (accepted["iteration"] > 60_000)) / offers < 0.4
    np.testing.assert_array_equal(chain.memory["gaps"], gaps)


def test_tempering_suits_a_continuous_target():
    model, start = example("gaussian")
    chain = Chain(model, ParallelTempering(3, "sqrt", 500, 3, 10), start).advance(60_000)
    batches = chain.log_posterior(np.arange(1000, 60_000)).reshape(40, -1).mean(axis=1)
    assert abs(batches.mean() + 3 / 2) < 5 * batches.std() / np.sqrt(40) < 0.15


@pytest.mark.parametrize("name", ["bvs_at_s_max", "sbm_tight", "scm", "dag"])
def test_after_warm_up_adaptive_mtm_is_mtm_with_the_chosen_trials(name):
    model, start = example(name)
    chain = Chain(model, AdaptiveMTM(40, "sqrt", 4000, overhead=4), start).advance(4000)
    trials = int(chain.memory["trials"])
    visited = visited_states(space_of(name), chain.advance(100_000))[4000:]
    assert chain.memory["trials"] == trials < 10
    assert_follows_kernel(kernel_of(name, MTM(trials)), visited)
    assert_reaches_posterior(space_of(name), visited)
    with pytest.raises(AssertionError, match="do not follow"):
        assert_follows_kernel(kernel_of(name, MTM(trials + 2)), visited)


@pytest.mark.parametrize("first", [1, 2000])
def test_adaptive_mtm_comes_near_the_best_moves_for_its_cost_from_any_start(first):
    model, start = example("bvs_wide")

    def moves_for_cost(trials):
        return len(Chain(model, MTM(trials), start).advance(20_000).accepted) / (32 + 2 * trials)

    chosen = int(Chain(model, AdaptiveMTM(first, "sqrt", 8000), start).advance(8000).memory["trials"])
    assert moves_for_cost(chosen) > 0.85 * max(moves_for_cost(2**power) for power in range(9))


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
@pytest.mark.parametrize("name", ["bvs_singular", "bvs_wide", "sbm", "scm_long", "dag_long"])
def test_one_seed_makes_one_chain_on_either_backend_and_when_resumed(name, sampler):
    model, start = example(name)
    whole = Chain(model, sampler, start, seed=2, backend="numba").advance(150)
    state, memory, legs = start, None, []
    for first, last, backend in [
        (0, 33, "numpy"),
        (33, 40, "numba"),
        (40, 101, "numpy"),
        (101, 150, "numba"),
    ]:
        leg = Chain(model, sampler, state, seed=2, backend=backend, iteration=first, memory=memory)
        state, memory = leg.advance(last - first).state, leg.memory
        np.testing.assert_allclose(leg.log_weights(), whole.log_weights(range(first, last + 1)), atol=1e-6)
        legs.append(leg)
    assert len(whole.accepted) > 10
    for field in ("iteration", "move", "fingerprint"):
        joined = np.concatenate([leg.accepted[field] for leg in legs])
        np.testing.assert_array_equal(joined, whole.accepted[field])
    assert sum(leg.evaluations for leg in legs) == whole.evaluations


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
def test_chains_stop_at_their_first_hit(sampler):
    model, start = example("bvs_wide")
    free = Chain(model, sampler, start)
    states = [free.advance(1).state for _ in range(200)]
    for target in states[20::20]:
        if target.any():
            first = 1 + next(i for i, state in enumerate(states) if np.array_equal(state, target))
            chain = Chain(model, sampler, start, target=target).advance(200)
            assert chain.hit == chain.iteration <= first  # an exchange can hide a visit from `states`
            np.testing.assert_array_equal(chain.state, target)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ImportanceTempering(1), "way back"),
        (lambda: ImportanceTempering(5, "ord"), "balancing function"),
        (lambda: Chain(example("gaussian")[0], ImportanceTempering(5), np.zeros(3)), "discrete model"),
        (lambda: ParallelTempering(0), "number of trials"),
        (lambda: ParallelTempering(5, replicas=1), "replicas must be a whole number from 2"),
        (lambda: ParallelTempering(5, interval=0), "interval"),
        (lambda: AdaptiveMTM(5, warmup=-1), "warm-up"),
        (lambda: AdaptiveMTM(5, "ord"), "balancing function"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
