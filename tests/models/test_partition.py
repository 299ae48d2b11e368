"""The block model of network fits: its moves against enumeration, and its kernel against its array code."""

import doctest

import numba
import numpy as np
import pytest
from exact_partitions import EIGHT, distance, largest_z, posterior, sampling_error
from small_models import network

from mtmlib import MH, MTM, Chain, InputError
from mtmlib.models.sbm_learnt import PartitionModel
from mtmlib.models.sbm_learnt import model as source
from mtmlib.models.sbm_learnt.moves import LABELS, SHIFTS

DRAWS = 5000
# A typical size below the graph's makes the chance of trying a move depend on its nodes.
BLOCKS_ONLY = {"hyperparameters": 0.25, "blocks": 0.75, "typical_size": 5}
MOVES = {
    "nodes": ((1, 8), {"hyperparameters": 0.25, "blocks": 0}),
    "merges and splits": ((1, 8), BLOCKS_ONLY | {"merge_or_split": 1, "resplit": 0}),
    "resplits": ((3, 3), BLOCKS_ONLY | {"merge_or_split": 0, "resplit": 1}),
    "a merge with a split": ((3, 3), BLOCKS_ONLY | {"merge_or_split": 0, "resplit": 0}),
    "all, between bounds": ((2, 3), {"hyperparameters": 0.25, "blocks": 0.3}),
}


def assert_exact(moves, corrected, sampler, apart):
    (fewest, most), shares = MOVES[moves]
    model = PartitionModel(EIGHT, 8, fewest=fewest, most=most, degree_corrected=corrected)
    model = model.proposing([*range(8), 3, 3, 7], **shares)
    chain = Chain(model, sampler, model.state_of(np.arange(8) % fewest), backend="numba").advance(2000)
    drawn = np.array([chain.advance(apart).state[:8] for _ in range(DRAWS)])
    exact = posterior(EIGHT, 8, corrected).query(f"{fewest} <= blocks <= {most}")["probability"]
    # The factor allows for draws that are not quite independent.
    assert distance(drawn, exact) < 1.5 * sampling_error(exact, DRAWS)
    assert largest_z(drawn, exact) < 5
    assert largest_z(drawn, exact**0.8) > 5, "a wrong posterior must show"


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("moves", MOVES)
def test_each_kind_of_move_keeps_the_posterior(moves, corrected):
    assert_exact(moves, corrected, MH(), 100)


@pytest.mark.slow
@pytest.mark.parametrize("weight", ["sqrt", "ord"])
def test_multiple_tries_keep_the_posterior(weight):
    assert_exact("all, between bounds", False, MTM(3, weight), 150)


@pytest.mark.parametrize(("sampler", "iterations"), [(MH(), 400), (MTM(3), 100)], ids=str)
@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("bounds", [{}, {"fewest": 5, "most": 5}], ids=["free", "fixed"])
def test_the_kernel_makes_the_chain_of_the_array_code(bounds, corrected, sampler, iterations):
    edges = network(14, 3, within=0.6, between=0.25)[0].edges
    model = PartitionModel(edges, 15, degree_corrected=corrected, **bounds).proposing(blocks=0.4)
    start = model.state_of(np.arange(15) % 5)
    compiled, plain = (
        Chain(model, sampler, start, backend=backend).advance(iterations) for backend in ("numba", "numpy")
    )
    kinds = np.digitize(compiled.accepted["move"], [LABELS * 15, LABELS * 15 + SHIFTS])
    assert set(kinds) == {0, 1, 2}
    for field in ("iteration", "move", "fingerprint"):
        np.testing.assert_array_equal(compiled.accepted[field], plain.accepted[field], err_msg=field)
    np.testing.assert_allclose(compiled.log_posterior(), plain.log_posterior(), atol=1e-8)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(("nodes", "blocks", "between"), [(300, 255, 0.01), (200, 3, 0.5), (1500, 6, 0.002)])
def test_the_ratios_of_a_long_chain_add_up_to_the_formula(nodes, blocks, between, corrected):
    """The graphs have the most labels, degrees whose products would overflow, and large sparse blocks."""
    planted, start = network(nodes, blocks, within=1.5 * between, between=between)
    model = PartitionModel(planted.edges, nodes, degree_corrected=corrected)
    chain = Chain(model, MH(), model.state_of(start), backend="numba").advance(10_000)
    assert len(chain.accepted) > 100
    assert chain.log_posterior()[-1] == pytest.approx(model.log_posterior(chain.state), abs=1e-6)


def test_the_kernel_has_one_type():
    models = (
        PartitionModel(np.array(EIGHT, np.int16), np.int32(8), degree_corrected=1),
        PartitionModel([], 2)
        .bounded(np.int8(2), np.int8(2))
        .proposing(np.arange(2, dtype=np.uint8), blocks=0),
    )
    kernels = [model.compiled(model.state_of(np.arange(model.nodes)), None) for model in models]
    assert numba.typeof(kernels[0]) == numba.typeof(kernels[1])


@pytest.mark.parametrize("state", [[0] * 8, [8] + [0] * 11, [0] * 11 + [128], [-1] + [0] * 11])
def test_a_wrong_state_is_refused(state):
    with pytest.raises(InputError, match="A state of this model"):
        PartitionModel(EIGHT, 8).as_state(state)


def test_the_example_runs():
    results = doctest.testmod(source)
    assert (results.failed, results.attempted > 0) == (0, True)
