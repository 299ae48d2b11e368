"""Draw whole partitions from an approximation to the posterior, compiled.

Fix the noise variance and the prior odds of a cut, and let a cluster's mean take only the levels of a grid.
The model is then a hidden Markov model on the tree: a node keeps its parent's level unless their edge is cut.
One pass up the tree sums over all partitions, and each pass down draws one, however many modes there are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.cache import compiled
from mtmlib.backends.jit.random import Stream, skip, uniform
from mtmlib.fit.spatial.pieces import Pieces
from mtmlib.models.scm import SpatialClustering
from mtmlib.samplers.kernels.batch import log_add, pick, total_of

_SPACING = 0.25  # The levels are this many standard deviations of the noise apart, if they can be.
_REACH = 2.0  # They reach this many from each response, to cover the mean of a cluster of one.
_MOST_LEVELS, _MOST_ENTRIES = 128, 2**25  # The table of levels by location stays within 128 MB.


class LevelGrid(NamedTuple):
    """Nodes are numbered as in `Tree`."""

    response: Any
    parent: Any
    precision: float
    log_cut_odds: float
    levels: Any
    log_priors: Any
    """Of each level."""
    log_odds: Any
    """By node and its parent's level: the log odds that the edge between them is not cut."""
    drawn: Any
    """Room for each node's level."""
    scratch: Any


class Sweep(NamedTuple):
    partitions: NDArray[np.bool_]
    """A row of cuts for each draw."""
    log_mass: float
    """The posterior of the log variance with the odds, summed over all partitions, up to a constant."""


def draw_partitions(
    model: SpatialClustering,
    variance: float,
    cuts: int,
    near: Pieces | None,
    count: int,
    random: np.random.Generator,
) -> Sweep:
    """Draw `count` partitions, given the noise variance and the prior odds that so many `cuts` imply."""
    levels, spacing = _levels(model, variance, near, random.random())
    cuts, variance = min(cuts, model.moves - 1), variance + spacing**2 / 12
    # The factor √λ of a level's prior density is in the model's prior on the number of cuts.
    log_priors = np.log(spacing / np.sqrt(2 * np.pi * variance)) - model.shrinkage * levels**2 / (
        2 * variance
    )
    grid = LevelGrid(
        response=model.response[model.tree.order],
        parent=model.tree.parent.astype(np.uint32),
        precision=float(1 / variance),
        log_cut_odds=float(model.log_priors[cuts + 1] - model.log_priors[cuts]),
        levels=levels,
        log_priors=log_priors,
        log_odds=np.zeros((model.p, len(levels)), np.float32),
        drawn=np.zeros(model.p, np.uint8),
        scratch=np.zeros((2, len(levels))),
    )
    is_top = np.zeros((count, model.p), bool)
    arguments = grid, random.integers(2**64, dtype=np.uint64), is_top
    log_total = compiled(_sum_and_draw, arguments)(*arguments)
    log_prior = model.log_priors[cuts] - (cuts + 1) * grid.log_cut_odds
    log_mass = log_total + log_prior - model.exponent * np.log(variance) - model.b0 / (2 * variance)
    return Sweep(is_top.take(model.tree.child, axis=1), float(log_mass))


def _levels(
    model: SpatialClustering, variance: float, near: Pieces | None, offset: float
) -> tuple[Floats, float]:
    """Return a level for each cell of a grid that is near a response, and the cells' width.

    A large cluster between two levels would gain by splitting, so a level moves to the means in its cell.
    """
    means, weights = (near.means, near.sizes**2) if near else (np.empty(0), np.empty(0))
    values, reach = np.append(means, model.response), _REACH * variance**0.5
    spacing, most = _SPACING * variance**0.5, min(_MOST_LEVELS, _MOST_ENTRIES // model.p)
    while True:
        lowest = values.min() - reach - offset * spacing
        cells, steps = ((values - lowest) / spacing).astype(np.int64), int(reach / spacing)
        used = np.unique(np.flatnonzero(np.bincount(cells))[:, None] + np.arange(-steps, steps + 1))
        if len(used) <= most:
            break
        spacing *= 1.25
    centres, places = lowest + (used + 0.5) * spacing, np.searchsorted(used, cells[: len(means)])
    totals, sums = (np.bincount(places, each, len(used)) for each in (weights, weights * means))
    return np.divide(sums, totals, out=centres, where=totals > 0), spacing


@inline
def _exponentiate(values: Any) -> float:
    """Replace log weights by shares of the largest, and return its logarithm."""
    shift = elementary.largest(values)
    for i in range(values.size):
        values[i] = elementary.exp(values[i] - shift)
    return shift


@kernel
def _sum_up(grid: LevelGrid) -> float:
    """Fill in `log_odds`, and return the log of the sum over all partitions and levels.

    Until its turn, a node's row gathers the likelihood of its children's subtrees, each as a multiple of
    what it would be below a cut.
    """
    log_total = 0.0
    likelihoods, weights, levels, log_priors = grid.scratch[0], grid.scratch[1], grid.levels, grid.log_priors
    for node in range(grid.response.size - 1, -1, -1):
        own, parents, value = grid.log_odds[node], grid.log_odds[grid.parent[node]], grid.response[node]
        half_precision = grid.precision / 2
        for i in range(own.size):
            residual = value - levels[i]
            likelihoods[i] = own[i] - half_precision * residual * residual
            weights[i] = likelihoods[i] + log_priors[i]
        if_cut = _exponentiate(weights) + elementary.log(total_of(weights)) + grid.log_cut_odds
        for i in range(own.size):
            parents[i] += log_add(likelihoods[i] - if_cut, 0.0)
        for i in range(own.size):
            own[i] = likelihoods[i] - if_cut
        log_total += if_cut
    return log_total


@kernel
def _draw_level(grid: LevelGrid, node: int, u: float) -> int:
    weights, own, log_priors = grid.scratch[0], grid.log_odds[node], grid.log_priors
    for i in range(weights.size):
        weights[i] = own[i] + log_priors[i]
    _exponentiate(weights)
    return pick(weights, u * total_of(weights))[0]


@kernel
def _draw_down(grid: LevelGrid, stream: Stream, is_top: Any) -> None:
    drawn, parent, log_odds = grid.drawn, grid.parent, grid.log_odds
    for node in range(drawn.size):
        drawn[node] = level = drawn[parent[node]]
        u, x = uniform(stream, 2 * node), np.float64(log_odds[node, level])
        # eˣ is at least x³/6, which settles most edges without an exponential.
        if node == 0 or (u * x * x * x < 6.0 and u * (1.0 + elementary.exp(min(x, 700.0))) < 1.0):
            is_top[node], drawn[node] = True, _draw_level(grid, node, uniform(stream, 2 * node + 1))


def _sum_and_draw(grid: LevelGrid, stream: Stream, is_top: Any) -> float:
    log_total = _sum_up(grid)
    for row in range(len(is_top)):
        _draw_down(grid, skip(stream, 2 * row * grid.drawn.size), is_top[row])
    return log_total
