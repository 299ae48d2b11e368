"""Variable selection on genotypes: a user's PLINK files, or a simulated stand-in (appendices C.1 and E)."""

import logging
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
lazy import pandas as pd

from mtmlib.io.genotypes.plink import plink_files, read_genotypes
from mtmlib.study.experiments.base import Data, Problem, Study
from mtmlib.study.experiments.base.regression import RegressionSetting, bvs_problem, correlated_columns
from mtmlib.study.experiments.base.schema import Proportion
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.samplers.chain import Chain
lazy from mtmlib.study.analysis.inclusion import inclusion, top_ten
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.analysis.tables import ResultTable
lazy from mtmlib.study.plots import curves, pictures
lazy from mtmlib.study.plots.style import Plot

logger = logging.getLogger(__name__)
_BLOCK, _LINKAGE = 20, 0.9


class GenotypeSetting(RegressionSetting):
    bed: Path | None = None
    """A PLINK file. Without one, genotypes and phenotype are simulated."""
    phenotypes: Path | None = None
    """A table of phenotypes. Without one, the phenotype is column 6 of the .fam."""
    response: str | None = None
    g: PositiveFloat = 100.0
    kappa: float = 0.8
    max_size: PositiveInt = 300
    n: Annotated[int, Field(ge=3)] = 5418
    p: Annotated[int, Field(ge=2)] = 7255
    signals: PositiveInt = 20
    heritability: Proportion = 0.1

    @model_validator(mode="after")
    def _is_complete(self) -> GenotypeSetting:
        if (self.phenotypes or self.response) and not (self.bed and self.phenotypes and self.response):
            raise ValueError(
                "A phenotype table needs all of bed, phenotypes and response (the column's name)."
            )
        return self

    @property
    def one_data_set(self) -> bool:
        return True

    @property
    def is_stand_in(self) -> bool:
        return self.bed is None

    @property
    def title(self) -> str:
        return self.bed.stem if self.bed else "Simulated stand-in"

    def parameters(self, data: Data) -> dict[str, Any]:
        values = super().parameters(data) | dict(zip("np", data["dosages"].shape, strict=True))
        return {key: values[key] for key in values if not (self.bed and key in ("signals", "heritability"))}

    def files(self) -> list[Path]:
        return [*(plink_files(self.bed) if self.bed else ()), *filter(None, [self.phenotypes])]

    def shape(self) -> tuple[int, int]:
        if self.bed is None:
            return self.n, self.p
        bed, bim, *_ = plink_files(self.bed)
        variants = max(bim.read_bytes().count(b"\n"), 1)
        return 4 * bed.stat().st_size // variants, variants  # A byte holds four genotypes.

    def simulate(self, stream: int, common: int) -> Data:
        if self.bed is None:
            return self._stand_in(np.random.default_rng(stream))
        read = read_genotypes(self.bed, self.phenotypes, self.response)
        names = {column: read.variants[column].to_numpy(str) for column in ("variable", "chromosome")}
        return names | {"dosages": read.dosages, "response": read.response}

    def _stand_in(self, rng: np.random.Generator) -> Data:
        """Each haplotype thresholds a Gaussian chain, so that nearby variants are in linkage."""
        dosages = np.empty((self.n, self.p), np.int8, order="F")
        for first in range(0, self.p, _BLOCK):
            count = min(_BLOCK, self.p - first)
            latent = correlated_columns(int(rng.integers(2**63)), 2 * self.n, count, _LINKAGE, _BLOCK)
            thresholds = [[NormalDist().inv_cdf(frequency)] for frequency in rng.uniform(0.05, 0.5, count)]
            dosages[:, first : first + count] = (latent < thresholds).reshape(count, 2, self.n).sum(axis=1).T
        causal = rng.permutation(self.p)[: self.signals]
        genetic = dosages[:, causal] @ rng.standard_normal(len(causal))
        genetic *= math.sqrt(self.heritability) / (genetic.std() or 1)
        return {
            "variable": np.array([f"simulated_{j + 1}" for j in range(self.p)]),
            "chromosome": np.full(self.p, ""),
            "dosages": dosages,
            "response": genetic + rng.normal(0, math.sqrt(1 - self.heritability), self.n),
        }

    def problem(self, data: Data) -> Problem:
        intercept = np.ones((len(data["response"]), 1))
        prior: dict[str, Any] = {"g": self.g, "kappa": self.kappa, "max_size": self.max_size}
        return bvs_problem(data["dosages"], data["response"], covariates=intercept, **prior)


class AssociationStudy(Study):
    settings: dict[Name, GenotypeSetting] = Field({})

    title = "Genome-wide association"
    about = (
        "A regression of a phenotype on genotypes, from the empty model (appendices C.1 and E). The paper's "
        "glaucoma data is restricted, so its numbers stand beside ours with no verdict."
    )
    metrics = ("acceptance_rate", "unique_states")
    exports = ("inclusion",)
    published_replicates = 5
    published_as = "glaucoma"

    def details(self, chain: Chain, restart: Callable[[], Chain], replicate: int) -> dict[str, Any]:
        model: Any = chain.model
        sizes = chain.distances(chain.accepted["iteration"], np.zeros(model.p, bool))
        if sizes.max(initial=0) >= model.max_size:
            logger.warning(
                "A chain reached max_size, %d variants, which cuts the prior off. Raise it.", model.max_size
            )
        return {"pip": chain.inclusion(round(self.burn_in * chain.iteration))}

    def inclusion(self, results: Results) -> pd.DataFrame:
        return inclusion(results)[["setting", "weight", "trials", "variable", "pip"]]

    def tables(self, results: Results) -> Iterator[ResultTable]:
        yield from top_ten(results)

    def figures(self, results: Results) -> Iterator[Plot]:
        yield from curves.mixing(results)
        yield from pictures.inclusion_along_genome(results)


STUDY = AssociationStudy
