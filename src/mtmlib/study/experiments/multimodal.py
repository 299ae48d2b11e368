"""Variable selection with many correlated signals: how well a chain mixes (appendix B.4)."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.regression import RegressionSetting, bvs_problem, standardised_design
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import curves, traces
lazy from mtmlib.study.plots.style import Plot


class MultimodalSetting(RegressionSetting):
    sigma: PositiveFloat = 0.3
    """The standard deviation of the true coefficients."""
    signals: PositiveInt = 100
    n: Annotated[int, Field(ge=3)] = 1000
    p: Annotated[int, Field(ge=2)] = 5000
    g: PositiveFloat | None = None
    """By default p."""
    kappa: float = 1.0
    max_size: PositiveInt = 100

    @property
    def title(self) -> str:
        return f"⟦σ_β = {self.sigma:g}⟧"

    def parameters(self, data: Data) -> dict[str, Any]:
        return super().parameters(data) | {"g": float(self.g or self.p)}

    def _design(self, stream: Any) -> Any:
        return standardised_design(stream, self.n, self.p, math.exp(-1 / 3), block=20)

    def simulate(self, stream: int, common: int) -> Data:
        rng = np.random.default_rng(stream)
        design_stream, truth = rng.integers(2**63), rng.permutation(self.p)[: self.signals]
        mean = self._design(design_stream)[:, truth] @ rng.normal(0, self.sigma, len(truth))
        return {"design_stream": design_stream, "response": mean + rng.standard_normal(self.n)}

    def problem(self, data: Data) -> Problem:
        prior: dict[str, Any] = {"g": self.g or self.p, "kappa": self.kappa, "max_size": self.max_size}
        return bvs_problem(self._design(data["design_stream"]), data["response"], **prior)


class MultimodalStudy(Study):
    settings: dict[Name, MultimodalSetting] = Field({})

    title = "A multimodal posterior"
    about = (
        "A regression with many signals among correlated columns, and no single best model to hit. Chains "
        "start from the empty model. The effective sample size (ESS) is that of the Hamming distance from "
        "the best model that a chain found (appendix B.4)."
    )
    metrics = ("acceptance_rate", "unique_states", "ess_per_second")
    published: ClassVar[dict[str, Setting]] = {
        f"sigma{sigma}": MultimodalSetting(sigma=sigma) for sigma in (0.3, 0.4, 0.5)
    }
    published_replicates = 20
    published_burn_in = 0.2

    def figures(self, results: Results) -> Iterator[Plot]:
        yield from curves.mixing(results)
        yield from traces.by_trials(results)


STUDY = MultimodalStudy
