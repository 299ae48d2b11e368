"""The third stage: run the grid's chains on a batch of data sets, and measure each."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from mtmlib import plugins
from mtmlib.backends.streams import stream
from mtmlib.errors import InputError
from mtmlib.io.parquet import read_frame, write_frame
from mtmlib.samplers import registry
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.chain.effective_size import effective_size
from mtmlib.study import provenance
from mtmlib.study.data_sets import read_data_set
from mtmlib.study.experiments.base import Problem, Run
from mtmlib.study.stages.task import Task

logger = logging.getLogger(__name__)
_LONGEST_SERIES = 100_000
_TRACE_POINTS = 500


def run_chains(task: Task, data_sets: str, estimates: list[str], output: str, digest: str) -> None:
    setting, n_hats = task.setting[1], read_n_hats(estimates)
    rows: list[dict[str, Any]] = []
    problem = None
    with provenance.kept_warnings() as notes:
        for replicate in task.replicates:
            data_set = 0 if setting.one_data_set else replicate
            if problem is None or not setting.one_data_set:
                problem = None  # This frees the last Gram matrix before the next one is made.
                problem = setting.problem(read_data_set(data_sets, data_set))
                began = perf_counter()
                problem.model.prepare()
                shared_setup = perf_counter() - began
            for run in task.runs(n_hats.get(data_set)):
                with naming_the_chain(task, replicate, run):
                    for row in _rows(task, problem, replicate, run):
                        rows.append(row | {"setup_seconds": row["setup_seconds"] + shared_setup})
            logger.info("%s, replicate %d: done, with %d chains so far.", task.variant, replicate, len(rows))
    numbers = {"trials": "Int64", "H": "Int64", "T_H": "float64", "ess": "float64", "weight": "string"}
    made = provenance.of_this_job(digest) | {"notes": notes, "chains": sum(not row["twin"] for row in rows)}
    write_frame(pd.DataFrame(rows).astype(numbers), output, made)


def read_n_hats(estimates: list[str]) -> dict[int, int]:
    return {row.replicate: row.n_hat for path in estimates for row in read_frame(path).itertuples()}


@contextmanager
def naming_the_chain(task: Task, replicate: int, run: Run) -> Iterator[None]:
    """Say in an error which of a job's many chains it stopped."""
    try:
        with plugins.users_code("The chain"):
            yield
    except InputError as error:
        chain = ", ".join(
            filter(None, [run.sampler, run.weight, f"N = {run.trials}" if run.trials else None])
        )
        raise InputError(f"{error}\nThis was {chain}, on replicate {replicate} of {task.variant}.") from error


def _rows(task: Task, problem: Problem, replicate: int, run: Run) -> Iterator[dict[str, Any]]:
    """Run one chain. For the paper's table 1, run the same chain again on the other CPU backend."""
    name, study = task.setting[0], task.study
    labels = {"study": task.name, "setting": task.variant, "replicate": replicate} | run._asdict()
    labels |= {"as_published": study.is_as_published(name, run), "processor": provenance.processor()}
    start = partial(new_chain, task, problem, replicate, run)
    chain = _finish(problem, partial(start, task.backend), run)
    kept = study.details(chain, partial(start, task.backend), replicate)
    if replicate < study.traced:
        points = _trace_points(chain)
        kept |= {"trace_iterations": points, "trace": chain.log_posterior(points)}
    timed = name in study.both_backends and (run.sampler, run.weight) in (("mh", None), ("mtm", "sqrt"))
    labels["timed"] = timed = timed and not run.at_n_hat and replicate < study.timed_replicates
    measures = measure(task, problem, chain)
    yield labels | measures | kept | {"twin": False}
    for backend in ("numba", "numpy") if timed else ():
        if backend != chain.backend:
            # The backends make the same chain, so one that failed would only fail again, slowly.
            repeated = measures | {"seconds": np.nan, "setup_seconds": np.nan}
            if chain.hit is not None:
                repeated = measure(task, problem, _finish(problem, partial(start, backend), run))
            yield labels | repeated | {"backend": backend, "twin": True}


def new_chain(task: Task, problem: Problem, replicate: int, run: Run, backend: str) -> Chain:
    """Start a chain. Its seed leaves out the sampler's options, so two sets of them are paired."""
    size = "n_hat" if run.at_n_hat else run.trials
    seed = stream(task.seed, task.name, task.setting[0], replicate, run.listed_name, run.weight, size)
    warmup, options = round(task.study.burn_in * run.iterations), deepcopy(task.study.options_of(run))
    began = perf_counter()
    model, sampler = registry.build(
        run.listed_name, problem.model, trials=run.trials, weight=run.weight, warmup=warmup, options=options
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


def measure(task: Task, problem: Problem, chain: Chain) -> dict[str, Any]:
    """Summarise a finished chain. One that runs to a target has no burn-in and no ESS."""
    first = 0 if problem.target else min(round(task.study.burn_in * chain.iteration), chain.iteration - 1)
    moves = np.diff(chain.moves_made([first, chain.iteration])).item()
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
        "acceptance_rate": moves / max(chain.iteration - first, 1),
        "unique_states": chain.unique_states(first),
        "ess": ess,
        "mean_log_posterior": chain.log_posterior(_trace_points(chain)).mean(),  # `replay` checks it.
    }


def _trace_points(chain: Chain) -> Any:
    return np.unique(np.linspace(0, chain.iteration, _TRACE_POINTS).astype(int))
