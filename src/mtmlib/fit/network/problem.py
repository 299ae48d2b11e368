"""What network fits share under either prior: their limits, what the chains must agree on, and results."""

from dataclasses import replace
from typing import Any

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws
from mtmlib.fit.network.alignment import compare
from mtmlib.fit.network.estimates import estimate
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.io.networks.reading import Network
from mtmlib.models.partition import PartitionModel
from mtmlib.models.sbm import BlockModel

MOST_NODES = 500_000
MOST_MEMBERSHIPS = 20_000_000


class NetworkProblem(FitProblem):
    """A subclass adds the model, whose states begin with the nodes' labels, and its starts and costs."""

    model: BlockModel | PartitionModel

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

    def default_sampler(self) -> str:
        """The starts are near a mode, where many nodes are in doubt, so more trials only cost more."""
        return "mh"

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

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.network.figure import network_figure

        return network_figure(estimates.tables["clusters"], self.model.edges, estimates.tables.get("blocks"))
