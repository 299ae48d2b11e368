"""Iterations that are settled from their promising moves alone are those of the definition."""

import numpy as np
import pytest
from exactness import assert_exact
from small_models import example, regression

from mtmlib import MH, MTM, Chain
from mtmlib.backends.jit.cache import compiled
from mtmlib.models.kernel import may_exceed
from mtmlib.samplers.weights import WEIGHTS


def assert_same_chains(model, start, sampler, iterations, least_moves):
    fast, plain = (
        Chain(model, sampler, start, seed=2, backend=backend).advance(iterations)
        for backend in ("numba", "numpy")
    )
    assert len(plain.accepted) >= least_moves
    for field in ("iteration", "move"):
        np.testing.assert_array_equal(fast.accepted[field], plain.accepted[field])
    return fast


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize(("trials", "iterations"), [(1, 1500), (60, 50)])
def test_a_sparse_regression(trials, iterations, weight):
    model, _ = regression(200, 600, signal=3.0)
    assert_same_chains(model, np.arange(600) >= 588, MTM(trials, weight), iterations, 5)


@pytest.mark.parametrize(("kappa", "least", "most"), [(2.0, 0, 5), (0.0, 50, 50)])
def test_iterations_are_made_in_full_where_many_moves_are_promising(kappa, least, most):
    model, _ = regression(200, 6000, signal=3.0, kappa=kappa, g=6000 ** (1.5 * kappa))
    model.design.defer_gram(np.arange(2))
    chain, in_full = Chain(model, MTM(60), np.arange(6000) < 12, backend="numba"), 0
    weights = chain._engine._sampler.batch.weights
    for _ in range(50):
        weights[:] = 0.0
        chain.advance(1)
        in_full += weights[30:].any()
    assert least <= in_full <= most


@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize(("trials", "log_negligible"), [(2, -0.3), (12, -0.3), (12, -2.0)])
def test_bounds_so_wide_that_they_often_fail(trials, log_negligible, weight, monkeypatch):
    monkeypatch.setattr("mtmlib.samplers.kernels.screening.LOG_NEGLIGIBLE", log_negligible)
    model, start = regression(40, 60, g=20, kappa=0.5)
    assert_same_chains(model, start, MTM(trials, weight), 500, 20)


@pytest.mark.parametrize("sampler", [MH(), MTM(12)], ids=repr)
def test_bounds_follow_a_prior_that_depends_on_the_size(sampler, monkeypatch):
    monkeypatch.setattr("mtmlib.samplers.kernels.screening.LOG_NEGLIGIBLE", -2.0)
    assert_same_chains(*example("bvs_by_size"), sampler, 500, 20)


@pytest.mark.parametrize("weight", ["ord", "sqrt", "min", "max"])
@pytest.mark.parametrize("name", ["bvs", "bvs_at_s_max"])
def test_wide_bounds_keep_the_exact_kernel(name, weight, monkeypatch):
    monkeypatch.setattr("mtmlib.samplers.kernels.screening.LOG_NEGLIGIBLE", -0.1)
    assert_exact(name, MTM(2, weight))


def test_mh_takes_the_rare_moves_that_it_mostly_does_not_score():
    model, _ = regression(100, 30, signal=3.0, g=1000, kappa=1.3)
    chain = assert_same_chains(model, np.arange(30) < 2, MH(), 20_000, 10)
    assert chain.accepted["log_ratio"].min() < -7


def mark(kernel, cutoff, out):
    for move in range(out.size):
        out[move] = may_exceed(kernel, move, cutoff)


@pytest.mark.parametrize("name", ["bvs_wide", "bvs_by_size", "bvs_strong", "bvs_borderline", "bvs_spectra"])
def test_a_move_is_ruled_out_only_below_the_cutoff(name):
    model, ruled_out = example(name)[0], 0
    for size in range(3):
        state = np.arange(model.p) < size
        flips = np.array([model.log_posterior(state ^ row) for row in np.eye(model.p, dtype=bool)])
        flips -= model.log_posterior(state)
        for cutoff in [-1000.0, *flips[np.isfinite(flips)] - 1e-6, 5.0]:
            arguments = model.compiled(state, None), float(cutoff), np.zeros(model.p, bool)
            compiled(mark, arguments)(*arguments)
            assert (flips[~arguments[2]] < cutoff).all()
            ruled_out += np.count_nonzero(~arguments[2])
    assert ruled_out > model.p
