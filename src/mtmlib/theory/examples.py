"""The paper's worked examples, and two of its models made small, as tables of exact results."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame

from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.sbm import BlockModel
from mtmlib.models.simple import SimpleModel, Values
from mtmlib.samplers.mtm import MTM
from mtmlib.samplers.weights import find_weight
from mtmlib.theory.conditions import theorem_constants
from mtmlib.theory.kernels import picked_and_accepted, sums_of_draws, transition_matrix
from mtmlib.theory.mixing import mixing_time, spectral_gap
from mtmlib.theory.paths import PathEnsemble
from mtmlib.theory.space import Space, enumerate_space

CAPTIONS = {
    "cube": "The example of appendix A.5: π(x) ∝ exp(−Hamming distance to (1,1,0)) on {0,1}³. The map g "
    "leads each state to its best neighbour.",
    "cube_paths": "One path of the ensemble Δ* on {0,1}³ for each case of appendix A.3: (i) up along g, "
    "(ii) down against it, (iii) by way of the mode.",
    "good_move": "The example of appendix A.4, with p = 1000 neighbours: 10 are p³ times as probable as the "
    "state and the rest √p times. The exact probability that MTM proposes one of the 10, and that it then "
    "accepts. The paper bounds the second by 2/√p for ord with N ≥ 2.",
    "mixing": "The exact spectral gap of MTM and the mixing time of its lazy chain (ε = ¼), beside the "
    "congestion ρ and length ℓ of Δ* and the bound of Proposition 1. sparse: at most 2 of 24 variables, and "
    "a wrong one costs a factor of 24², a missing one 24³. cube: appendix A.5. bvs: a simulated regression "
    "on 4 variables. sbm: two triangles joined by an edge. Exact sums limit N to 256 for sparse and cube, "
    "32 for bvs and 16 for sbm.",
    "constants": "The tightest constants of Theorem 1. Condition (i) is t2 > 0, a single mode; (ii) is "
    "t4 < t2. If both hold, the theorem's bound falls N-fold while N is small beside the limit of (iii).",
}


class Example(NamedTuple):
    space: Space
    p: int
    """The complexity parameter of Theorem 1."""
    most_trials: int


def tables(trials: Sequence[int], weights: Sequence[str], seed: int) -> dict[str, DataFrame]:
    """Return the tables of `CAPTIONS`. The seed draws the regression's data; nothing else is random."""
    samplers = [MTM(count, weight) for weight, count in product(weights, trials)]
    examples = _examples(seed)
    most = max(example.most_trials for example in examples.values())
    if not any(sampler.trials <= most for sampler in samplers):
        raise InputError(f"The theory's exact sums need a weight, and a number of trials of at most {most}.")
    balanced = [weight for weight in weights if find_weight(weight).balanced]
    return {
        "cube": _map_g(examples["cube"].space),
        "cube_paths": _paths(examples["cube"].space),
        "good_move": DataFrame(map(_good_move, samplers)),
        "mixing": DataFrame(row for name in examples for row in _mixing(name, examples[name], samplers)),
        "constants": DataFrame(
            {"example": name, "states": len(space), "p": p, "weight": weight}
            | theorem_constants(space, p, weight)._asdict()
            for (name, (space, p, _)), weight in product(examples.items(), balanced or ["sqrt"])
        ),
    }


def _examples(seed: int) -> dict[str, Example]:
    rng = generator(seed, "theory", "bvs")
    design = rng.normal(size=(100, 4))
    regression = VariableSelection(design, design[:, 0] - design[:, 1] + rng.normal(size=100))
    triangles = BlockModel([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)], nodes=6, blocks=2)
    return {
        "sparse": Example(_hamming((1, 1) + (0,) * 22, 2, 2 * math.log(24), 3 * math.log(24)), 24, 256),
        "cube": Example(_hamming((1, 1, 0), 3, 1, 1), 3, 256),
        "bvs": Example(enumerate_space(regression, np.zeros(4)), 4, 32),
        "sbm": Example(enumerate_space(triangles, [0, 0, 0, 1, 1, 1]), 6, 16),
    }


def _hamming(mode: Values, max_size: int, wrong: float, missing: float) -> Space:
    """Binary vectors with at most `max_size` ones, less probable for each difference from the mode."""

    def log_posterior(x: Values) -> float:
        cost = sum(wrong * (a > b) + missing * (a < b) for a, b in zip(x, mode, strict=True))
        return -cost if sum(x) <= max_size else -math.inf

    def flips(x: Values) -> list[Values]:
        # The order settles g's ties. With the first digit last they fall as in the paper's figure.
        return [(*x[:j], 1 - x[j], *x[j + 1 :]) for j in (*range(1, len(x)), 0)]

    return enumerate_space(SimpleModel(log_posterior, flips), mode)


def _names(space: Space) -> list[str]:
    return [f"({','.join(map(str, state))})" for state in space.states]


def _map_g(space: Space) -> DataFrame:
    names = _names(space)
    return DataFrame(
        {"state": names, "posterior": space.posterior, "g": [names[x] for x in PathEnsemble(space).g]}
    )


def _paths(space: Space) -> DataFrame:
    names, paths = _names(space), PathEnsemble(space)
    ends = {"i": [(0, 0, 1), (1, 0, 0)], "ii": [(1, 1, 0), (0, 1, 0)], "iii": [(0, 0, 1), (1, 1, 1)]}
    return DataFrame(
        {"case": case, "path": " → ".join(names[x] for x in paths.path(*map(space.index, ends[case])))}
        for case in ends
    )


def _good_move(sampler: MTM, p: int = 1000, s0: int = 10, t1: float = 1, t2: float = 3) -> dict[str, Any]:
    """Appendix A.4 gives both states the same neighbourhood, so this needs no space: two weights suffice."""
    weight, log_ratios = find_weight(sampler.weight), np.array([t2, t1 / 2]) * math.log(p)
    log_weights, reverse = weight.log_h(np, log_ratios), weight.log_h(np, -log_ratios)[0]
    others = sums_of_draws(log_weights, np.array([s0, p - s0]) / p, sampler.trials - 1)
    trials = others.plus(log_weights[0])
    references = others.plus(reverse, 0 if weight.balanced else log_ratios[0])
    picked = trials.probabilities @ np.exp(log_weights[0] - trials.log_values)
    return {
        "weight": sampler.weight,
        "trials": sampler.trials,
        "proposed": sampler.trials * s0 / p * picked,
        "accepted": picked_and_accepted(log_weights[0], trials, references) / picked,
        "bound": math.nan if weight.balanced or sampler.trials == 1 else 2 / p ** (t1 / 2),
    }


def _mixing(name: str, example: Example, samplers: list[MTM]) -> Iterator[dict[str, Any]]:
    paths = PathEnsemble(example.space)
    for sampler in samplers:
        if sampler.trials <= example.most_trials:
            kernel = transition_matrix(example.space, sampler)
            yield {
                "example": name,
                "weight": sampler.weight,
                "trials": sampler.trials,
                "gap": spectral_gap(kernel),
                "mixing_time": mixing_time(kernel),
                "congestion": paths.congestion(kernel),
                "length": paths.length,
                "bound": paths.bound(kernel),
            }
