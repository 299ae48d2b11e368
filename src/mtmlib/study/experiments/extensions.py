"""The samplers that go beyond the paper, beside the paper's own, on the hardest data of the other studies."""

from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import Name
from mtmlib.study.experiments.bvs import SparseSignal
from mtmlib.study.experiments.gwas import GenotypeSetting
from mtmlib.study.experiments.multimodal import MultimodalSetting
from mtmlib.study.experiments.sbm import PlantedPartition
lazy from mtmlib.samplers.chain import Chain


class ExtensionSetting(Setting):
    """A setting of another study, under that study's name."""

    bvs: SparseSignal | None = None
    sbm: PlantedPartition | None = None
    multimodal: MultimodalSetting | None = None
    gwas: GenotypeSetting | None = None
    optional: bool = False

    @model_validator(mode="after")
    def _names_one_study(self) -> ExtensionSetting:
        if [self.bvs, self.sbm, self.multimodal, self.gwas].count(None) != 3:
            raise ValueError("Give exactly one of bvs, sbm, multimodal and gwas.")
        return self

    @property
    def _inner(self) -> Setting:
        return next(filter(None, [self.bvs, self.sbm, self.multimodal, self.gwas]))

    @property
    def one_data_set(self) -> bool:
        return self._inner.one_data_set

    @property
    def is_stand_in(self) -> bool:
        return self._inner.is_stand_in

    @property
    def is_optional(self) -> bool:
        return self.optional

    @property
    def title(self) -> str:
        kind = (
            "Genotypes"
            if self.gwas
            else "Block model"
            if self.sbm
            else "Regression"
            if self.bvs
            else "Multimodal"
        )
        return f"{kind} ({self._inner.title})"

    def parameters(self, data: Data) -> dict[str, Any]:
        return self._inner.parameters(data)

    def simulate(self, stream: int, common: int) -> Data:
        return self._inner.simulate(stream, common)

    def problem(self, data: Data) -> Problem:
        return self._inner.problem(data)

    @property
    def class_path(self) -> str | None:
        return self._inner.class_path

    def files(self) -> list[Path]:
        return self._inner.files()

    def bytes_needed(self, stage: str) -> float:
        return self._inner.bytes_needed(stage)

    def series(self, chain: Chain, iterations: Any) -> Any:
        return self._inner.series(chain, iterations)

    def supports(self, sampler: str) -> bool:
        return self._inner.supports(sampler)


class ExtensionsStudy(Study):
    settings: dict[Name, ExtensionSetting] = Field({})

    title = "Beyond the paper"
    about = (
        "Importance tempering (mtit), parallel tempering (tempered), N chosen in warm-up (adaptive) and "
        "swap moves at every size (+swaps), beside the paper's samplers. Where there is a true state to "
        "hit, they are compared by the time to reach it; elsewhere by effective samples per second."
    )
    metrics = ("ess_per_second", "ess_per_million", "T_H", "evaluations")


STUDY = ExtensionsStudy
