"""A partition with its counts of nodes and edges, as array code. Moves are scored and made on these."""

from copy import copy

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt.posterior import ABSENT, Counts, PartitionPosterior


class BlockCounts:
    """A state that changes in place. Its counts leave out the absent nodes, and all of their edges."""

    def __init__(self, model: PartitionPosterior, state: State) -> None:
        self.model, self.state = model, state.copy()
        self.sizes, self.edges = model.count(state, model.width(state))

    def copy(self) -> BlockCounts:
        other = copy(self)
        other.state, other.sizes, other.edges = self.state.copy(), self.sizes.copy(), self.edges.copy()
        return other

    @property
    def blocks(self) -> int:
        return int(np.count_nonzero(self.sizes))

    @property
    def vacant(self) -> int:
        """The label that a new block gets: the lowest that is not in use."""
        return int(self.sizes.argmin())

    def score(self) -> float:
        return self.model.score(self.state, self.sizes, self.edges)

    def members(self, *blocks: int) -> Counts:
        return np.flatnonzero(np.isin(self.state[: self.model.nodes], blocks))

    def _links(self, node: int) -> Counts:
        """Count the node's neighbours in each block."""
        labels = self.state[self.model.neighbours_of(node)]
        return np.bincount(labels, minlength=len(self.sizes))[: len(self.sizes)]

    def relabel(self, node: int, label: int) -> None:
        """Move a node. Either its old or its new label may be ABSENT."""
        links = self._links(node)
        for block, sign in ((self.state[node], -1), (label, 1)):
            if block != ABSENT:
                self.sizes[block] += sign
                self.edges[block] += sign * links
                self.edges[:, block] = self.edges[block]
        self.state[node] = label

    def gains(self, node: int, blocks: Counts) -> Floats:
        """Return, up to a constant, the log posterior with an absent node put into each of these blocks."""
        model, sizes, links = self.model, self.sizes, self._links(node)
        edges, size, within = self.edges[blocks], sizes[blocks], blocks[:, None] == np.arange(len(sizes))
        before = model.pair_scores(self.state, edges, size[:, None], sizes, within)
        after = model.pair_scores(self.state, edges + links, size[:, None] + 1, sizes, within)
        # The far ends of the node's edges add to their blocks' degrees wherever the node goes.
        degrees = edges.sum(axis=1) + edges[within] + links[blocks]
        own = model.block_scores(size + 1, degrees + links.sum()) - model.block_scores(size, degrees)
        founding = np.log(self.blocks / (model.nodes - self.blocks))
        return (after - before).sum(axis=1) + own + np.where(size == 0, founding, 0.0)
