"""A network fit whose prior learns the sizes and rates of the blocks, and if need be their number."""

import logging

import numpy as np

from mtmlib.backends.streams import generator
from mtmlib.fit.draws import Draws
from mtmlib.fit.network import proposal
from mtmlib.fit.network.problem import MOST_MEMBERSHIPS, NetworkProblem
from mtmlib.fit.network.starts import StartSearch
from mtmlib.fit.problem import Estimates
from mtmlib.fit.work import Costs
from mtmlib.io.networks.reading import Network
from mtmlib.models.base import State
from mtmlib.models.partition import PartitionModel

log = logging.getLogger(__name__)

_MOST_TRIALS = 100
_NODE_BY_NODE = ("lbmh", "mtit")  # One lists every move, and the other needs a move that leads back.


class LearntProblem(NetworkProblem):
    model: PartitionModel

    def __init__(
        self, network: Network, blocks: int | None, degree_corrected: bool, sampler: str | None = None
    ) -> None:
        super().__init__(network, blocks, degree_corrected, "learnt")
        nodes = len(network.nodes)
        fewest, most = blocks or 1, blocks or MOST_MEMBERSHIPS // nodes
        model = PartitionModel(
            network.edges, nodes, fewest=fewest, most=most, degree_corrected=degree_corrected
        )
        self._search = StartSearch(model)
        # The proposal is fixed here, from the data alone, so that a resumed run has the same one.
        (pilot,) = self._search.find([generator(0, "pilot")], most_attempts=1)
        doubts = proposal.doubts(model, pilot)
        self.model = proposal.with_visits(proposal.with_shares(model, pilot, doubts.sum()), doubts)
        self._chance_of_moving = proposal.chance_of_moving(self.model, doubts)
        if sampler in _NODE_BY_NODE:
            self.model = self.model.proposing(blocks=0)
            log.warning(
                f"The sampler {sampler} cannot merge or split blocks, so it may miss other partitions."
            )
        self.advice = "Nodes on which the chains disagree have low probabilities in clusters.csv."
        if blocks:
            self.advice = (
                f"Chains also disagree if the number of blocks is wrong: try without --blocks. {self.advice}"
            )
            log.info(
                "The prior learns the blocks' sizes and rates. For the paper's prior, add --prior paper."
            )

    def costs(self, state: State, swaps: bool) -> Costs:
        return proposal.costs(self.model, state)

    def start(self, random: np.random.Generator) -> State:
        return self.starts([random])[0]

    def starts(self, generators: list[np.random.Generator]) -> list[State]:
        return self._search.find(generators)

    def trials(self, start: State, weight: str) -> int:
        """So many that about one would be accepted. Algorithm 2 is for trials that are drawn uniformly."""
        return max(2, round(1 / max(self._chance_of_moving, 1 / _MOST_TRIALS)))

    def estimates(self, draws: Draws) -> Estimates:
        found, most = super().estimates(draws), self.model.most
        if "blocks" in found.tables and found.tables["blocks"]["blocks"].max() == most < self.model.nodes:
            log.warning(
                f"The chains reached the limit of {most} blocks, so the network may have more. "
                "To see them, fit parts of the network separately."
            )
        return found
