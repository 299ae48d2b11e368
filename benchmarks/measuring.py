"""What the benchmarks share: the paper's problems, and the floor under a trial's cost."""

from time import perf_counter
from typing import Any

import numba
import numpy as np

from mtmlib.backends.jit.random import index_below, skip, uniform
from mtmlib.backends.streams import stream
from mtmlib.samplers import MH, MTM, Sampler
from mtmlib.study.experiments.base import Problem
from mtmlib.study.stages.config import load

STUDIES = load({}).studies


def problem_of(study: str, name: str, replicate: int = 0) -> Problem:
    setting = STUDIES[study].settings[name]
    return setting.problem(setting.simulate(stream(0, study, replicate), stream(0, study)))


def sampler_with(trials: int) -> Sampler:
    return MTM(trials, "sqrt") if trials > 1 else MH()


@numba.njit(fastmath={"reassoc"})
def _draw_and_sum(table: Any, indices: Any, batches: int) -> float:
    total = 0.0
    for batch in range(batches):
        numbers = skip(np.uint64(0), batch * indices.size)
        for i in range(indices.size):
            indices[i] = index_below(table.size, uniform(numbers, i))
        for i in range(indices.size):
            total += table[np.uint64(indices[i])]
    return total


def floor(moves: int, trials: int) -> float:
    """Return the nanoseconds a trial takes if all it does is draw an index and add up a table's entry."""
    table, indices, batches = np.ones(max(moves, 1)), np.empty(trials, np.int64), 10**7 // trials
    _draw_and_sum(table, indices, 1)
    began = perf_counter()
    _draw_and_sum(table, indices, batches)
    return 1e9 * (perf_counter() - began) / (batches * trials)
