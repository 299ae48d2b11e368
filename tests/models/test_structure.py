"""The moves on graphs leave the posterior unchanged, and the kernel makes the chain of the array code."""

import numpy as np
import pytest

from mtmlib import MH, MTM, Chain
from mtmlib.models.dag_joint import GraphModel, moves, scores
from mtmlib.models.dag_joint.posterior import join
from mtmlib.theory import enumerate_space, transition_matrix


def example(score, rows, p):
    random = np.random.default_rng(0)
    values = random.normal(size=(rows, p)) + random.normal(size=(rows, 1))
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    chosen = scores.bge(standard) if score == "bge" else scores.equal_variance(standard, values.std(axis=0))
    # With a light penalty, nodes have many parents, and every kind of move is accepted.
    return GraphModel(chosen._replace(penalty=0.3)), join(np.arange(p), np.zeros((p, p), bool))


@pytest.mark.parametrize("score", ["equal-variance", "bge"])
def test_the_moves_reach_every_order_and_graph_in_detailed_balance(score):
    space = enumerate_space(*example(score, 10, 3))
    assert len(space) == 6 * 2**3
    for sampler in (MH(), MTM(2)):
        flows = space.posterior[:, None] * transition_matrix(space, sampler)
        np.testing.assert_allclose(flows, flows.T, atol=1e-14)


def test_every_move_on_a_dense_graph_is_scored_by_the_formula_and_can_be_taken_back():
    model, _ = example("bge", 20, 8)
    state = join(np.arange(8), np.tril(np.random.default_rng(0).random((8, 8)) < 0.8, -1))
    here = model.at(state)
    ratios = here.log_ratios(here.neighbours())
    for move in np.flatnonzero(np.isfinite(ratios)):
        there = here.apply(move)
        assert ratios[move] == pytest.approx(model.log_posterior(there.state) - model.log_posterior(state))
        np.testing.assert_array_equal(there.apply(here.reverse(move, there)).state, state)


@pytest.mark.parametrize(("sampler", "iterations"), [(MH(), 4000), (MTM(5), 600)], ids=str)
@pytest.mark.parametrize("score", ["equal-variance", "bge"])
def test_one_seed_makes_one_chain_on_both_backends(score, sampler, iterations):
    model, start = example(score, 20, 8)
    compiled, plain = (
        Chain(model, sampler, start, backend=backend).advance(iterations) for backend in ("numba", "numpy")
    )
    kinds = {moves.TOGGLE, moves.RELOCATE, moves.REVERSE, moves.TOGGLE_TWO, moves.EXCHANGE}
    assert set(model.move_list.rows[compiled.accepted["move"], 0]) == kinds
    for field in ("iteration", "move", "fingerprint"):
        np.testing.assert_array_equal(compiled.accepted[field], plain.accepted[field])
    np.testing.assert_allclose(compiled.log_posterior(), plain.log_posterior())
    assert compiled.log_posterior()[-1] == pytest.approx(model.log_posterior(compiled.state))
