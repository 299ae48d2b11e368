"""What network fits share under either prior: their limits, what the chains must agree on, and results."""

from dataclasses import replace

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.network.alignment import compare
from mtmlib.fit.network.estimates import estimate
from mtmlib.fit.output.archives import digest
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates, FitProblem, NamedArrays, affordable_draws
from mtmlib.io.networks.reading import Network
from mtmlib.models.sbm import BlockModel
from mtmlib.models.sbm_learnt import PartitionModel

MOST_NODES = 500_000  # Each draw keeps a byte for every node.
MOST_MEMBERSHIPS = 20_000_000  # The table of membership has a number for each node and block.


class NetworkProblem(FitProblem):
    """A subclass adds the model, whose states begin with the nodes' labels, and its adaptation."""

    model: BlockModel | PartitionModel
    default_sampler = "mh"
    """The starts are near a mode, where many nodes are uncertain, so more trials only cost more."""

    def __init__(self, network: Network, blocks: int | None, degree_corrected: bool, prior: str) -> None:
        nodes = len(network.nodes)
        if blocks and blocks > nodes:
            raise InputError(f"The network has {nodes} nodes, too few for {blocks} blocks. Lower --blocks.")
        if nodes > MOST_NODES or nodes * (blocks or 1) > MOST_MEMBERSHIPS:
            given, fewer = (f" in {blocks} blocks", "fewer blocks, or ") if blocks else ("", "")
            raise InputError(
                f"{nodes:,} nodes{given} are past the limits of {MOST_NODES:,} nodes and "
                f"{MOST_MEMBERSHIPS:,} nodes × blocks. Use {fewer}a part of the network."
            )
        self._nodes, self._infers_blocks = network.nodes, blocks is None
        self.digest = digest(network.edges, network.nodes)
        self.settings = {"blocks": blocks, "degree_corrected": degree_corrected, "prior": prior}
        self.sizes = {"nodes": nodes, "edges": len(network.edges)}
        self.draws, self.state_bytes = affordable_draws(nodes, 2e7, 1000), nodes

    def _labels_only(self, draws: Draws) -> Draws:
        return replace(draws, states=draws.states[..., : len(self._nodes)])

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        draws = self._labels_only(draws)
        blocks, largest, distances = compare(draws.states, draws.best)
        number = {"the number of blocks": blocks} if self._infers_blocks else {}
        return number | {
            "the largest block's size": largest,
            "the distance from the best partition": distances,
        }

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self.model, self._nodes, self._labels_only(draws), self._infers_blocks)

    def figure_arrays(self, estimates: Estimates) -> NamedArrays:
        return {"edges": self.model.edges.astype(np.int32)}
