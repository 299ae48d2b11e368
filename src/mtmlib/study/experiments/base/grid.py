"""A study's grid: which samplers run, with which weights and numbers of trials, and for how long."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from mtmlib.samplers import registry as sampler_names
from mtmlib.samplers.weights import find_balanced_weight, find_weight
from mtmlib.study.experiments.base.schema import Block, Share


def _known_sampler(name: str) -> str:
    sampler_names.check(name)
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
"""One count, or counts by N: each holds from its N up to the next."""


def iterations_at(steps: dict[int, int], trials: int | None) -> int:
    """A sampler with no N, such as LBMH, takes the count of the largest."""
    return steps[max((start for start in steps if trials is None or start <= trials), default=min(steps))]


class Run(NamedTuple):
    """One chain to run on a data set."""

    sampler: str
    weight: str | None
    trials: int | None
    at_n_hat: bool
    iterations: int


class Entry(Block):
    """A sampler, and the parts of the grid that it has to itself."""

    name: Annotated[str, AfterValidator(_known_sampler)]
    weights: Weights | None = None
    trials: Trials | None = None
    iterations: Iterations | None = None

    @model_validator(mode="after")
    def _weights_suit(self) -> "Entry":
        for weight in self.weights or () if sampler_names.needs_balance(self.name) else ():
            find_balanced_weight(weight, self.name)
        return self


def _as_entry(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


class Grid(Block):
    replicates: PositiveInt = 1
    batch: PositiveInt = 10
    """Replicates in a job."""
    samplers: Annotated[list[Annotated[Entry, BeforeValidator(_as_entry)]], Field(min_length=1)] = Field(
        ["mh", "mtm"], validate_default=True
    )
    weights: Weights = Field(["ord", "sqrt", "min", "max"])
    trials: Trials = Field([5, 10, 50])
    n_hat: bool = False
    """Whether to run at each data set's own N̂ as well."""
    psi: Share = 0.9
    iterations: Iterations = Field({1: 10_000})
    burn_in: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of a chain that its statistics leave out. Adaptive samplers adapt during it."""

    def runs(self, n_hat: int | None = None) -> list[Run]:
        """List the chains of one data set, each once."""
        runs = {run[:4]: run for entry in self.samplers for run in self._runs_of(entry, n_hat)}
        return list(runs.values())

    def _runs_of(self, entry: Entry, n_hat: int | None) -> Iterator[Run]:
        weights: list[Any] = [None]
        if sampler_names.takes_weight(entry.name):
            any_will_do = not sampler_names.needs_balance(entry.name)
            weights = [
                name for name in entry.weights or self.weights if any_will_do or find_weight(name).balanced
            ]
        sizes: list[tuple[int | None, bool]] = [(None if weights != [None] else 1, False)]
        if sampler_names.takes_trials(entry.name):
            sizes = [(trials, False) for trials in (self.trials if entry.trials is None else entry.trials)]
            sizes += [(n_hat, True)] if self.n_hat and n_hat else []
        for weight, (trials, at_n_hat) in product(weights, sizes):
            yield Run(
                entry.name,
                weight,
                trials,
                at_n_hat,
                iterations_at(entry.iterations or self.iterations, trials),
            )
