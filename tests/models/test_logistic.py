"""The logistic model: its formula, its cheap scores, its kernel, and the samplers on it."""

from functools import cache

import numpy as np
import pytest
from exactness import assert_reaches_posterior
from laplace import laplace

from mtmlib import MH, Chain, InputError
from mtmlib.fit.selection.adaptation.jumps import jump_table
from mtmlib.fit.selection.archive import ModelArchive, indicator_matrix
from mtmlib.models.bvs.swaps import proposal_tables
from mtmlib.models.bvs_logistic.model import LogisticSelection
from mtmlib.models.bvs_logistic.modes import CompiledModes
from mtmlib.samplers.approximate import ApproximateMTM
from mtmlib.theory import enumerate_space
from mtmlib.theory.frequencies import visited_states

KINDS = ["plain", "separated", "collinear", "rare"]
BY_SIZE = np.array([0, 0.6, -0.3, 0.1])


def data(kind, rows=300, signal=0.4):
    random = np.random.default_rng(1)
    x = (random.normal(size=(rows, 5)) + random.normal(size=(rows, 1))) * [1, 30, 0.01, 1, 1] + 2
    fixed = np.column_stack([np.ones(rows), x[:, 3] + random.normal(size=rows)])
    if kind == "collinear":
        x[:, 3], x[:, 4] = x[:, 0], x[:, 0] - x[:, 1]
    noise = 0 if kind == "separated" else random.logistic(size=rows) + 3.5 * (kind == "rare")
    return x, (signal * (x[:, 0] - 2) > noise).astype(float), fixed


@cache
def example(kind, **prior):
    x, y, fixed = data(kind)
    return LogisticSelection(x, y, covariates=fixed, **prior)


def states():
    return (np.arange(32)[:, None] >> np.arange(5) & 1).astype(bool)


@pytest.mark.parametrize("g", [3, 1e5])
@pytest.mark.parametrize("kind", KINDS)
def test_the_formula_and_its_compiled_form_are_laplaces_approximation(kind, g):
    model = example(kind, kappa=0.5).with_g(g)
    expected = np.array([laplace(*data(kind), state, g).log_evidence for state in states()])
    expected -= expected[0] + 0.5 * np.log(5) * states().sum(axis=1)
    modes = CompiledModes(model)
    assert [model.log_posterior(state) for state in states()] == pytest.approx(expected, abs=1e-4)
    assert [modes.log_posterior(np.flatnonzero(one)) for one in states()] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("members", [[], [2], [0, 1, 4]])
def test_conditional_odds_are_ratios_of_the_formula(members):
    model, state = example("plain", max_size=3).with_size_penalties(BY_SIZE), np.isin(range(5), members)
    mode, log_odds = CompiledModes(model).with_flips(members, range(5))
    expected = [model.log_posterior(state | one) - model.log_posterior(state & ~one) for one in np.eye(5) > 0]
    assert log_odds == pytest.approx(expected, abs=1e-5)
    assert mode.covariance == pytest.approx(model.mode(np.flatnonzero(state)).covariance, rel=1e-4, abs=1e-4)


def test_cheap_scores_approach_the_exact_ones_when_effects_are_small():
    x, y, fixed = data("plain", rows=20_000, signal=0.05)
    position = (
        LogisticSelection(x, y, covariates=fixed).with_size_penalties(BY_SIZE).at(np.isin(range(5), [0, 2]))
    )
    moves = position.neighbours()
    exact = position.log_ratios(moves)
    assert np.ptp(exact[np.isfinite(exact)]) > 5
    assert position.approximate_log_ratios(moves) == pytest.approx(exact, abs=0.05)


def with_jumps(model):
    archive = ModelArchive(indicator_matrix([0, 0, 1, 4], [0, 1, 2, 3], 5), np.zeros(3), np.ones(3) / 3, 3)
    model.prepare()
    return model.with_jumps(proposal_tables(model.surrogate()), jump_table(model, archive, 0.2))


@pytest.mark.parametrize("sampler", [MH(), ApproximateMTM(4)], ids=repr)
@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_makes_the_chain_of_the_array_code(kind, sampler):
    model = with_jumps(example(kind, g=5, kappa=0, max_size=3).with_size_penalties(BY_SIZE))
    compiled, interpreted = (
        Chain(model, sampler, np.zeros(5), backend=backend).advance(80) for backend in ("numba", "numpy")
    )
    assert len(compiled.accepted) > 5
    assert np.array_equal(*(one.accepted[["iteration", "move"]] for one in (compiled, interpreted)))
    assert compiled.log_posterior() == pytest.approx(interpreted.log_posterior(), abs=1e-4)


@cache
def enumerated(kind):
    model = with_jumps(example(kind, g=300, kappa=-0.5, max_size=3))
    return model, enumerate_space(model, np.zeros(5, bool))


@pytest.mark.parametrize(
    "sampler", [MH(), ApproximateMTM(1), ApproximateMTM(6), ApproximateMTM(3, "ord")], ids=repr
)
@pytest.mark.parametrize("kind", ["collinear", "separated"])
def test_chains_reach_the_posterior_however_poor_the_cheap_score(kind, sampler):
    model, space = enumerated(kind)
    chain = Chain(model, sampler, np.zeros(5), backend="numba").advance(40_000)
    assert_reaches_posterior(space, visited_states(space, chain))


def test_the_response_must_be_zero_or_one():
    x, y, _ = data("plain")
    with pytest.raises(InputError, match="must be 0 or 1"):
        LogisticSelection(x, y + 1)
