"""Measure what users' own models cost, and how small an error `check_sampler` finds."""

import argparse
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
import pandas as pd

from examples import change_points, ising
from mtmlib import MH, MTM, Chain, InputError, SimpleModel, SimpleSampler, VectorModel, check_sampler
from mtmlib.study.analysis.metrics import rounded


@numba.njit
def by_hand(state, field, coupling, iterations):
    """Metropolis-Hastings as one would write it, keeping nothing but the last state."""
    for _ in range(iterations):
        index = int(np.random.random() * state.size)
        left = 2 * state[index - 1] - 1 if index > 0 else 0
        right = 2 * state[index + 1] - 1 if index + 1 < state.size else 0
        log_ratio = (1 - 2 * state[index]) * (field[index] + coupling * (left + right))
        if log_ratio >= 0 or np.random.random() < math.exp(log_ratio):
            state[index] = 1 - state[index]


def seconds(function, repeats=5):
    """Return the least processor time of some calls, after one that may compile."""
    times = []
    for _ in range(repeats + 1):
        began = time.process_time()
        function()
        times.append(time.process_time() - began)
    return min(times[1:])


def loops(iterations=3_000_000):
    """Nanoseconds for an iteration of MH on an Ising chain: a VectorModel, and a Numba loop by hand."""
    for coupling in (0.3, 1.0, 3.0):
        model, start = ising.problem(np.random.default_rng(0), size=1000, coupling=coupling)
        chain = Chain(model, MH(), start).advance(iterations)
        ours = seconds(lambda: Chain(model, MH(), start).advance(iterations))  # noqa: B023
        hand = seconds(lambda: by_hand(chain.state, *model.score.data, iterations))  # noqa: B023
        times = {"VectorModel": 1e9 * ours / iterations, "by hand": 1e9 * hand / iterations}
        yield {"acceptance": len(chain.accepted) / iterations, **times, "ratio": ours / hand}


def listed_change_points(sums, tau, odds):
    """The same posterior as a SimpleModel. A move adds or removes a point, or shifts one by a place."""
    n = len(sums) - 1

    def log_posterior(points):
        return sum(change_points.segment(a, b, sums, tau, odds) for a, b in pairwise((0, *points, n)))

    def neighbours(points):
        taken, changes = set(points), [{t} for t in range(1, n)]
        changes += [{t, u} for t in points for u in (t - 1, t + 1) if 0 < u < n and u not in taken]
        return [sorted(taken ^ change) for change in changes]

    return SimpleModel(log_posterior, neighbours)


def compiling():
    """Microseconds for an iteration on the change points of 2,000 positions, from the empty state."""
    model, start, _ = change_points.problem(np.random.default_rng(0))
    for sampler, iterations in ((MH(), 1000), (MTM(10), 100), (MTM(100), 10)):
        listed = Chain(listed_change_points(*model.score.data), sampler, ()).advance(iterations)
        vector = Chain(model, sampler, start).advance(100 * iterations)
        slow, quick = (1e6 * chain.seconds / chain.iteration for chain in (listed, vector))
        yield {"sampler": repr(sampler), "SimpleModel": slow, "VectorModel": quick, "ratio": slow / quick}


def waits(state, fields):
    time.sleep(0.01)
    return state @ fields


def pool(size=200, true=5, seeds=5):
    """Seconds to the mode by the clock, if each log posterior waits 10 ms, in a pool of 48 threads."""
    truth = np.arange(size) < true
    with ThreadPoolExecutor(48) as threads:
        model = VectorModel(waits, size, data=(np.where(truth, 20.0, -20.0),), pool=threads)
        for seed in range(seeds):
            chains = (
                Chain(model, sampler, np.zeros(size), target=truth, seed=seed) for sampler in (MH(), MTM(48))
            )
            one, many = (chain.advance(10**5) for chain in chains)
            hits = {"H of MH": one.hit, "H of MTM": many.hit}
            yield hits | {"MH": one.seconds, "MTM": many.seconds, "ratio": one.seconds / many.seconds}


@dataclass(frozen=True)
class Flattened(SimpleSampler):
    """Metropolis-Hastings on the posterior to a power, which is right only at power 1."""

    power: float

    def step(self, position, rng):
        (move,) = position.propose(1, rng)
        forward, backward = position.log_proposals(move)
        log_odds = self.power * position.log_ratios(move) + backward - forward
        return move if np.log(rng.random()) < log_odds else None


def fails(sampler, seed):
    try:
        check_sampler(sampler, seed=seed)
    except InputError:
        return True
    return False


def detection(seeds=10):
    """How often check_sampler fails a sampler of the posterior to a power."""
    for power in (1.0, 0.95, 0.9, 0.85, 0.8):
        yield {
            "power": power,
            "failed": sum(fails(Flattened(power), seed) for seed in range(seeds)),
            "of": seeds,
        }


if __name__ == "__main__":
    parts = {part.__name__: part for part in (loops, compiling, pool, detection)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.own_methods", description=__doc__)
    parser.add_argument("--only", choices=list(parts), help="run one part")
    only = parser.parse_args().only
    for part in [parts[only]] if only else parts.values():
        table = pd.DataFrame(part()).to_string(index=False, float_format=rounded)
        print(part.__doc__, table, sep="\n\n", end="\n\n", flush=True)
