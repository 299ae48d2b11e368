"""The paper's size, and ten times it, compiled, with N = 100. Each runs in a new process, for its memory."""

import math
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from typing import Any

from threadpoolctl import threadpool_limits

from mtmlib.samplers import MTM, Chain
from mtmlib.study.experiments.base import Setting
from mtmlib.study.experiments.bvs import SparseSignal
from mtmlib.study.experiments.sbm import PlantedPartition
from mtmlib.study.experiments.scm import SpatialSetting


def _graph(p: int) -> PlantedPartition:
    """Edge rates fall as log p / p, which keeps CH at 2."""
    thinning = (math.log(p) / p) / (math.log(1000) / 1000)
    return PlantedPartition(p=p, within=0.07 * thinning, between=0.01 * thinning)


CASES = {
    "bvs": [SparseSignal(p=5000), SparseSignal(p=50_000)],
    "sbm": [_graph(1000), _graph(10_000)],
    "scm": [SpatialSetting(p=1000, rand_index=0.99), SpatialSetting(p=10_000, rand_index=0.99)],
}


def _measure(setting: Setting) -> dict[str, Any]:
    threadpool_limits(1)
    small = setting.small_problem()
    Chain(small.model, MTM(2), small.start)  # loads the kernel
    began = perf_counter()
    data = setting.simulate(1, 2)
    simulated = perf_counter()
    model, start, target, _ = setting.problem(data)
    chain = Chain(model, MTM(100), start, target=target).advance(100_000)
    return {
        "size": len(start),
        "simulation s": simulated - began,
        "set-up s": perf_counter() - simulated - chain.seconds,
        "iterations": chain.hit or math.inf,
        "chain ms": 1e3 * chain.seconds,
        "ns/trial": 1e9 * chain.seconds / chain.evaluations,
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def rows() -> Iterator[dict[str, Any]]:
    # Linux hands a parent's peak memory down, so the children come from a small server.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        for model, settings in CASES.items():
            yield from ({"model": model, **row} for row in pool.map(_measure, settings))
