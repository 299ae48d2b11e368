"""How often a network fit finds small dense groups that were planted in a random graph.

`python -m benchmarks.dense_groups` fits 20 networks of each kind; names on the command line choose some.
A network counts if its planted partition is more probable than any that lacks a group. That mode is found if
the median log posterior of every chain is nearer to it than to the best of those.
"""

import argparse
import itertools
import logging
from typing import Any, NamedTuple

import numpy as np

import mtmlib
from mtmlib.models.sbm_learnt import PartitionModel


class Case(NamedTuple):
    nodes: int
    degree: float
    groups: list[tuple[int, int, float]]
    """Each has a size, that of its other side or 0 if it is not bipartite, and a density."""
    options: dict[str, Any] = {}  # noqa: RUF012
    spread: float = 0.0
    """The standard deviation of the logarithms of the expected degrees."""
    communities: int = 1
    """Nodes link four times as often within one of these. A group takes its nodes from all of them."""


CASES = {
    "clique": Case(1000, 80, [(11, 0, 1)]),
    "two-cliques": Case(600, 40, [(10, 0, 1), (12, 0, 1)]),
    "incomplete": Case(600, 40, [(22, 0, 0.55)]),
    "bipartite": Case(600, 40, [(6, 12, 1)]),
    "sparse": Case(2000, 10, [(8, 0, 1)]),
    "two-blocks": Case(600, 40, [(11, 0, 1)], {"blocks": 2}),
    "corrected": Case(600, 40, [(15, 0, 1)], {"degree_corrected": True}, spread=0.5),
    "corrected-bipartite": Case(600, 40, [(12, 12, 1)], {"degree_corrected": True, "blocks": 3}, spread=0.5),
    "communities": Case(600, 40, [(14, 0, 1)], communities=2),
    "large": Case(1000, 20, [(70, 0, 0.13)]),
    "eight-cliques": Case(600, 40, [(size, 0, 1) for size in (9, 10, 10, 11, 12, 14, 20, 30)]),
    "strong-communities": Case(800, 120, [(20, 0, 1)], communities=2),
    "none": Case(600, 40, []),
}


def simulate(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the edges, and each node's community and side of a group, which is 0 if it is in none."""
    theta = rng.lognormal(0, case.spread, case.nodes)
    communities, sides = np.arange(case.nodes) % case.communities, np.zeros(case.nodes, int)
    chances = np.outer(theta, theta) * np.where(communities[:, None] == communities, 4, 1)
    chances *= case.degree / chances.sum(axis=1).mean()
    free = iter(rng.permutation(case.nodes))
    for size, other_size, density in case.groups:
        group = [list(itertools.islice(free, count)) for count in (size, other_size) if count]
        for side in group:
            sides[side] = sides.max() + 1
        chances[np.ix_(group[0], group[-1])] = chances[np.ix_(group[-1], group[0])] = density
    return np.argwhere(np.triu(rng.random(chances.shape) < chances, 1)), communities, sides


def log_posterior(model: PartitionModel, labels: np.ndarray) -> float:
    """Score a partition under the best scales of the rates' priors, with shapes of 1."""
    state = model.state_of(labels)
    counts = model.count(state, len(set(labels)))
    for place in (-3, -1):
        states = np.tile(state, (len(model.scales), 1))
        states[:, place] = np.arange(len(states))
        state = max(states, key=lambda one: model.score(one, *counts))
    return model.score(state, *counts)


def measure(name: str, seeds: range, **run: Any) -> str:
    case, gains, found, exact, converged = CASES[name], [], 0, 0, 0
    for seed in seeds:
        edges, communities, sides = simulate(case, np.random.default_rng(seed))
        nodes, edges = np.unique(edges, return_inverse=True)  # A fit knows only the nodes that have an edge.
        communities, sides = communities[nodes], sides[nodes] * case.communities
        model = PartitionModel(edges, len(nodes), degree_corrected="degree_corrected" in case.options)
        planted = log_posterior(model, communities + sides)
        lacking = [0 * sides, *(sides * (sides != side) for side in np.unique(sides)[1:])]
        rival = max(log_posterior(model, communities + one) for one in lacking)
        fit = mtmlib.fit_network(edges, quiet=True, **run, **case.options)
        exact += fit.table["cluster"].nunique() == len(set(communities + sides))
        converged += fit.converged
        if planted > rival:
            gains.append(planted - rival)
            found += np.median(fit._draws.log_posterior, axis=1).min() > (planted + rival) / 2
    modes = f"found {found} of {len(gains)}, by {min(gains):.0f} to {max(gains):.0f} nats; " if gains else ""
    return f"{name}: {modes}of {len(seeds)} fits, {exact} have the planted K, {converged} converged"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dense_groups")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 20), metavar=("FIRST", "END"))
    parser.add_argument("--iterations", type=int, help="by default, each fit chooses its own")
    parser.add_argument("--chains", type=int, default=4)
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}")
    logging.disable()
    for name in given.names or CASES:
        print(
            measure(name, range(*given.seeds), iterations=given.iterations, chains=given.chains), flush=True
        )
