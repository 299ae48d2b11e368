"""Try a user's code before its jobs fan out: compile it once, and see how long it takes."""

import json
from time import perf_counter

from mtmlib.io.atomic import write_text
from mtmlib.samplers.chain import Chain
from mtmlib.study.data_sets import read_data_set
from mtmlib.study.stages.chains import naming_the_chain, new_chain, read_n_hats
from mtmlib.study.stages.task import Task

_SECONDS = 0.02
"""How long each chain is timed. Longer would tell its pace better, and keep the other jobs waiting."""


def run_pilot(task: Task, data_sets: str, estimates: list[str], output: str) -> None:
    """Write the wall time that all the chains of one data set would take."""
    began = perf_counter()
    problem = task.setting[1].problem(read_data_set(data_sets, 0))
    problem.model.prepare()
    seconds = perf_counter() - began
    for run in task.runs(read_n_hats(estimates).get(0)):
        with naming_the_chain(task, 0, run):
            seconds += run.iterations * _pace(new_chain(task, problem, 0, run, task.backend), run.iterations)
    write_text(output, json.dumps({"seconds": seconds}))


def _pace(chain: Chain, most: int) -> float:
    """Return the wall time of an iteration: the lesser of two timings, as one may include a pause."""
    paces: list[float] = []
    count = 1
    while chain.hit is None and chain.iteration < most and (count < 4 or min(paces[-2:]) * count < _SECONDS):
        began, before = perf_counter(), chain.iteration
        chain.advance(min(count, most - before))
        paces.append((perf_counter() - began) / (chain.iteration - before))
        count *= 2
    return min(paces[-2:], default=0)
