"""A study's grid: which samplers run, with which weights and numbers of trials, and for how long."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from mtmlib.samplers import registry
from mtmlib.samplers.weights import find_balanced_weight, find_weight
from mtmlib.study.experiments.base.schema import ConfigBlock, Proportion


def _known_sampler(name: str) -> str:
    registry.check(name)
    return name


def _distinct(values: list[Any]) -> list[Any]:
    if repeated := [value for place, value in enumerate(values) if value in values[:place]]:
        raise ValueError(f"{repeated[0]} is listed twice. List each once.")
    return values


def _as_steps(value: Any) -> Any:
    return value if isinstance(value, dict) else {1: value}


Weights = Annotated[
    list[Annotated[str, AfterValidator(lambda name: find_weight(name).name)]],
    Field(min_length=1),
    AfterValidator(_distinct),
]
Trials = Annotated[list[Annotated[int, Field(ge=1, le=10**7, strict=True)]], AfterValidator(_distinct)]
Iterations = Annotated[dict[PositiveInt, PositiveInt], BeforeValidator(_as_steps), Field(min_length=1)]
"""A chain's length: one count, or a table of counts by N, each of which holds up to the next N."""


def iterations_at(steps: dict[int, int], trials: int | None) -> int:
    """Look up a chain's length. A sampler with no N, such as LBMH, takes the entry of the largest N."""
    return steps[max((start for start in steps if trials is None or start <= trials), default=min(steps))]


class Run(NamedTuple):
    """One chain to run on a data set."""

    sampler: str
    weight: str | None
    trials: int | None
    at_n_hat: bool
    iterations: int


class SamplerEntry(ConfigBlock):
    """A sampler's name, with any weights, trials or iterations of its own in place of the study's."""

    name: Annotated[str, AfterValidator(_known_sampler)]
    weights: Weights | None = None
    trials: Trials | None = None
    iterations: Iterations | None = None

    @model_validator(mode="after")
    def _check_weights(self) -> "SamplerEntry":
        for weight in self.weights or () if registry.needs_balance(self.name) else ():
            find_balanced_weight(weight, self.name)
        return self


def _as_entry(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


Samplers = Annotated[list[Annotated[SamplerEntry, BeforeValidator(_as_entry)]], Field(min_length=1)]


class SamplerGrid(ConfigBlock):
    replicates: PositiveInt = 1
    batch: PositiveInt = 10
    """The number of replicates that one job runs."""
    samplers: Samplers = Field(["mh", "mtm"], validate_default=True)
    weights: Weights = Field(["ord", "sqrt", "min", "max"])
    trials: Trials = Field([5, 10, 50])
    n_hat: bool = False
    """Whether to run at each data set's own N̂ as well."""
    psi: Proportion = 0.9
    iterations: Iterations = Field({1: 10_000})
    burn_in: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of a chain that its statistics leave out. Adaptive samplers adapt during it."""

    def runs(self, n_hat: int | None = None) -> list[Run]:
        """List the chains of one data set, each once."""
        runs = {run[:4]: run for entry in self.samplers for run in self._runs_of(entry, n_hat)}
        return list(runs.values())

    def _runs_of(self, entry: SamplerEntry, n_hat: int | None) -> Iterator[Run]:
        weights: list[Any] = [None]
        if registry.takes_weight(entry.name):
            weights = entry.weights or self.weights
        if registry.needs_balance(entry.name):
            weights = [name for name in weights if find_weight(name).balanced]
        sizes: list[tuple[int | None, bool]] = [(None if weights != [None] else 1, False)]
        if registry.takes_trials(entry.name):
            sizes = [(trials, False) for trials in (self.trials if entry.trials is None else entry.trials)]
            sizes += [(n_hat, True)] if self.n_hat and n_hat else []
        for weight, (trials, at_n_hat) in product(weights, sizes):
            iterations = iterations_at(entry.iterations or self.iterations, trials)
            yield Run(entry.name, weight, trials, at_n_hat, iterations)
