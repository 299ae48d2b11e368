"""A user's own model, named in the config by import path."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from mtmlib import plugins
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Target
from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import HITTING, Name

if TYPE_CHECKING:
    from mtmlib.study.analysis.results import Results
    from mtmlib.study.plots.style import Plot

_MIXING = ("acceptance_rate", "unique_states", "ess_per_second")


def _loadable(path: str) -> str:
    plugins.load(path)
    return path


class CustomSetting(Setting):
    problem_path: Annotated[str, AfterValidator(_loadable)] = Field(alias="problem")
    """A function of (rng, **options) that returns (model, start) or (model, start, target)."""
    options: dict[str, Any] = Field({})

    @property
    def class_path(self) -> None:
        """A user's model has no kernel to compile."""

    def files(self) -> list[Path]:
        return [plugins.source_of(self.problem_path)]

    def bytes_needed(self, stage: str) -> float:
        """A user's model is of unknown size, so it gets a generous allowance."""
        return 0 if stage == "simulate" else 2e9

    def simulate(self, stream: int, common: int) -> Data:
        return {"stream": np.uint64(stream)}

    def problem(self, data: Data) -> Problem:
        posed = plugins.load(self.problem_path)(np.random.default_rng(int(data["stream"])), **self.options)
        if not (isinstance(posed, tuple) and len(posed) in (2, 3) and isinstance(posed[0], Model)):
            raise InputError(f"{self.problem_path} must return (model, start) or (model, start, target).")
        model, start, *target = posed
        return Problem(model, start, Target(*target) if target else None)


class CustomStudy(Study):
    settings: dict[Name, CustomSetting] = Field({})

    title = "Your own model"
    about = "Chains stop at the problem's target if it has one, and otherwise run their full length."
    metrics = (*HITTING, *_MIXING)

    def figures(self, results: Results) -> Iterator[Plot]:
        from mtmlib.study.plots import curves, hitting, traces

        yield from hitting.figures(results)
        yield from curves.against_trials(results, _MIXING)
        yield from traces.by_weight(results)


STUDY = CustomStudy
