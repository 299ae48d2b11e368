"""The samplers that go beyond the paper, beside the paper's own, on the hardest data of the other studies."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, model_validator

from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import Name
from mtmlib.study.experiments.bvs import SparseSignal
from mtmlib.study.experiments.gwas import Genotypes
from mtmlib.study.experiments.multimodal import ManySignals
from mtmlib.study.experiments.sbm import PlantedPartition

if TYPE_CHECKING:
    from mtmlib.samplers.chain import Chain
    from mtmlib.study.analysis.results import Results
    from mtmlib.study.analysis.tables import Table
    from mtmlib.study.plots.style import Plate


class Borrowed(Setting):
    """A setting of another study, under that study's name."""

    bvs: SparseSignal | None = None
    sbm: PlantedPartition | None = None
    multimodal: ManySignals | None = None
    gwas: Genotypes | None = None
    optional: bool = False

    @model_validator(mode="after")
    def _borrows_one(self) -> Borrowed:
        if [self.bvs, self.sbm, self.multimodal, self.gwas].count(None) != 3:
            raise ValueError("Give exactly one of bvs, sbm, multimodal and gwas.")
        return self

    @property
    def _lender(self) -> Setting:
        return next(filter(None, [self.bvs, self.sbm, self.multimodal, self.gwas]))

    @property
    def one_data_set(self) -> bool:
        return self._lender.one_data_set

    @property
    def is_stand_in(self) -> bool:
        return self._lender.is_stand_in

    @property
    def is_optional(self) -> bool:
        return self.optional

    def simulate(self, stream: int, common: int) -> Data:
        return self._lender.simulate(stream, common)

    def problem(self, data: Data) -> Problem:
        return self._lender.problem(data)

    @property
    def kind(self) -> str | None:
        return self._lender.kind

    def files(self) -> list[Path]:
        return self._lender.files()

    def series(self, chain: Chain, iterations: Any) -> Any:
        return self._lender.series(chain, iterations)

    def suits(self, sampler: str) -> bool:
        return self._lender.suits(sampler)


class ExtensionsStudy(Study):
    settings: dict[Name, Borrowed] = Field({})

    title = "Beyond the paper"
    about = (
        "Importance tempering (mtit), parallel tempering (tempered), N chosen in warm-up (adaptive) and "
        "swap moves at every size (+swaps), beside the paper's samplers. Where there is a true state to "
        "hit, they are compared by the time to reach it; elsewhere by effective samples per second."
    )
    metrics = ("ess_per_second", "ess_per_million", "T_H", "evaluations")

    def tables(self, results: Results) -> Iterator[Table]:
        from mtmlib.study.analysis.ranking import ranking_table

        yield ranking_table(results)

    def figures(self, results: Results) -> Iterator[Plate]:
        from mtmlib.study.plots import curves

        yield curves.best_of_each_sampler(results)


STUDY = ExtensionsStudy
