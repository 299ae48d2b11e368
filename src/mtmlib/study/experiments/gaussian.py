"""A continuous target: a standard Gaussian, from far out in its tail (appendix D.2)."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.models.gaussian import Gaussian
lazy from mtmlib.samplers.chain import Chain
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import traces
lazy from mtmlib.study.plots.style import Plot

_POINTS = 1000


class GaussianSetting(Setting):
    dimensions: Annotated[int, Field(ge=2)] = 10
    step: PositiveFloat = 0.1
    start: float = 10.0
    """The value of every coordinate in the first state."""

    @property
    def one_data_set(self) -> bool:
        return True

    @property
    def title(self) -> str:
        return f"{self.dimensions} dimensions"

    def simulate(self, stream: int, common: int) -> Data:
        return {}

    def problem(self, data: Data) -> Problem:
        return Problem(Gaussian(self.dimensions, step=self.step), np.full(self.dimensions, self.start))

    def small_problem(self) -> Problem:
        return self.problem({})


class GaussianStudy(Study):
    settings: dict[Name, GaussianSetting] = Field({})

    title = "A continuous target"
    about = "A standard Gaussian, from a start far out in its tail, with small Gaussian steps (appendix D.2)."
    metrics = ("acceptance_rate",)
    published: ClassVar[dict[str, Setting]] = {"d10": GaussianSetting()}
    published_replicates = 30

    @model_validator(mode="after")
    def _needs_no_neighbourhood(self) -> GaussianStudy:
        if self.n_hat or any(entry.name == "lbmh" for entry in self.samplers):
            raise ValueError(
                "LBMH and n_hat weigh every neighbour, so they need a discrete model. Take them out."
            )
        return self

    def details(self, chain: Chain, restart: Callable[[], Chain], replicate: int) -> dict[str, Any]:
        if replicate:
            return {}
        replay, steps = restart(), np.diff(np.linspace(0, chain.iteration, _POINTS).astype(int), prepend=0)
        x, y = np.transpose([replay.advance(step).state[:2] for step in steps])
        return {"x": x, "y": y}

    def figures(self, results: Results) -> Iterator[Plot]:
        yield from traces.by_weight(results)
        yield from traces.trajectories(results)


STUDY = GaussianStudy
