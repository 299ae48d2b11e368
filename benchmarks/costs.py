"""Fit the coefficients of the cost formulas in `mtmlib.fit.costs` again, by timing chains on this machine.

`python -m benchmarks.costs` prints each coefficient beside its new value; names on the command line choose
some models, and `--write` puts the values into the source. That changes the length of default runs, and so
the draws for a seed. Run it on a quiet machine, after a change to a kernel.

The machine's overall speed is taken out first, so that a fast one does not lengthen everybody's runs.
"""

import argparse
import inspect
import logging
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import mtmlib
from mtmlib.fit import costs
from mtmlib.fit.run.runner import Runner

TIMED_WORK = 1e8  # Each chain is timed for about a tenth of a second.
INERTIA = 0.1  # This holds a coefficient near its present value, where the timings say little about it.
RNG = np.random.default_rng(0)

Request = Callable[..., object]


def regression(n: int, p: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    x = RNG.standard_normal((n, p))
    return x, x[:, :size].sum(axis=1) + RNG.standard_normal(n)


def linear() -> Iterator[Request]:
    """A small kappa makes moves frequent, which tells their cost from that of trials."""
    sizes = [(400, 100, 3), (400, 100, 40), (400, 2000, 3), (400, 2000, 25), (200, 12_000, 4)]
    for (n, p, size), sampler, kappa in product(sizes, ("mh", "mh+swaps", "mh+jumps"), (0.5, 1.0)):
        yield partial(mtmlib.fit_regression, *regression(n, p, size), sampler=sampler, kappa=kappa)


def logistic() -> Iterator[Request]:
    sizes = [(100, 300, 2), (400, 300, 8), (3000, 300, 2), (1500, 300, 20)]
    for (n, p, size), sampler in product(sizes, ("mh+jumps", "mtm+jumps")):
        x, y = regression(n, p, size)
        yield partial(mtmlib.fit_regression, x, 1 * (y > 0), family="binomial", sampler=sampler)


def networks(prior: str) -> Iterator[Request]:
    sizes = [(300, 2, 6), (300, 4, 40), (2000, 12, 16), (2000, 3, 5), (25_000, 3, 8)]
    for (nodes, blocks, degree), corrected in product(sizes, (False, True)):
        edges = RNG.integers(nodes, size=(nodes * degree // 2, 2))
        edges[:, 1] += (edges[:, 0] - edges[:, 1]) % blocks * (RNG.random(len(edges)) < 0.6)
        yield partial(mtmlib.fit_network, edges, blocks, prior=prior, degree_corrected=corrected)


def maps() -> Iterator[Request]:
    for locations, waves in product((300, 3000, 25_000), (1, 12)):
        x, y = RNG.random((2, locations))
        z = np.sin(waves * x) + RNG.normal(0, 0.3, locations)
        yield partial(mtmlib.fit_spatial, {"x": x, "y": y, "z": z}, "x", "y", "z")


def graphs() -> Iterator[Request]:
    for p, rows in product((5, 20, 60), (100, 1000)):
        slopes = np.triu(RNG.random((p, p)) < 2 / p, 1) * 0.5
        table = RNG.standard_normal((rows, p)) @ np.linalg.inv(np.eye(p) - slopes)
        yield partial(mtmlib.fit_dag, table, score="bge")


MODELS = {
    "linear": (linear, [costs.linear_flips, costs.linear_swaps, costs.linear_jump]),
    "logistic": (logistic, [costs.logistic_fit, costs.logistic_moves]),
    "paper": (partial(networks, "paper"), [costs.paper_blocks]),
    "learnt": (partial(networks, "learnt"), [costs.learnt_block_trials, costs.learnt_blocks]),
    "map": (maps, [costs.spatial_cuts]),
    "graph": (graphs, [costs.graph_edges]),
}


class ReadyError(Exception):
    """Stops a fit that is about to sample, and carries its runner."""


def runner_of(request: Request) -> Runner:
    def stop(runner: Runner) -> None:
        raise ReadyError(runner)

    with patch.object(Runner, "segments", stop):
        try:
            request(chains=1, quiet=True)
        except ReadyError as ready:
            return ready.args[0]
    raise AssertionError("The fit did not reach its runner.")


def timed(request: Request) -> Callable[[], float]:
    """Time a fit's chain. Return a function that gives the log of the formula's work over the time taken."""
    runner = runner_of(request)

    def advance(start: np.ndarray, iterations: int) -> tuple[mtmlib.Chain, Callable[[], float]]:
        chain = mtmlib.Chain(runner.model, runner.sampler, start, backend="numba").advance(iterations)
        return chain, partial(runner.work, chain.state, iterations, chain.evaluations, len(chain.accepted))

    first, work = advance(runner.checkpoint.states[0], 500)
    chain, work = advance(first.state, int(500 * TIMED_WORK / work()) + 1)
    nanoseconds = 1e9 * chain.seconds
    return lambda: np.log(work() / nanoseconds)


def refit(name: str, timings: list[Callable[[], float]], speed: float) -> None:
    """Minimise the squared log errors of a model's formulas, and leave the new values as their defaults."""
    formulas = MODELS[name][1]
    keywords = [(formula, keyword) for formula in formulas for keyword in formula.__kwdefaults__]
    old = np.array([formula.__kwdefaults__[keyword] for formula, keyword in keywords])

    def errors(changes: np.ndarray) -> np.ndarray:
        for (formula, keyword), value in zip(keywords, old * np.exp(changes), strict=True):
            formula.__kwdefaults__[keyword] = value
        return np.array([timing() for timing in timings]) - speed

    none = np.zeros(len(old))
    best = least_squares(lambda changes: np.append(errors(changes), INERTIA * changes), none).x
    for label, ratios in (("present", np.exp(errors(none))), ("fitted", np.exp(errors(best)))):
        low, middle, high = np.quantile(ratios, [0, 0.5, 1])
        print(f"{name}, {label}: predicted over measured is {middle:.2f}, from {low:.2f} to {high:.2f}")
    for (formula, keyword), before in zip(keywords, old, strict=True):
        print(f"    {formula.__name__}.{keyword}: {before:.3g} -> {rounded(formula, keyword)}", flush=True)


def rounded(formula: Callable[..., object], keyword: str) -> str:
    return np.format_float_positional(formula.__kwdefaults__[keyword], 2, fractional=False, trim="-")


def with_new_values(source: str, formula: Callable[..., object]) -> str:
    old = inspect.getsource(formula)
    new = re.sub(
        r"(\w+)(: float = )[\d./ ]*\d", lambda found: found[1] + found[2] + rounded(formula, found[1]), old
    )
    return source.replace(old, new)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.costs")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--write", action="store_true", help="put the new values into the source")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in MODELS]:
        parser.error(f"there is no model {unknown[0]!r}")
    logging.disable()
    source = (path := Path(costs.__file__)).read_text(encoding="utf-8")
    with threadpool_limits(1):
        timings = {name: [*map(timed, MODELS[name][0]())] for name in arguments.names or MODELS}
    speed = np.mean([np.median([timing() for timing in some]) for some in timings.values()])
    print(f"This machine does {np.exp(speed):.2f} units of work in a nanosecond.")
    for name in timings:
        refit(name, timings[name], speed)
        for formula in MODELS[name][1]:
            source = with_new_values(source, formula)
    if arguments.write:
        path.write_text(source, encoding="utf-8")
