"""The block model: how soon a chain hits the true partition (section 4.2, appendix B.2)."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, model_validator

from mtmlib.backends import streams
from mtmlib.models.base import Target
from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.models.sbm import BlockModel
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import hitting, pictures
lazy from mtmlib.study.plots.style import Picture, Plot

Probability = Annotated[float, Field(ge=0, le=1)]


class PlantedPartition(Setting):
    blocks: Annotated[int, Field(ge=2)] = 2
    within: Probability = 0.07
    """The paper's a."""
    between: Probability = 0.01
    """The paper's b."""
    p: Annotated[int, Field(ge=4)] = 1000
    wrong: Probability = 0.4
    """The share of nodes that start with another label."""
    alpha: Annotated[float, Field(ge=1)] = 1000.0

    @model_validator(mode="after")
    def _fills_every_block(self) -> PlantedPartition:
        if self.p < 2 * self.blocks:
            raise ValueError(f"{self.p} nodes are too few for {self.blocks} blocks. Raise p.")
        return self

    @property
    def title(self) -> str:
        """CH is the Chernoff-Hellinger divergence of section 4.2, which measures the signal."""
        divergence = self.p * (self.within**0.5 - self.between**0.5) ** 2 / (self.blocks * math.log(self.p))
        return f"⟦K = {self.blocks}⟧, ⟦CH ≈ {float(f'{divergence:.2g}'):g}⟧"

    def bytes_needed(self, stage: str) -> float:
        """The simulation holds the graphs of a whole batch, and the model several copies of one."""
        edges = self.p**2 / 2 * (self.within + (self.blocks - 1) * self.between) / self.blocks
        return 250 * edges + 100 * self.p * self.blocks**2

    def simulate(self, stream: int, common: int) -> Data:
        rng, truth = np.random.default_rng(stream), np.arange(self.p) * self.blocks // self.p
        edges = []
        for node in range(self.p):  # a row at a time, so that memory grows with the edges alone
            rates = np.where(truth[node + 1 :] == truth[node], self.within, self.between)
            others = node + 1 + np.flatnonzero(rng.random(len(rates)) < rates)
            edges.append(np.column_stack([np.full_like(others, node), others]))
        start, moved = truth.copy(), rng.choice(self.p, round(self.wrong * self.p), replace=False)
        start[moved] = (start[moved] + rng.integers(1, self.blocks, len(moved))) % self.blocks
        return {"edges": np.concatenate(edges).astype(np.int32), "truth": truth, "start": start}

    def problem(self, data: Data) -> Problem:
        model = BlockModel(data["edges"], self.p, self.blocks, alpha=self.alpha)
        return Problem(model, data["start"], Target(data["truth"]))

    def small_problem(self) -> Problem:
        small = PlantedPartition(p=8, wrong=0)
        return small.problem(small.simulate(0, 0))


class BlockModelStudy(Study):
    settings: dict[Name, PlantedPartition] = Field({})

    title = "Stochastic block model"
    about = (
        "A graph with K equal blocks and signal strength CH. A chain starts with many nodes mislabelled, "
        "and H counts its iterations until it holds the true partition (section 4.2, appendix B.2)."
    )
    published: ClassVar[dict[str, Setting]] = {
        "k2_ch10": PlantedPartition(blocks=2, within=0.222),
        "k2_ch2": PlantedPartition(blocks=2, within=0.07),
        "k5_ch10": PlantedPartition(blocks=5, within=0.473),
        "k5_ch2": PlantedPartition(blocks=5, within=0.13),
    }
    published_iterations: ClassVar[dict[int, int]] = {1: 100_000, 5: 50_000, 10: 20_000}

    def figures(self, results: Results) -> Iterator[Plot | Picture]:
        example = PlantedPartition(p=100, within=0.32, between=0.02)
        yield pictures.graph(**example.simulate(streams.stream(results.seed, "sbm", "example"), 0))
        yield from hitting.figures(results)


STUDY = BlockModelStudy
