"""The least time that a chain's own work can take: each part is timed in a loop of its own."""

from collections.abc import Callable
from functools import cache
from time import thread_time
from typing import Any

import numba
import numpy as np

from mtmlib.backends.arrays import aligned
from mtmlib.backends.jit import elementary
from mtmlib.backends.jit.random import indices_below, skip
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.sbm import BlockModel
from mtmlib.samplers import Chain
from mtmlib.samplers.kernels.batch import total_at

_BLOCK, _ROUNDS = 128, 4000


def _seconds(work: Callable[[], Any]) -> float:
    work()
    began = thread_time()
    work()
    return thread_time() - began


@numba.njit
def _draw_and_sum(table: Any, indices: Any) -> float:
    total = 0.0
    for batch in range(_ROUNDS):
        indices_below(table.size, skip(np.uint64(0), batch * indices.size), indices)
        total += total_at(table, indices)
    return total


@numba.njit(fastmath={"contract"})
def _exponentiate(values: Any) -> None:
    for _ in range(_ROUNDS):
        for i in range(values.size):
            values[i] = elementary.exp(-values[i])


@numba.njit
def _recount(offsets: Any, adjacent: Any, counts: Any, nodes: Any) -> None:
    for node in nodes:
        for i in range(offsets[node], offsets[node + 1]):
            neighbour = adjacent[np.uint64(i)]
            counts[neighbour, 0] -= 1
            counts[neighbour, 1] += 1


@cache
def of_a_draw(moves: int) -> float:
    """Return the seconds to draw an index and add up its entry in a table."""
    table, indices = np.ones(max(moves, 1)), np.empty(_BLOCK, np.uint32)
    return _seconds(lambda: _draw_and_sum(table, indices)) / (_ROUNDS * _BLOCK)


@cache
def of_an_exponential() -> float:
    return _seconds(lambda: _exponentiate(np.ones(1000))) / (_ROUNDS * 1000)


@cache
def of_an_update(members: int, columns: int) -> float:
    """Return the seconds for BLAS to combine the members' rows of a Gram matrix."""
    rows, factors, out = aligned(members, columns), np.ones(members), np.empty(columns)
    rows.fill(1.0)
    return _seconds(lambda: [np.dot(factors, rows, out=out) for _ in range(200)]) / 200


def of_a_relabelling(model: BlockModel) -> float:
    """Return the seconds to move a node in its neighbours' counts."""
    counts = np.zeros((model.nodes, model.blocks), np.int32)
    nodes = np.random.default_rng(0).integers(model.nodes, size=_ROUNDS)
    return _seconds(lambda: _recount(model.offsets, model.adjacent, counts, nodes)) / _ROUNDS


def of_a_chain(chain: Chain, trials: int) -> float:
    """Return the seconds for a chain's trials, the references of its accepted moves, and its new states.

    A regression's new state needs its members' rows. Another model's needs a weight for each distinct move
    that is drawn there, unless there is only one trial; a block model's also needs a node to be moved.
    """
    model, states = chain.model, max(len(chain.accepted), 1)
    draws = trials * chain.iteration + (trials - 1) * len(chain.accepted)
    if isinstance(model, VariableSelection):
        sizes = chain.distances(chain.accepted["iteration"], np.zeros(model.p, bool))
        each = of_an_update(round(sizes.mean()), model.p)
    else:
        each = (trials > 1) * of_an_exponential() * model.moves * -np.expm1(-draws / states / model.moves)
    if isinstance(model, BlockModel):
        each += of_a_relabelling(model)
    return draws * of_a_draw(model.moves) + states * each
