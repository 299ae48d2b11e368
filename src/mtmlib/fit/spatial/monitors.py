"""What the chains of a spatial fit must agree on: the partition, and the means that a user reads."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats, Integers
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.spatial.pieces import Pieces, batches
from mtmlib.models.scm import SpatialClustering

_MOST_MEANS = 40  # These are the least agreed, so checking more would add only time and false alarms.
_UNIT = 1e-4  # Means are checked in this unit, so that the checks do not take small changes for rounding.


def map_monitors(model: SpatialClustering, rows: pd.Index, draws: Draws) -> dict[str, Floats]:
    monitors = {
        "the number of clusters": draws.count_bits() + 1,
        "the distance from the best partition": draws.count_bits(draws.best),
    }
    nodes, means = _least_agreed(model, draws), []
    for pieces in _in_batches(model, draws, draws.states.reshape(-1, draws.states.shape[-1])):
        count = pieces.rows[-1] + 1
        means.append(pieces.means[pieces.holding(np.arange(count).repeat(len(nodes)), np.tile(nodes, count))])
    by_node = np.concatenate(means).reshape(*draws.log_weights.shape, len(nodes)) / _UNIT
    for at, row in enumerate(rows[model.tree.order[nodes]].tolist()):
        monitors[f"the mean at row {row!r}"] = by_node[..., at]
    return monitors


def _in_batches(model: SpatialClustering, draws: Draws, states: NDArray[np.uint8]) -> Iterator[Pieces]:
    return (Pieces(model, draws.unpack(states[some])) for some in batches(states))


def _least_agreed(model: SpatialClustering, draws: Draws) -> Integers:
    """Return the nodes whose means differ most between the halves of the chains.

    Those have the largest Monte Carlo errors, so if they pass the checks, no other mean is less precise.
    """
    halves = [half for chain in draws.states for half in np.array_split(chain, 2) if len(half)]
    averages = np.zeros((len(halves), model.p))
    for average, half in zip(averages, halves, strict=True):
        for pieces in _in_batches(model, draws, half):
            average += pieces.total_by_node(pieces.means) / len(half)
    # Nodes that were never parted differ alike, and one of them stands for all.
    return np.unique(-averages.std(axis=0).round(9), return_index=True)[1][:_MOST_MEANS]
