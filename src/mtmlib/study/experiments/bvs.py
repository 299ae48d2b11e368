"""Variable selection: how soon a chain hits the true model (section 4.1, appendix B.1)."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.regression import RegressionSetting, bvs_problem, standardised_design
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import hitting, traces
lazy from mtmlib.study.plots.style import Picture, Plot

SIGNALS = np.array([2, -3, 2, 2, -3, 3, -2, 3, -2, 3])
CORRELATIONS = {"independent": 0.0, "dependent": math.exp(-1)}


class SparseSignal(RegressionSetting):
    design: Literal["independent", "dependent"] = "independent"
    snr: NonNegativeFloat = 4.0
    target: Literal["truth", "empty"] = "truth"
    """At a very weak signal the best model is the empty one."""
    n: Annotated[int, Field(gt=2 * len(SIGNALS))] = 1000
    p: Annotated[int, Field(ge=2 * len(SIGNALS))] = 5000
    g: PositiveFloat | None = None
    """By default p³."""
    kappa: float = 2.0
    max_size: Annotated[int, Field(ge=len(SIGNALS))] = 100

    @property
    def title(self) -> str:
        return f"{self.design.capitalize()} design, SNR = {self.snr:g}"

    def parameters(self, data: Data) -> dict[str, Any]:
        return super().parameters(data) | {"g": float(self.g or self.p**3)}

    def simulate(self, stream: int, common: int) -> Data:
        rng, size = np.random.default_rng(stream), len(SIGNALS)
        design_stream = rng.integers(2**63)
        signals = standardised_design(design_stream, self.n, size, CORRELATIONS[self.design], self.p)
        coefficients = self.snr * math.sqrt(math.log(self.p) / self.n) * SIGNALS
        return {
            "design_stream": design_stream,
            "response": signals @ coefficients + rng.standard_normal(self.n),
            "start": size + rng.choice(self.p - size, size, replace=False),
        }

    def problem(self, data: Data) -> Problem:
        design = standardised_design(data["design_stream"], self.n, self.p, CORRELATIONS[self.design], self.p)
        target = range(len(SIGNALS) if self.target == "truth" else 0)
        prior = {"g": self.g, "kappa": self.kappa, "max_size": self.max_size}
        return bvs_problem(design, data["response"], data["start"], target, **prior)


class VariableSelectionStudy(Study):
    settings: dict[Name, SparseSignal] = Field({})

    title = "Variable selection"
    about = (
        "A regression with ten true variables. A chain starts with ten wrong ones, and H counts its "
        "iterations until it holds the true model; at SNR 0.5, the empty one (section 4.1, appendix B.1)."
    )
    traced = 5
    published: ClassVar[dict[str, Setting]] = {
        f"{design}_snr{snr}": SparseSignal(design=design, snr=snr, target="truth" if snr > 1 else "empty")
        for design in ("independent", "dependent")
        for snr in (4, 2, 0.5)
    }
    published_iterations: ClassVar[dict[int, int]] = {1: 100_000, 5: 20_000, 10: 10_000}

    def figures(self, results: Results) -> Iterator[Plot | Picture]:
        yield from traces.mh_beside_mtm(results)
        yield from hitting.figures(results)


STUDY = VariableSelectionStudy
