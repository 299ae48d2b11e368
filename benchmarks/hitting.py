"""Chains to the hit, with the sqrt weight: medians over 11 data sets. A trial is one posterior evaluation."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchmarks import floors
from benchmarks.measuring import STUDIES, problem_of, sampler_with
from mtmlib.samplers import Chain
from mtmlib.study.experiments.base import Problem
from mtmlib.study.experiments.base.grid import iterations_at

CASES = {"bvs": "independent_snr4", "sbm": "k2_ch2", "scm": "snr10"}
TRIALS = (1, 10, 100, 500, 5000)


def _race(problem: Problem, trials: int, iterations: int, seed: int) -> dict[str, float]:
    row = {"N": float(trials)}
    for backend in ("numba", "numpy"):
        chain = Chain(
            problem.model,
            sampler_with(trials),
            problem.start,
            seed=seed,
            target=problem.target,
            backend=backend,
        )
        chain.advance(iterations)
        row[f"{backend} ms to hit"] = math.inf if chain.hit is None else 1e3 * chain.seconds
        row[f"{backend} ns/trial"] = 1e9 * chain.seconds / chain.evaluations
        if backend == "numba":
            row["numba/floor"] = chain.seconds / floors.of_a_chain(chain, trials)
        if chain.hit is None:  # the other backend would make the same chain, and fail too
            iterations = min(iterations, 200)
    return row | {"iterations": chain.hit or math.inf}


def rows() -> Iterator[dict[str, Any]]:
    for study, name in CASES.items():
        races = []
        for replicate in range(11):
            problem = problem_of(study, name, replicate)
            races += [
                _race(problem, n, iterations_at(STUDIES[study].iterations, n), replicate) for n in TRIALS
            ]
        for trials, row in pd.DataFrame(races).groupby("N").median().iterrows():
            ratio = row["numpy ms to hit"] / row["numba ms to hit"]
            yield {"model": study, "N": trials, **row.sort_index(), "numpy/numba": ratio}
