"""Shifts of a boundary leave the posterior unchanged, and the kernel makes the chain of the array code."""

import itertools

import numpy as np
import pytest
from exactness import assert_follows_kernel, assert_reaches_posterior
from small_models import spatial

from mtmlib import MH, MTM, Chain, SpatialClustering
from mtmlib.models.scm_shifts import BoundaryModel
from mtmlib.models.scm_shifts.moves import MOST_EDGES
from mtmlib.theory import enumerate_space, transition_matrix
from mtmlib.theory.frequencies import visited_states


def with_every_shift(clustering, sizes):
    rows = [
        [*np.multiply(nodes, (1, *signs)), *[0] * (MOST_EDGES - size)]
        for size in sizes
        for nodes in itertools.combinations(range(clustering.moves, 0, -1), size)
        for signs in itertools.product([1, -1], repeat=size - 1)
    ]
    return BoundaryModel(clustering, np.array(rows))


def branching():
    tree = [(3, 0), (1, 3), (3, 6), (6, 2), (6, 7), (7, 4), (5, 0)]
    return SpatialClustering(np.random.default_rng(0).normal(size=8), tree, shrinkage=0.5, c0=0.1)


def test_every_shift_is_scored_by_the_formula_and_undoes_itself():
    model = with_every_shift(branching(), range(1, MOST_EDGES + 1))
    for state in np.random.default_rng(0).random((8, 7)) < 0.5:
        here = model.at(state)
        ratios = here.log_ratios(here.neighbours())
        applying = np.flatnonzero(np.isfinite(ratios))
        assert len(applying) == 7 + 2**7 - 2  # the toggles, and one shift for each set of 1 to 6 edges
        for move in applying:
            there = here.apply(move)
            assert ratios[move] == pytest.approx(
                model.log_posterior(there.state) - model.log_posterior(state)
            )
            np.testing.assert_array_equal(there.apply(move).state, state)


@pytest.mark.parametrize("sampler", [MH(), MTM(3)], ids=str)
def test_a_chain_follows_the_exact_kernel_to_the_posterior(sampler):
    clustering, start = spatial(5, shrinkage=0.5, c0=0.1)
    model = with_every_shift(clustering, [2, 3, 4])
    space = enumerate_space(model, start)
    kernel = transition_matrix(space, sampler)
    assert len(space) == 2**4
    np.testing.assert_allclose(space.posterior @ kernel, space.posterior)
    visited = visited_states(space, Chain(model, sampler, start).advance(200_000))
    assert_follows_kernel(kernel, visited)
    assert_reaches_posterior(space, visited)


@pytest.mark.parametrize(("sampler", "iterations"), [(MH(), 8000), (MTM(8), 300)], ids=str)
def test_one_seed_makes_one_chain_on_both_backends(sampler, iterations):
    model = with_every_shift(branching(), range(1, MOST_EDGES + 1))
    compiled, plain = (
        Chain(model, sampler, np.zeros(7), backend=backend).advance(iterations)
        for backend in ("numba", "numpy")
    )
    shifts = model.shifts[[move - 7 for move in compiled.accepted["move"] if move >= 7]]
    assert set(np.count_nonzero(shifts, axis=1)) == set(range(1, MOST_EDGES + 1))
    for field in ("iteration", "move", "fingerprint"):
        np.testing.assert_array_equal(compiled.accepted[field], plain.accepted[field])
    np.testing.assert_allclose(compiled.log_posterior(), plain.log_posterior())
    assert compiled.log_posterior()[-1] == pytest.approx(model.log_posterior(compiled.state))
