"""A network fit under the paper's prior, with a given number of blocks."""

import numpy as np

from mtmlib.backends.streams import generator
from mtmlib.fit.costs import paper_blocks
from mtmlib.fit.network.problem import NetworkProblem
from mtmlib.fit.network.spectral import cluster, spectrum
from mtmlib.fit.run.adaptation import Adaptation, Generators, apart
from mtmlib.io.networks.reading import Network
from mtmlib.models.base import State
from mtmlib.models.sbm import BlockModel
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mh import MH
from mtmlib.samplers.registry import SamplerName
from mtmlib.samplers.trials import from_log_ratios
from mtmlib.samplers.weights import find_weight

_SEARCH_WORK, _SEARCH_SWEEPS = 1e9, 40
"""A start takes about a second. A chain has settled after so many sweeps, and the rest goes on others."""


class PaperProblem(NetworkProblem):
    model: BlockModel
    advice = (
        "The paper's prior favours blocks of equal size, and its chains move one node at a time: "
        "try without --prior paper and --blocks."
    )

    def __init__(self, network: Network, blocks: int, degree_corrected: bool) -> None:
        super().__init__(network, blocks, degree_corrected, "paper")
        nodes = len(network.nodes)
        # With α = p, a block may have any size from one node up.
        self.model = BlockModel(network.edges, nodes, blocks, alpha=nodes, degree_corrected=degree_corrected)
        self._vectors = spectrum(self.model, blocks).vectors

    def adaptation(self, sampler: SamplerName) -> Adaptation:
        return Adaptation(self.model, self._starts, paper_blocks)

    def _starts(self, generators: Generators) -> list[State]:
        return apart(self.model, [self._start(random) for random in generators], generators)

    def _start(self, random: np.random.Generator) -> State:
        """Refine a few spectral partitions with a short chain each; keep the best."""
        model, trial = self.model, paper_blocks(self.model, None).trial
        iterations, ends = int(min(_SEARCH_SWEEPS * model.moves, _SEARCH_WORK / trial)), []
        for _ in range(int(np.clip(_SEARCH_WORK / (iterations * trial), 2, 12))):
            labels = cluster(self._vectors, None, model.blocks, random)
            chain = Chain(model, MH(), labels, seed=int(random.integers(2**62)), backend="numba")
            ends.append(chain.advance(iterations).state)
        return max(ends, key=model.log_posterior)

    def trials(self, start: State, weight: str) -> int:
        """Algorithm 2, in batches; a neighbourhood too large to weigh is represented by a sample."""
        position, moves, pairs = self.model.at(start), self.model.moves, len(self.model.first)
        sample = generator(0, "neighbours").permutation(moves)[: 20_000_000 // pairs]
        batches = np.array_split(sample, 1 + len(sample) * pairs // 1_000_000)
        ratios = np.concatenate([position.log_ratios(batch) for batch in batches])
        return from_log_ratios(np.resize(ratios, moves), find_weight(weight), psi=0.9).n_hat
