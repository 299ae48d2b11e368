"""A user's own model, named in the config by import path."""

import inspect
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mtmlib import plugins
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Target
from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import HITTING, Name
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import curves, hitting, traces
lazy from mtmlib.study.plots.style import Plot

_MIXING = ("acceptance_rate", "unique_states", "ess_per_second")


def _loadable(path: str) -> str:
    plugins.load(path)
    return path


class CustomSetting(Setting):
    problem_path: Annotated[str, AfterValidator(_loadable)] = Field(alias="problem")
    """A function of (rng, **options) that returns (model, start) or (model, start, target)."""
    options: dict[str, Any] = Field({})
    """The function's keyword arguments."""
    data_files: list[Path] = Field([], alias="files")
    """Files that the function reads. A change to one runs the setting again."""

    @model_validator(mode="after")
    def _takes_the_options(self) -> CustomSetting:
        try:
            inspect.signature(plugins.load(self.problem_path)).bind("rng", **self.options)
        except TypeError as error:
            raise ValueError(
                f"{self.problem_path} cannot be called with a random generator and the options "
                f"{self.options}: {error}. Mend the options or the function."
            ) from None
        return self

    @property
    def class_path(self) -> None:
        """A user's model has no small problem: a pilot job compiles it on a real one."""

    def files(self) -> list[Path]:
        return self.data_files

    def code(self) -> list[str]:
        return [self.problem_path]

    def bytes_needed(self, stage: str) -> float:
        """A user's model is of unknown size, so it gets a generous allowance."""
        return 0 if stage == "simulate" else 2e9

    def simulate(self, stream: int, common: int) -> Data:
        return {"stream": np.uint64(stream)}

    def problem(self, data: Data) -> Problem:
        rng = np.random.default_rng(int(data["stream"]))
        with plugins.users_code(self.problem_path):
            posed = plugins.load(self.problem_path)(rng, **deepcopy(self.options))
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
        yield from hitting.figures(results)
        yield from curves.mixing(results)
        yield from traces.by_weight(results)


STUDY = CustomStudy
