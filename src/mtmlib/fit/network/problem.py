"""A network fit: its model, and what the chains must agree on."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws
from mtmlib.fit.network.alignment import alignments
from mtmlib.fit.network.estimates import estimate
from mtmlib.fit.network.starts import search, spectral_embedding
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.fit.work import Costs
from mtmlib.io.networks.reading import Network
from mtmlib.models.base import State
from mtmlib.models.sbm import BlockModel
from mtmlib.samplers.trials import from_log_ratios
from mtmlib.samplers.weights import find_weight

MOST_NODES = 500_000
MOST_MEMBERSHIPS = 20_000_000


class NetworkProblem(FitProblem):
    advice = "Chains that settle on different partitions often mean too many blocks: try fewer --blocks."

    def __init__(self, network: Network, blocks: int, degree_corrected: bool) -> None:
        nodes = len(network.nodes)
        if blocks > nodes:
            raise InputError(f"The network has {nodes} nodes, too few for {blocks} blocks. Lower --blocks.")
        if nodes > MOST_NODES or nodes * blocks > MOST_MEMBERSHIPS:
            raise InputError(
                f"{nodes:,} nodes in {blocks} blocks are past the limits of {MOST_NODES:,} nodes and "
                f"{MOST_MEMBERSHIPS:,} nodes × blocks. Use fewer blocks, or a part of the network."
            )
        # With α = p, a block may have any size from one node up.
        self.model: BlockModel = BlockModel(
            network.edges, nodes, blocks, alpha=nodes, degree_corrected=degree_corrected
        )
        self._nodes, self._embedding = network.nodes, spectral_embedding(self.model)
        self.digest = digest(network.edges, network.nodes)
        self.settings = {"blocks": blocks, "degree_corrected": degree_corrected}
        self.sizes = {"nodes": nodes, "edges": len(network.edges)}
        out_of_cache = 400 * (nodes > 20_000)
        self._costs = Costs(
            trial=(25 + 15 * degree_corrected) * blocks + out_of_cache,
            move=200 + 40 * blocks + 10 * self.model.degrees.mean(),
        )
        self.draws, self.state_bytes = affordable_draws(nodes, 2e7, 1000), nodes
        if not degree_corrected:
            self.advice += " If some nodes are hubs, try --degree-corrected."

    def default_sampler(self) -> str:
        """The starts are near a mode, where many nodes are in doubt, so more trials only cost more."""
        return "mh"

    def costs(self, state: State, swaps: bool) -> Costs:
        return self._costs

    def start(self, random: np.random.Generator) -> State:
        return search(self.model, self._embedding, self._costs.trial, random)

    def trials(self, start: State, weight: str) -> int:
        """Algorithm 2, in batches; a neighbourhood too large to weigh is represented by a sample."""
        position, moves, pairs = self.model.at(start), self.model.moves, len(self.model.first)
        sample = generator(0, "neighbours").permutation(moves)[: 20_000_000 // pairs]
        batches = np.array_split(sample, 1 + len(sample) * pairs // 1_000_000)
        ratios = np.concatenate([position.log_ratios(batch) for batch in batches])
        return from_log_ratios(np.resize(ratios, moves), find_weight(weight), psi=0.9).n_hat

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        largest, distances = np.empty((2, *draws.log_weights.shape))
        for at, _, overlaps in alignments(draws.states, np.eye(self.model.blocks)[draws.best]):
            largest[at], distances[at] = overlaps.sum(axis=1).max(), self.model.nodes - overlaps.trace()
        return {"the largest block's size": largest, "the distance from the best partition": distances}

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self.model, self._nodes, draws)

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.network.figure import network_figure

        return network_figure(estimates.tables["clusters"], self.model.edges)
