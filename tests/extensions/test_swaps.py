"""The regression proposal with swaps: exact, the same on every backend, and able to trade like columns."""

from functools import cache

import array_api_strict
import numba
import numpy as np
import pytest
from exactness import assert_follows_kernel, assert_reaches_posterior
from small_models import example, regression

from mtmlib import LBMH, MH, MTM, Chain, VariableSelection
from mtmlib.backends.arrays import Arrays
from mtmlib.models.bvs import design, swaps
from mtmlib.samplers import registry
from mtmlib.theory import enumerate_space, transition_matrix
from mtmlib.theory.frequencies import visited_states


def linked(columns, rng):
    """Each column leans on the one before, so that all have partners, of unequal weight."""
    for j in range(1, columns.shape[1]):
        columns[:, j] = 0.8 * columns[:, j - 1] + 0.6 * columns[:, j]


@cache
def swapping(name):
    if name == "linked":
        model, start = regression(30, 5, g=8, kappa=0.2, signal=2.0, edit=linked)
    elif name == "linked_wide":
        model, start = regression(80, 300, g=80, kappa=0.5, signal=2.0, edit=linked)
    else:
        model, start = example(name)
    return model.with_swaps(), start


@cache
def space_of(name):
    return enumerate_space(*swapping(name))


def visits(name, sampler, iterations, backend="numba"):
    model, start = swapping(name)
    return visited_states(space_of(name), Chain(model, sampler, start, backend=backend).advance(iterations))


@pytest.mark.parametrize("sampler", [MH(), MTM(2, "ord"), MTM(3, "sqrt"), LBMH("min")], ids=repr)
@pytest.mark.parametrize("name", ["linked", "bvs", "bvs_at_s_max", "bvs_singular"])
def test_chains_follow_the_exact_kernel_and_reach_the_posterior(name, sampler):
    visited = visits(name, sampler, 200_000)
    assert_follows_kernel(transition_matrix(space_of(name), sampler), visited)
    assert_reaches_posterior(space_of(name), visited)


def test_the_check_rejects_a_chain_that_takes_the_proposal_for_symmetric(monkeypatch):
    kernel = transition_matrix(space_of("linked"), MH())
    assert_follows_kernel(kernel, visits("linked", MH(), 2000, "numpy"))
    monkeypatch.setattr(swaps.Swapping, "log_proposals", lambda self, moves: None)
    with pytest.raises(AssertionError, match="do not follow"):
        assert_follows_kernel(kernel, visits("linked", MH(), 2000, "numpy"))


@pytest.mark.parametrize("name", ["linked", "bvs_singular"])
def test_proposal_probabilities_sum_to_one_and_match_the_way_back(name):
    model, _ = swapping(name)
    for state in space_of(name).states:
        here = model.at(state)
        moves = here.neighbours()
        forward, backward = here.log_proposals(moves)
        assert np.exp(forward).sum() == pytest.approx(1)
        for i in np.flatnonzero(np.isfinite(here.log_ratios(moves))):
            there = here.apply(moves[i])
            back = here.reverse(int(moves[i]), there)
            np.testing.assert_array_equal(there.apply(back).state, state)
            assert there.log_proposals(np.array([back]))[0] == pytest.approx(backward[i])


@pytest.mark.parametrize(("sampler", "iterations"), [(MH(), 500), (MTM(20, "max"), 100)], ids=str)
@pytest.mark.parametrize("name", ["linked", "linked_wide", "bvs_full", "bvs_strong", "bvs_borderline"])
def test_backends_make_the_same_chain_and_rounding_does_not_pile_up(name, sampler, iterations):
    model, start = swapping(name)
    compiled, interpreted = (
        Chain(model, sampler, start, seed=3, backend=backend).advance(iterations)
        for backend in ("numba", "numpy")
    )
    assert len(compiled.accepted) > 1
    for field in ("iteration", "move", "fingerprint"):
        np.testing.assert_array_equal(compiled.accepted[field], interpreted.accepted[field])
    compiled.advance(100 * iterations)
    assert compiled.log_posterior()[-1] == pytest.approx(model.log_posterior(compiled.state), abs=1e-4)


def test_the_array_code_keeps_to_the_standard_and_its_device():
    xp = array_api_strict
    host, device = xp.Device("CPU_DEVICE"), xp.Device("device1")
    strict = Arrays(xp, device, None, lambda values: np.from_dlpack(xp.asarray(values, device=host)))
    model, start = swapping("linked")
    there, here = (Chain(model, MTM(4), start, backend=backend).advance(40) for backend in (strict, "numpy"))
    assert (here.accepted["move"] >= model.p).any()
    np.testing.assert_array_equal(there.accepted["move"], here.accepted["move"])


def test_without_a_gram_matrix_partners_are_nearby_and_the_chain_is_right(monkeypatch):
    monkeypatch.setattr(design, "GRAM_BYTES", 0)
    monkeypatch.setattr(swaps, "_REACH", 16)
    plain, start = regression(80, 100, g=80, kappa=0.5, signal=2.0, edit=linked)
    model = plain.with_swaps()
    assert model.design.gram is None
    assert {i * 100 + i + 1 for i in range(99)} <= set(model.tables().pairs.tolist())
    compiled, interpreted = (Chain(model, MH(), start, backend=b).advance(500) for b in ("numba", "numpy"))
    np.testing.assert_array_equal(compiled.accepted["move"], interpreted.accepted["move"])
    assert compiled.log_posterior()[-1] == pytest.approx(plain.log_posterior(compiled.state))


@pytest.mark.parametrize("correlation", [1.0, 0.999])
def test_the_default_mixes_between_twin_columns_where_flips_do_not(correlation):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(200, 6))
    columns[:, 4] = correlation * columns[:, 1] + np.sqrt(1 - correlation**2) * columns[:, 4]
    response = 0.6 * (columns[:, 1] + columns[:, 4]) + rng.normal(size=200)
    plain, start = VariableSelection(columns, response, g=200, kappa=4), np.arange(6) == 1
    space = enumerate_space(plain, start)
    exact = space.posterior @ np.array(space.states)
    assert min(exact[1], exact[4]) > 0.1

    model, sampler = registry.build("mh+swaps", plain, trials=None, weight=None, warmup=0)
    np.testing.assert_allclose(Chain(model, sampler, start).advance(200_000).inclusion(), exact, atol=0.01)
    if correlation == 1:
        assert Chain(plain, MH(), start).advance(200_000).inclusion()[4] == 0


def test_the_kernel_has_the_same_types_whatever_the_data(monkeypatch):
    """It is called without a check of them."""

    def types(p, **options):
        plain, start = regression(30, p, **options)
        return numba.typeof(plain.with_swaps().compiled(start, None))

    usual = types(6, edit=linked)
    lone = VariableSelection(np.arange(5.0)[:, None], np.ones(5)).with_swaps()
    assert numba.typeof(lone.compiled(np.zeros(1, bool), None)) == usual
    assert types(3, g=np.float32(4), kappa=np.float32(1), max_size=np.int8(2)) == usual
    monkeypatch.setattr(design, "GRAM_BYTES", 0)
    assert types(6, edit=linked) == usual
