"""The public model of the stochastic block model (section 4.2): its posterior, moves and kernel."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.sbm.moves import Labelling, PairScores
from mtmlib.models.sbm.posterior import BlockPosterior
lazy from mtmlib.models.sbm.kernel import build


class BlockModel(BlockPosterior):
    """A simple undirected graph whose nodes fall into K blocks, with uniform priors on the edge rates.

    A state gives each node a label below K. Each block must hold between p/(αK) and αp/K nodes, and at
    least one. Move s·p + i adds s + 1 to the label of node i, modulo K.

    With `degree_corrected`, edges are Poisson with rate θ_i θ_j ω_uv. Each block's θ is uniform with mean
    one, and ω is exponential with the graph's density as its mean (Riolo, Cantwell, Reinert and Newman,
    "Efficient method for estimating the number of communities in a network", 2017).

    Parameters
    ----------
    edges : integer array of shape (m, 2)
        Each edge once, as two node numbers counted from 0.
    nodes, blocks : int
        The number of nodes, p, and of blocks, K.
    alpha : float
        The α that bounds the sizes of the blocks. It is at least 1.
    degree_corrected : bool
        Whether nodes of one block may differ in their expected degree.

    Examples
    --------
    >>> model = BlockModel([(0, 1), (2, 3)], nodes=4, blocks=2)
    >>> together, apart = model.as_state([0, 0, 1, 1]), model.as_state([0, 1, 0, 1])
    >>> model.log_posterior(together) > model.log_posterior(apart)
    True
    """

    def at(self, state: State, arrays: Arrays = HOST) -> Labelling:
        edges = self.edges_between(state)[self.first, self.second].astype(float)
        sizes = np.bincount(state, minlength=self.blocks).astype(float)
        neighbours = self.neighbours_in(state).astype(float)
        return Labelling(self, state, PairScores(self, arrays), neighbours, edges, sizes)

    def compiled(self, state: State, target: Target | None) -> Any:
        return build(self, state, self.fingerprint(target.state) if target else 0)
