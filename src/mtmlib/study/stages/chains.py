"""The third stage: run the grid's chains on a batch of data sets, and measure each."""

import logging
import platform
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.streams import stream
from mtmlib.samplers import registry
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.effective_size import effective_size
from mtmlib.study.data_sets import read_data_set
from mtmlib.study.experiments.base import Problem, Run
from mtmlib.study.parquet import read_frame, write_frame
from mtmlib.study.stages.task import Task

logger = logging.getLogger(__name__)
_LONGEST_SERIES = 100_000
_TRACE_POINTS = 500


def run_chains(task: Task, data_sets: str, estimates: list[str], output: str) -> None:
    name, setting = task.setting
    n_hats = {row.replicate: row.n_hat for path in estimates for row in read_frame(path).itertuples()}
    rows: list[dict[str, Any]] = []
    problem = None
    for replicate in task.replicates:
        data_set = 0 if setting.one_data_set else replicate
        if problem is None or not setting.one_data_set:
            problem = None  # This frees the last Gram matrix before the next one is made.
            problem = setting.problem(read_data_set(data_sets, data_set))
            began = perf_counter()
            problem.model.prepare()
            shared_setup = perf_counter() - began
        for run in task.study.runs(n_hats.get(data_set)):
            if setting.supports(run.sampler):
                for row in _rows(task, problem, replicate, run):
                    rows.append(row | {"setup_seconds": row["setup_seconds"] + shared_setup})
        logger.info("%s, replicate %d: done, with %d chains so far.", name, replicate, len(rows))
    numbers = {"trials": "Int64", "H": "Int64", "T_H": "float64", "ess": "float64", "weight": "string"}
    write_frame(pd.DataFrame(rows).astype(numbers), output)


def _rows(task: Task, problem: Problem, replicate: int, run: Run) -> Iterator[dict[str, Any]]:
    """Run one chain. For the paper's table 1, run the same chain again on the other CPU backend."""
    name, study = task.setting[0], task.study
    labels = {"study": task.name, "setting": name, "replicate": replicate} | run._asdict()
    labels |= {"as_published": study.is_as_published(name, run), "processor": _processor()}
    start = partial(_start, task, problem, replicate, run)
    chain = _finish(problem, partial(start, task.backend), run)
    kept = study.details(chain, partial(start, task.backend), replicate)
    if replicate < study.traced:
        points = np.unique(np.linspace(0, chain.iteration, _TRACE_POINTS).astype(int))
        kept |= {"trace_iterations": points, "trace": chain.log_posterior(points)}
    timed = name in study.both_backends and (run.sampler, run.weight) in (("mh", None), ("mtm", "sqrt"))
    labels["timed"] = timed = timed and not run.at_n_hat and replicate < study.timed_replicates
    measures = _measure(task, problem, chain)
    yield labels | measures | kept | {"twin": False}
    for backend in ("numba", "numpy") if timed else ():
        if backend != chain.backend:
            # The backends make the same chain, so one that failed would only fail again, slowly.
            repeated = measures | {"seconds": np.nan, "setup_seconds": np.nan}
            if chain.hit is not None:
                repeated = _measure(task, problem, _finish(problem, partial(start, backend), run))
            yield labels | repeated | {"backend": backend, "twin": True}


def _start(task: Task, problem: Problem, replicate: int, run: Run, backend: str) -> Chain:
    size = "n_hat" if run.at_n_hat else run.trials
    seed = stream(task.seed, task.name, task.setting[0], replicate, run.sampler, run.weight, size)
    warmup = round(task.study.burn_in * run.iterations)
    began = perf_counter()
    model, sampler = registry.build(
        run.sampler, problem.model, trials=run.trials, weight=run.weight, warmup=warmup
    )
    chain = Chain(model, sampler, problem.start, seed=seed, target=problem.target, backend=backend)
    chain.setup_seconds = perf_counter() - began  # This includes building the proposal's tables.
    return chain


def _finish(problem: Problem, start: Callable[[], Chain], run: Run) -> Chain:
    """Run a chain to its end. T_H leaves out one-off work, so a chain that did some and hit is run again."""
    done = problem.model.deferred_work
    chain = start().advance(run.iterations)
    is_slowed = chain.hit is not None and problem.model.deferred_work > done
    return start().advance(run.iterations) if is_slowed else chain


def _measure(task: Task, problem: Problem, chain: Chain) -> dict[str, Any]:
    """Summarise a finished chain. One that runs to a target has no burn-in and no ESS."""
    first = 0 if problem.target else min(round(task.study.burn_in * chain.iteration), chain.iteration - 1)
    states = np.append(np.uint64(chain.model.fingerprint(chain.start)), chain.accepted["fingerprint"])
    visited = states[int(chain.moves_made(first)) :]
    ess = None
    if not problem.target:
        thinning = -((first - chain.iteration) // _LONGEST_SERIES)
        iterations = np.arange(first + 1, chain.iteration + 1, thinning)
        ess = effective_size(task.setting[1].series(chain, iterations), chain.log_weights(iterations))
    return {
        "backend": chain.backend,
        "iterations": chain.iteration,
        "evaluations": chain.evaluations,
        "seconds": chain.seconds,
        "setup_seconds": chain.setup_seconds,
        "H": None if chain.hit is None else chain.hit - problem.initial_distance,
        "T_H": None if chain.hit is None else chain.seconds,
        "acceptance_rate": (len(visited) - 1) / max(chain.iteration - first, 1),
        "unique_states": len(pd.unique(visited)),
        "ess": ess,
    }


@cache
def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())
