"""A chain that has too many moves to keep gives the same summaries, in bounded memory."""

import tracemalloc

import ising
import numpy as np
import pytest
from small_models import example
from users_samplers import Walks

from mtmlib import MH, Chain, ImportanceTempering, ParallelTempering
from mtmlib.samplers import chain as chains


def summaries(chain):
    some = np.array([0, 7, 300, 299, chain.iteration])
    return (
        chain.log_posterior(),
        chain.log_weights(some),
        chain.distances(),
        chain.inclusion(100),
        chain.moves_made(some),
        chain.accepted["iteration"],
        chain.unique_states(50),
    )


@pytest.mark.parametrize(
    "sampler", [MH(), ImportanceTempering(3), ParallelTempering(2, interval=5), Walks()], ids=repr
)
def test_summaries_are_those_of_a_chain_that_kept_its_moves(sampler, monkeypatch):
    model, start = ising.problem(np.random.default_rng(0), size=5)
    kept = summaries(Chain(model, sampler, start).advance(700))
    monkeypatch.setattr(chains, "MOST_EVENTS", 40)
    long = Chain(model, sampler, start).advance(700)
    assert len(list(long._stretches())) > 1
    for given, expected in zip(summaries(long), kept, strict=True):
        np.testing.assert_allclose(given, expected, atol=1e-9)


def test_unique_states_counts_the_states_that_were_visited():
    model, start = example("bvs")
    chain = Chain(model, MH(), start)
    visited = [chain.advance(1).state.tobytes() for _ in range(60)]
    assert chain.unique_states(20) == len(set(visited[19:]))


def test_memory_stays_bounded_and_the_count_of_states_is_close(monkeypatch):
    model, start = ising.problem(np.random.default_rng(0), size=30, signal=0.1)
    exact = Chain(model, MH(), start).advance(1_000_000).unique_states()
    monkeypatch.setattr(chains, "MOST_EVENTS", 2**14)
    tracemalloc.start()
    chain = Chain(model, MH(), start).advance(1_000_000)
    estimate, moves = chain.unique_states(), chain.moves_made(chain.iteration)
    chain.inclusion()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * moves / 10, "the moves take 40 bytes each"
    assert estimate == pytest.approx(exact, rel=4 / 2**7)
