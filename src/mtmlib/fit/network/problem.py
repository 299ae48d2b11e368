"""The block model on a user's network."""

import logging
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, sparray, spmatrix
from threadpoolctl import threadpool_limits

from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws, Floats
from mtmlib.fit.network.alignment import align, alignments
from mtmlib.fit.options import whole_number
from mtmlib.fit.pipeline import run_fit
from mtmlib.fit.problem import Costs, Estimates, Problem, affordable_draws
from mtmlib.fit.result import Fit
from mtmlib.io.networks.reading import (
    Network,
    network_from_adjacency,
    network_from_frame,
    network_from_graph,
    read_network,
)
from mtmlib.models.base import State
from mtmlib.models.sbm import BlockModel
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mh import MH
from mtmlib.samplers.trials import from_log_ratios
from mtmlib.samplers.weights import find_weight

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_BLOCKS = 100
MOST_NODES = 500_000
MOST_MEMBERSHIPS = 20_000_000
_SEARCH_WORK = 1e9
_SEARCH_SWEEPS = 40


def fit_network(edges: Any, blocks: int, *, degree_corrected: bool = False, **options: Any) -> Fit:
    """Group a network's nodes into blocks.

    `edges` is the path of an edge list or GML file, a data frame or array with an edge in each row, a
    NetworkX graph, or a sparse adjacency matrix. `degree_corrected` lets degrees vary within a block.
    `options` are as for `fit_regression`.
    """
    blocks = whole_number("blocks", blocks, 2, MOST_BLOCKS)
    return run_fit("network", lambda: Blocks(_read(edges), blocks, bool(degree_corrected)), [edges], options)


def _read(edges: Any) -> Network:
    if isinstance(edges, str | Path):
        return read_network(edges)
    if isinstance(edges, sparray | spmatrix):
        return network_from_adjacency(edges)
    if hasattr(edges, "nodes") and hasattr(edges, "adj"):
        return network_from_graph(edges)
    if np.ndim(edges) != 2:
        raise InputError(
            "The edges must be a file's path, a NetworkX graph, or a table with an edge in each row."
        )
    return network_from_frame(pd.DataFrame(edges))


class Blocks(Problem):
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
        self._nodes = network.nodes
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

    @cached_property
    def _embedding(self) -> Floats:
        """The leading eigenvectors of the regularised adjacency matrix, by row (Qin and Rohe, 2013)."""
        model = self.model
        scale = 1 / np.sqrt(model.degrees + model.degrees.mean())
        weights = np.repeat(scale, model.degrees) * scale[model.adjacent]
        matrix = csr_array((weights, model.adjacent.astype(np.int64), model.offsets), (model.nodes,) * 2)
        # A fixed count of subspace iterations: a start needs no more, and Lanczos may fail to converge.
        vectors = generator(0, "embedding").standard_normal((model.nodes, min(model.nodes, model.blocks + 4)))
        for _ in range(20):
            vectors = np.linalg.qr(matrix @ (matrix @ (matrix @ vectors)))[0]
        values, rotation = np.linalg.eigh(vectors.T @ (matrix @ vectors))
        vectors = vectors @ rotation[:, np.argsort(-np.abs(values))[: model.blocks]]
        return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12)

    def default_sampler(self) -> str:
        """The starts are near a mode, where many nodes are in doubt, so more trials only cost more."""
        return "mh"

    def costs(self, state: State, swaps: bool) -> Costs:
        return self._costs

    def start(self, random: np.random.Generator) -> State:
        """Refine a few partitions, by community and by degree, with a short chain each; keep the best."""
        model = self.model
        iterations = int(min(_SEARCH_SWEEPS * model.moves, _SEARCH_WORK / self._costs.trial))
        count = int(np.clip(_SEARCH_WORK / (iterations * self._costs.trial), 2, 12))
        degrees = np.log1p(model.degrees)[:, None]
        chains = []
        for attempt in range(count):
            points = (
                np.hstack([self._embedding, degrees * random.uniform(0, 2)])
                if attempt % 2
                else self._embedding
            )
            labels = _k_means(points, model.blocks, random)
            chain = Chain(model, MH(), labels, seed=int(random.integers(2**62)), backend="numba")
            chains.append(chain.advance(iterations).state)
        return max(chains, key=model.log_posterior)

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
        model = self.model
        states, membership = align(draws, model.blocks)
        labels, certainty = membership.argmax(axis=1), membership.max(axis=1)
        tables = {
            "clusters": pd.DataFrame({"node": self._nodes, "cluster": labels + 1, "probability": certainty}),
            "membership": pd.DataFrame(
                {"node": self._nodes}
                | {f"cluster_{at + 1}": column for at, column in enumerate(membership.T)}
            ),
        }
        sizes = np.bincount(labels, minlength=model.blocks)
        self._note_split_by_degree(labels, sizes)
        listed = f"{', '.join(map(str, sizes[:-1]))} and {sizes[-1]}"
        findings = (
            f"The {model.nodes} nodes fall into clusters of {listed}. "
            f"{(certainty >= 0.9).mean():.0%} of them are placed with probability 0.9 or more."
        )
        return Estimates(tables, replace(draws, states=states), self._nodes, findings)

    def _note_split_by_degree(self, labels: np.ndarray, sizes: np.ndarray) -> None:
        model = self.model
        means = np.bincount(labels, model.degrees, model.blocks)[sizes > 0] / sizes[sizes > 0]
        if not model.degree_corrected and means.max() > 3 * means.min():
            log.warning(
                f"The clusters differ mainly in degree, from {means.min():.1f} to {means.max():.1f} edges a "
                "node. To look for communities instead, add --degree-corrected."
            )

    def figure(self, estimates: Estimates) -> tuple["Figure", str]:
        from mtmlib.fit.figures import network_figure

        return network_figure(estimates.tables["clusters"], self.model.edges)


def _k_means(points: Floats, count: int, random: np.random.Generator) -> State:
    """Return labels that use every block."""
    from sklearn.cluster import KMeans

    # The noise parts equal rows, such as those of two nodes with the same neighbours.
    points = points + random.normal(0, 1e-3, points.shape)
    means = KMeans(count, n_init=1, max_iter=30, random_state=int(random.integers(2**32)))
    with threadpool_limits(1):  # again: scikit-learn's OpenMP may only now have been loaded
        return means.fit_predict(points).astype(np.int64)
