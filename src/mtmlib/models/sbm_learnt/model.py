"""The block model that network fits use: its posterior, moves and kernel."""

from copy import copy
from typing import Any

import numpy as np

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.sbm_learnt.merge_split import Shares
from mtmlib.models.sbm_learnt.moves import SHIFTS, BlockPartition
from mtmlib.models.sbm_learnt.posterior import Counts, PartitionPosterior
lazy from mtmlib.models.sbm_learnt.kernel import build


def _first_shares(is_fixed: bool) -> Shares:
    merge_or_split, resplit = (0.0, 0.5) if is_fixed else (0.86, 0.07)
    return Shares(0.05, 0.05, merge_or_split, resplit, typical_size=10.0)


class PartitionModel(PartitionPosterior):
    """A simple undirected graph whose p nodes fall into an unknown number of blocks, K.

    The prior of a partition with blocks of n_1, ..., n_K nodes is proportional to ∏ n_r! / C(p - 1, K - 1).
    That is, K has a prior proportional to 1/K!, and given K all lists of sizes are equally likely.

    Each pair of blocks has its own edge probability, with a Beta(a, a/s) prior. One shape a and scale s
    serve the pairs within blocks, and another those between blocks. All four are sampled, each from a grid.

    With `degree_corrected`, edges are Poisson with rate θ_i θ_j ω_uv, as in `BlockModel`, and ω has a
    Gamma prior with shape a and mean s.

    A state is the nodes' labels, followed by the four places on the grids. Labels only name the blocks.

    Parameters
    ----------
    edges : integer array of shape (m, 2)
        Each edge once, as two different node numbers counted from 0.
    nodes : int
        The number of nodes, p.
    fewest, most : int
        The bounds on K.
    degree_corrected : bool
        Whether nodes of one block may differ in their expected degree.

    Examples
    --------
    >>> model = PartitionModel([(i, j) for i in range(8) for j in range(i) if i // 4 == j // 4], nodes=8)
    >>> two, one = model.state_of(np.arange(8) // 4), model.state_of(np.zeros(8, int))
    >>> model.log_posterior(two) > model.log_posterior(one)
    True
    """

    uniforms_per_move = 2

    def __init__(self, edges: Any, nodes: int, **settings: Any) -> None:
        super().__init__(edges, nodes, **settings)
        self.moves = self.nodes
        """A draw weighs all the labels of one node, so this many draws make a sweep."""
        self.visits: Counts = np.arange(self.nodes)
        """The node to move is drawn from this list, which holds every node at least once."""
        self.shares = _first_shares(self.fewest == self.most)

    def proposing(self, visits: Counts | None = None, **shares: float) -> PartitionModel:
        """Return the same posterior, with another list of nodes to visit or other shares of the moves."""
        model = copy(self)
        model.visits = self.visits if visits is None else np.array(visits, np.int64)
        model.shares = self.shares._replace(**{name: float(share) for name, share in shares.items()})
        return model

    def bounded(self, fewest: int, most: int) -> PartitionModel:
        """Return the model with other bounds on K. It shares this one's copy of the graph."""
        model = copy(self)
        model.fewest, model.most = int(fewest), int(most)
        model.shares = _first_shares(fewest == most)
        return model

    @property
    def most_moves(self) -> int:
        return self.nodes * self.most + SHIFTS

    def at(self, state: State, arrays: Arrays = HOST) -> BlockPartition:
        return BlockPartition(self, state, self.shares, self.visits)

    def compiled(self, state: State, target: Target | None) -> Any:
        return build(self, state, self.shares, self.visits, self.fingerprint(target.state) if target else 0)
