"""Where a chain hardly moves, the kernels skip most of the work and still make the definition's chain."""

import numpy as np
import pytest
from scipy import stats
from small_models import example, network, regression

from mtmlib import LBMH, MTM, Chain, ImportanceTempering
from mtmlib.samplers.kernels.tables import most_total


def at_a_mode():
    """No neighbour has a fiftieth of this model's posterior."""
    model, empty = regression(100, 60, signal=2.0, g=1000, kappa=1.0)
    mode = empty | (np.arange(60) < 2)
    assert -8 < model.at(mode).log_ratios(np.arange(60)).max() < np.log(1 / 50)
    return model, mode


def on_a_slope():
    """Many moves gain much, so with `ord` nearly every proposal has a better one among its references."""
    model, _ = network(60, 3, within=0.6, between=0.05)
    labels = np.arange(60) % 3
    return model, np.where(np.arange(60) < 8, (labels + 1) % 3, labels)


def same_chains(model, start, sampler, iterations):
    compiled, interpreted = (
        Chain(model, sampler, start, seed=3, backend=backend).advance(iterations)
        for backend in ("numba", "numpy")
    )
    assert len(interpreted.accepted) >= 2, "a chain that never moves tells little"
    for field in ("iteration", "move"):
        np.testing.assert_array_equal(compiled.accepted[field], interpreted.accepted[field])
    return compiled


@pytest.mark.parametrize("weight", ["ord", "sqrt", "min", "max", "barker"])
@pytest.mark.parametrize("trials", [30, 128, 300])
def test_at_a_mode(trials, weight):
    chain = same_chains(*at_a_mode(), MTM(trials, weight), 1200)
    assert len(chain.accepted) < 0.4 * chain.iteration


@pytest.mark.parametrize("trials", [40, 70])
def test_the_ordinary_weight_on_a_slope(trials):
    chain = same_chains(*on_a_slope(), MTM(trials, "ord"), 1200)
    assert chain.accepted["iteration"][1] > 10


@pytest.mark.parametrize("weight", ["sqrt", "max"])
def test_lbmh_at_a_mode(weight):
    same_chains(*at_a_mode(), LBMH(weight), 2000)


def test_a_resumed_importance_chain_has_no_table_for_its_way_back():
    (model, start), sampler = example("bvs"), ImportanceTempering(3)
    whole = Chain(model, sampler, start, backend="numba").advance(60)
    for first in range(1, 40):
        begun = Chain(model, sampler, start, backend="numba").advance(first)
        resumed = Chain(model, sampler, begun.state, backend="numba", iteration=first, memory=begun.memory)
        later = np.arange(first, 61)
        np.testing.assert_allclose(resumed.advance(60 - first).log_weights(later), whole.log_weights(later))


@pytest.mark.parametrize("count", [20, 500, 5000, 10**7])
@pytest.mark.parametrize("mean", [1e-7, 2e-4, 0.01, 0.1])
def test_the_bound_on_a_total_fails_less_than_once_in_2_to_the_64(count, mean):
    """Of all weights from 0 to 1 with one mean, those that are either 0 or 1 vary the most."""
    assert stats.binom.sf(most_total.py_func(count, mean), count, mean) < 2.0**-64
