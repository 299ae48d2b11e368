"""The regression proposal with jumps: exact with one try or many, and the same on both CPU backends."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from exactness import assert_follows_kernel, assert_reaches_posterior
from small_models import example, regression

from mtmlib import MH, MTM, Chain
from mtmlib.fit.selection.adaptation.jumps import jump_table
from mtmlib.fit.selection.archive import ModelArchive, indicator_matrix
from mtmlib.models.bvs import jumps
from mtmlib.models.bvs.least_squares.conditionals import fitted_batches
from mtmlib.models.bvs.swaps import proposal_tables
from mtmlib.theory import enumerate_space, kernels
from mtmlib.theory.frequencies import visited_states


def two_blocks(columns, rng):
    columns[:, 1] = 0.9 * columns[:, 0] + 0.4 * columns[:, 1]
    columns[:, 4] = 0.9 * columns[:, 3] + 0.4 * columns[:, 4]


def as_matrix(states):
    states = np.array(states)
    return indicator_matrix(np.append(0, states.sum(axis=1).cumsum()), states.nonzero()[1], states.shape[1])


@cache
def jumping(name):
    """Return a model whose table lists only some of the models, with odds that are far from the truth."""
    if name == "blocks":
        plain, start = regression(30, 5, g=8, kappa=0.2, signal=2.0, edit=two_blocks)
        plain = plain.with_prior_weights(np.array([2.0, 0.5, 1.0, 3.0, 0.2]))
    else:
        plain, start = example(name)
    random = np.random.default_rng(0)
    states = np.unique(random.random((14, plain.p)) < min(0.4, 3 / plain.p), axis=0)
    states = [state for state in random.permutation(states) if np.isfinite(plain.log_posterior(state))]
    odds = random.dirichlet(np.full(len(states), 3.0))
    archive = ModelArchive(as_matrix(states), np.log(odds), odds, searched=len(states))
    return plain.with_jumps(proposal_tables(plain), jump_table(plain, archive, 0.5)), start


@cache
def space_of(name):
    return enumerate_space(*jumping(name))


def kernel_of(name, sampler):
    """Several moves can join two models, and each is accepted by the odds of its own way back."""
    model, space = jumping(name)[0], space_of(name)

    def edges(space, x):
        moves, destinations, chances = space.neighbourhoods[x]
        here, inside, backward = model.at(space.states[x]), destinations >= 0, []
        for move, y in zip(moves[inside].tolist(), destinations[inside], strict=True):
            there = space.neighbourhoods[y]
            is_back = there.moves == here.reverse(move, here.apply(move))
            assert there.destinations[is_back].tolist() == [x]
            backward.append(there.probabilities[is_back].item())
        ratios, outside = space.log_ratios(x)[inside], chances[~inside].sum()
        return kernels.Edges(destinations[inside], ratios, np.log(chances[inside]), np.log(backward), outside)

    with patch.object(kernels, "_edges", edges):
        matrix = kernels.transition_matrix(space, sampler)
    flow = space.posterior[:, None] * matrix
    np.testing.assert_allclose(flow, flow.T, atol=1e-12)
    return matrix


def visits(name, sampler, iterations, backend="numba"):
    model, start = jumping(name)
    chain = Chain(model, sampler, start, backend=backend).advance(iterations)
    assert (chain.accepted["move"] >= model.p * (model.p + 1)).any(), "the chain never jumped"
    return visited_states(space_of(name), chain)


@pytest.mark.parametrize("sampler", [MH(), MTM(2, "ord"), MTM(2, "sqrt")], ids=repr)
@pytest.mark.parametrize("name", ["blocks", "bvs_at_s_max", "bvs_singular"])
def test_chains_follow_the_exact_kernel_and_reach_the_posterior(name, sampler):
    visited = visits(name, sampler, 200_000)
    assert_follows_kernel(kernel_of(name, sampler), visited)
    assert_reaches_posterior(space_of(name), visited)


def test_the_check_rejects_jumps_that_ignore_their_proposal_odds(monkeypatch):
    kernel = kernel_of("blocks", MH())
    assert_follows_kernel(kernel, visits("blocks", MH(), 2000, "numpy"))
    monkeypatch.setattr(jumps.Jumping, "log_proposals", lambda self, moves: None)
    with pytest.raises(AssertionError, match="do not follow"):
        assert_follows_kernel(kernel, visits("blocks", MH(), 2000, "numpy"))


@pytest.mark.parametrize(("sampler", "iterations"), [(MH(), 300), (MTM(10, "max"), 60)], ids=str)
@pytest.mark.parametrize("name", ["blocks", "bvs_full", "bvs_spectra", "bvs_by_size"])
def test_backends_make_the_same_chain_and_its_moves_replay(name, sampler, iterations):
    model, start = jumping(name)
    compiled, interpreted = (
        Chain(model, sampler, start, seed=3, backend=backend).advance(iterations)
        for backend in ("numba", "numpy")
    )
    for field in ("iteration", "move", "fingerprint"):
        np.testing.assert_array_equal(compiled.accepted[field], interpreted.accepted[field])
    compiled.advance(100 * iterations)
    assert compiled.log_posterior()[-1] == pytest.approx(model.log_posterior(compiled.state), abs=1e-4)
    moves = compiled.accepted["move"]
    np.testing.assert_array_equal(
        model.replay(start, moves, np.array([len(moves)]))[0], np.packbits(compiled.state)
    )


@pytest.mark.parametrize("name", ["blocks", "bvs_at_s_max", "bvs_singular"])
def test_conditional_probabilities_are_ratios_of_posteriors(name):
    model, states = jumping(name)[0], np.array(space_of(name).states)
    for some, _, chances in fitted_batches(model, as_matrix(states), np.arange(model.p)):
        for state, found in zip(states[some], chances, strict=True):
            for column, alone in enumerate(np.eye(model.p, dtype=bool)):
                with_it, without = model.log_posterior(state | alone), model.log_posterior(state & ~alone)
                assert found[column] == pytest.approx(np.exp(with_it - np.logaddexp(with_it, without)))
