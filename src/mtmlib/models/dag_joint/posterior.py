"""The joint posterior of an order of the nodes, and a graph whose edges all point forward in it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import hash_keys, mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, vector
from mtmlib.models.dag_joint.scores import Score

Parents = NDArray[np.bool_]
"""A graph: entry [j, i] is true for an edge from i to j, so row j marks the parents of j."""

MOST_NODES = 256
"""A state holds each node's number in a byte."""


def join(order: NDArray[Any], parents: Parents) -> State:
    """Return the state that holds an order and a graph: the order, and then a bit for each possible edge."""
    return np.concatenate([order.astype(np.uint8), np.packbits(parents)])


def split(states: State, nodes: int) -> tuple[NDArray[np.int64], Parents]:
    """Return the order and the graph of a state, or those of each in an array of states."""
    bits = np.unpackbits(states[..., nodes:], axis=-1, count=nodes**2).view(bool)
    return states[..., :nodes].astype(np.int64), bits.reshape(*states.shape[:-1], nodes, nodes)


class GraphPosterior(Model):
    """The score and formula. `GraphModel` documents them and adds the moves."""

    def __init__(self, score: Score) -> None:
        self.score, self.p = score, len(score.columns)
        if not 2 <= self.p <= MOST_NODES:
            raise InputError(f"A graph has from 2 to {MOST_NODES} nodes, not {self.p}.")
        self.child_keys, self.parent_keys, self.place_keys = hash_keys(3 * self.p).reshape(3, self.p)
        self._term = lru_cache(maxsize=2**16)(
            lambda node, row: score.term(node, np.flatnonzero(np.frombuffer(row, bool)).tolist())
        )

    def terms(self, parents: Parents, nodes: Any) -> Floats:
        """Return the score's terms for some nodes of a graph."""
        return np.array([self._term(node, parents[node].tobytes()) for node in nodes])

    def log_posterior(self, state: State) -> float:
        order, parents = split(state, self.p)
        if np.triu(parents[np.ix_(order, order)]).any():
            return -math.inf
        return self.score.total(self.terms(parents, range(self.p)), int(parents.sum()))

    def as_state(self, values: Any) -> State:
        state = vector(values, self.p + -(-(self.p**2) // 8), np.uint8, "bytes, which `join` makes")
        if not np.array_equal(np.sort(state[: self.p]), np.arange(self.p)):
            raise InputError(f"An order lists each node from 0 to {self.p - 1} once.")
        return state

    def family_keys(self, parents: Parents) -> NDArray[np.uint64]:
        """Return a 64-bit hash of each node with its parents."""
        return self.child_keys ^ np.bitwise_xor.reduce(parents * self.parent_keys, axis=1)

    def fingerprint(self, state: State) -> int:
        order, parents = split(state, self.p)
        return int((mix(self.family_keys(parents)) + self.child_keys[order] * self.place_keys).sum())
