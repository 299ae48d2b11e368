"""A network fit whose prior learns the sizes and rates of the blocks, and if need be their number."""

import logging
from functools import cached_property

from mtmlib.backends.streams import generator
from mtmlib.fit.costs import learnt_blocks
from mtmlib.fit.network import proposal
from mtmlib.fit.network.problem import MOST_MEMBERSHIPS, NetworkProblem
from mtmlib.fit.network.starts import StartSearch
from mtmlib.fit.run.adaptation import Adaptation
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates
from mtmlib.io.networks.reading import Network
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt import PartitionModel
from mtmlib.samplers.registry import SamplerName

log = logging.getLogger(__name__)

_MOST_TRIALS = 100  # Where hardly any move is accepted, more trials would only lengthen an iteration.
_NODE_BY_NODE = ("lbmh", "mtit")  # One lists every move, and the other needs a move that leads back.


class LearntProblem(NetworkProblem):
    model: PartitionModel

    def __init__(self, network: Network, blocks: int | None, degree_corrected: bool) -> None:
        super().__init__(network, blocks, degree_corrected, "learnt")
        nodes = len(network.nodes)
        fewest, most = blocks or 1, blocks or MOST_MEMBERSHIPS // nodes
        self.model = PartitionModel(
            network.edges, nodes, fewest=fewest, most=most, degree_corrected=degree_corrected
        )
        self.advice = "Nodes on which the chains disagree have low probabilities in clusters.csv."
        if blocks:
            self.advice = (
                f"Chains also disagree if the number of blocks is wrong: try without --blocks. {self.advice}"
            )
            log.info(
                "The prior learns the blocks' sizes and rates. For the paper's prior, add --prior paper."
            )

    @cached_property
    def _search(self) -> StartSearch:
        return StartSearch(self.model)

    @cached_property
    def _suited(self) -> tuple[PartitionModel, float]:
        """The model with a proposal that suits the network, and its chance of moving.

        Both follow from the data alone, so that a resumed run has the same ones.
        """
        (pilot,) = self._search.find([generator(0, "pilot")], most_attempts=1)
        uncertainty = proposal.uncertainties(self.model, pilot)
        model = proposal.with_visits(proposal.with_shares(self.model, pilot, uncertainty.sum()), uncertainty)
        return model, proposal.chance_of_moving(model, uncertainty)

    def adaptation(self, sampler: SamplerName) -> Adaptation:
        model, _ = self._suited
        if sampler.algorithm in _NODE_BY_NODE:
            model = model.proposing(blocks=0)
            log.warning(
                f"The sampler {sampler} cannot merge or split blocks, so it may miss other partitions."
            )
        return Adaptation(model, self._search.find, learnt_blocks)

    def trials(self, start: State, weight: str) -> int:
        """So many that about one would be accepted. Algorithm 2 is for trials that are drawn uniformly."""
        _, chance_of_moving = self._suited
        return max(2, round(1 / max(chance_of_moving, 1 / _MOST_TRIALS)))

    def estimates(self, draws: Draws) -> Estimates:
        found, most = super().estimates(draws), self.model.most
        if "blocks" in found.tables and found.tables["blocks"]["blocks"].max() == most < self.model.nodes:
            log.warning(
                f"The chains reached the limit of {most} blocks, so the network may have more. "
                "To see them, fit parts of the network separately."
            )
        return found
