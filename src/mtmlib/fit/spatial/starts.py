"""Where the chains of a spatial fit start."""

import numpy as np

from mtmlib.models.base import State
from mtmlib.models.scm import SpatialClustering

_START_ROUNDS = 40
_START_TEMPERATURE = 3.0


def split_greedily(model: SpatialClustering, random: np.random.Generator) -> State:
    """Split every cluster that gains by it, at an edge drawn from a flattened posterior, and repeat."""
    state = np.zeros(model.moves, bool)
    for _ in range(_START_ROUNDS):
        position = model.at(state)
        gains = position.log_ratios(position.neighbours())
        if not (useful := np.flatnonzero(~state & (gains > 0))).size:
            break
        ranked = useful[np.argsort(-gains[useful] / _START_TEMPERATURE - random.gumbel(size=len(useful)))]
        clusters = position.tops[model.tree.child[ranked]]
        state = state.copy()
        state[ranked[np.unique(clusters, return_index=True)[1]]] = True
    state[random.integers(model.moves)] = True
    return state
