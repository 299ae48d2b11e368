"""One seed makes one chain, compiled or interpreted."""

import numpy as np
import pytest
from exactness import SAMPLERS
from small_models import ENUMERABLE, LARGER, example

from mtmlib import LBMH, MH, MTM, Chain, Gaussian
from mtmlib.models.base import Target
from mtmlib.samplers.weights import WEIGHTS


def both(name, sampler, iterations, **options):
    model, start = example(name)
    return [
        Chain(model, sampler, start, seed=5, backend=backend, **options).advance(iterations)
        for backend in ("numba", "numpy")
    ]


def assert_identical(compiled, interpreted):
    assert len(compiled.accepted) > 0, "a chain that never moves tells nothing"
    for field in ("iteration", "move", "fingerprint"):
        np.testing.assert_array_equal(compiled.accepted[field], interpreted.accepted[field], err_msg=field)
    np.testing.assert_array_equal(compiled.state, interpreted.state)
    np.testing.assert_allclose(compiled.log_posterior(), interpreted.log_posterior(), rtol=1e-7, atol=1e-6)
    assert (compiled.hit, compiled.evaluations) == (interpreted.hit, interpreted.evaluations)


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
@pytest.mark.parametrize("name", ENUMERABLE)
def test_small_models(name, sampler):
    assert_identical(*both(name, sampler, 250))


@pytest.mark.parametrize(
    ("sampler", "iterations"),
    [(MH(), 1000), (MTM(4, "ord"), 200), (MTM(25, "max"), 100), (MTM(300), 60), (LBMH("min"), 60)],
    ids=str,
)
@pytest.mark.parametrize("name", LARGER)
def test_larger_models(name, sampler, iterations):
    assert_identical(*both(name, sampler, iterations))


@pytest.mark.parametrize("sampler", [MH(), *(MTM(6, weight) for weight in WEIGHTS), MTM(200)], ids=repr)
def test_gaussian(sampler):
    """The backends round their sines differently, so the points agree to rounding and not bit for bit."""
    compiled, interpreted = both("gaussian", sampler, 200)
    assert len(compiled.accepted) > 20
    np.testing.assert_array_equal(compiled.accepted["iteration"], interpreted.accepted["iteration"])
    np.testing.assert_allclose(compiled.state, interpreted.state, atol=1e-10)


@pytest.mark.parametrize("coordinate", [0.0, -2.0])
@pytest.mark.parametrize("dimensions", [1, 2, 10, 35, 1600])
def test_gaussian_steps_are_scored_by_the_density_in_any_dimension(dimensions, coordinate):
    model, start = Gaussian(dimensions, step=1 / dimensions), np.full(dimensions, coordinate)
    compiled, interpreted = (
        Chain(model, MTM(6), start, backend=backend).advance(100) for backend in ("numba", "numpy")
    )
    assert len(compiled.accepted) > 20
    np.testing.assert_allclose(compiled.state, interpreted.state, atol=1e-10)
    gain = (start @ start - compiled.state @ compiled.state) / 2
    assert compiled.accepted["log_ratio"].sum() == pytest.approx(gain, abs=1e-9)


@pytest.mark.parametrize("name", ["bvs_wide", "bvs_full", "sbm", "scm_long", "dag_long"])
def test_chains_stop_at_their_first_hit(name):
    model, start = example(name)
    free = Chain(model, MTM(10), start, seed=5, backend="numba").advance(60)
    visits = free.accepted["iteration"][free.accepted["fingerprint"] == model.fingerprint(free.state)]
    compiled, interpreted = both(name, MTM(10), 1000, target=free.state)
    assert_identical(compiled, interpreted)
    assert compiled.hit == compiled.iteration == visits[0]


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_a_rand_index_target_is_hit_when_a_count_of_all_pairs_says_so(share):
    model, start = example("scm_long")
    free = Chain(model, MTM(10), start, seed=5, backend="numba")
    states = [free.advance(1).state for _ in range(80)]

    def together(state):
        clusters = model.tree.clusters(state)
        return (clusters[:, None] == clusters)[np.triu_indices(model.p, 1)]

    indices = np.array([(together(state) == together(states[-1])).mean() for state in [start, *states]])
    threshold = indices[0] + share * (1 - indices[0])
    for chain in both("scm_long", MTM(10), 80, target=Target(states[-1], threshold)):
        assert chain.hit == np.argmax(indices >= threshold) > 0
