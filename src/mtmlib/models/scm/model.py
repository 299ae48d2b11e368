"""The public model of spatial clustering (appendix B.3): its posterior, moves and kernel."""

from typing import Any

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.scm.moves import Cuts
from mtmlib.models.scm.posterior import ClusterPosterior
lazy from mtmlib.models.scm.kernel import build


class SpatialClustering(ClusterPosterior):
    """Responses with one mean in each cluster, where clusters are what is left of a tree after cuts.

    A state is a boolean vector, true for each edge that is cut, and move e toggles edge e.

    Parameters
    ----------
    response : array of shape (p,)
        The value at each location.
    tree : integer array of shape (p - 1, 2)
        The edges of a spanning tree, as pairs of row numbers; see `spanning_tree`.
    a0, b0 : float
        The noise variance has an inverse gamma prior with shape a0/2 and scale b0/2.
    c0 : float
        Each further cluster multiplies the prior on their number by 1 - c0.
    shrinkage : float
        The paper's λ: the prior precision of a cluster's mean, relative to that of the noise.

    Examples
    --------
    >>> model = SpatialClustering([0.1, 0.0, 9.0, 9.1], tree=[(0, 1), (1, 2), (2, 3)])
    >>> model.log_posterior(model.as_state([0, 1, 0])) > model.log_posterior(model.as_state([1, 0, 0]))
    True
    """

    def at(self, state: State, arrays: Arrays = HOST) -> Cuts:
        return Cuts(self, state, arrays)

    def compiled(self, state: State, target: Target | None) -> Any:
        return build(self.at(state), target)
