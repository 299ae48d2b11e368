"""A study's grid: which samplers run, with which weights and numbers of trials, and for how long."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from mtmlib import plugins
from mtmlib.samplers import registry
from mtmlib.samplers.weights import find_balanced_weight, find_weight
from mtmlib.study.experiments.base.schema import ConfigBlock, Proportion, distinct


def _known_sampler(name: str) -> str:
    registry.parse(name, (registry.SWAPS,))
    return name


def _as_steps(value: Any) -> Any:
    return value if isinstance(value, dict) else {1: value}


Weights = Annotated[
    list[Annotated[str, AfterValidator(lambda name: find_weight(name).name)]],
    Field(min_length=1),
    AfterValidator(distinct),
]
Trials = Annotated[list[Annotated[int, Field(ge=1, le=10**7, strict=True)]], AfterValidator(distinct)]
Iterations = Annotated[
    dict[PositiveInt, PositiveInt],
    Field(min_length=1),
    BeforeValidator(_as_steps, json_schema_input_type=PositiveInt | dict[str, PositiveInt]),
]


def iterations_at(steps: dict[int, int], trials: int | None) -> int:
    """Look up a chain's length. A sampler with no N, such as LBMH, takes the entry of the largest N."""
    return steps[max((start for start in steps if trials is None or start <= trials), default=min(steps))]


class Run(NamedTuple):
    """One chain to run on a data set."""

    sampler: str
    """Its name in the results, which may end in its options."""
    weight: str | None
    trials: int | None
    at_n_hat: bool
    iterations: int

    @property
    def listed_name(self) -> str:
        """The sampler's name in the config."""
        return self.sampler.partition("(")[0]

    @property
    def code(self) -> list[str]:
        """The import paths of a sampler and a weight that are the user's own."""
        paths = (self.listed_name.partition("+")[0], self.weight or "")
        return [path for path in paths if plugins.is_import_path(path)]


class SamplerEntry(ConfigBlock):
    """A sampler's name, with any weights, trials or iterations of its own in place of the study's."""

    name: Annotated[str, AfterValidator(_known_sampler)]
    """A built-in sampler, or the import path of your own class, such as mine:Mine."""
    label: str | None = None
    """What tables and figures call the sampler."""
    options: dict[str, Any] = Field({})
    """Further arguments of the sampler's class."""
    weights: Weights | None = None
    trials: Trials | None = None
    iterations: Iterations | None = None

    @model_validator(mode="after")
    def _suits_the_sampler(self) -> SamplerEntry:
        registry.check_options(self.name, self.options)
        for weight in self.weights or () if registry.parse(self.name).needs_balance else ():
            find_balanced_weight(weight, self.name)
        return self

    @property
    def is_users(self) -> bool:
        return ":" in self.name


def _as_entry(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


Samplers = Annotated[
    list[Annotated[SamplerEntry, BeforeValidator(_as_entry, json_schema_input_type=str | SamplerEntry)]],
    Field(min_length=1),
]


class SamplerGrid(ConfigBlock):
    replicates: PositiveInt = 1
    """The number of data sets, or of chains where a setting has just one data set."""
    batch: PositiveInt = 10
    """The number of replicates that one job runs."""
    samplers: Samplers = Field(["mh", "mtm"], validate_default=True)
    """Names, or blocks with a `name` and keys of their own."""
    weights: Weights = Field(["ord", "sqrt", "min", "max"])
    """The weight functions: built-in names, or import paths."""
    trials: Trials = Field([5, 10, 50])
    """The values of N."""
    n_hat: bool = False
    """Whether to run at each data set's own N̂ as well."""
    psi: Proportion = 0.9
    """The ψ of Algorithm 2, which estimates N̂."""
    iterations: Iterations = Field({1: 10_000})
    """A chain's length: one count, or a table of counts by N, each of which holds up to the next N."""
    burn_in: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of a chain that its statistics leave out. Adaptive samplers adapt during it."""

    @property
    def sampler_labels(self) -> dict[str, str]:
        """The labels that the config gives, by the samplers' names in the results."""
        return {self.name_of(entry): entry.label for entry in self.samplers if entry.label}

    def name_of(self, entry: SamplerEntry) -> str:
        """Add a sampler's options to its name, if it is also listed with other options."""
        namesakes = (other for other in self.samplers if other.name == entry.name)
        if not entry.options or all(other.options == entry.options for other in namesakes):
            return entry.name
        options = ", ".join(f"{key}={value!r}" for key, value in sorted(entry.options.items()))
        return f"{entry.name}({options})"

    def options_of(self, run: Run) -> dict[str, Any]:
        return next((entry.options for entry in self.samplers if self.name_of(entry) == run.sampler), {})

    def runs(self, n_hat: int | None = None) -> list[Run]:
        """List the chains of one data set, each once."""
        runs = (run for entry in self.samplers for run in self._runs_of(entry, n_hat))
        return list({run[:4]: run for run in runs}.values())

    def _runs_of(self, entry: SamplerEntry, n_hat: int | None) -> Iterator[Run]:
        sampler = registry.parse(entry.name)
        weights: list[Any] = (entry.weights or self.weights) if sampler.takes_weight else [None]
        if sampler.needs_balance:
            weights = [name for name in weights if name is None or find_weight(name).balanced]
        # MH counts as N = 1. So does, for the length of its chains, any sampler with neither N nor a weight.
        fixed = None if sampler.takes_weight else 1
        sizes: list[tuple[int | None, bool]] = [(None if entry.is_users else fixed, False)]
        if sampler.takes_trials:
            sizes = [(trials, False) for trials in (self.trials if entry.trials is None else entry.trials)]
            sizes += [(n_hat, True)] if self.n_hat and n_hat else []
        for weight, (trials, at_n_hat) in product(weights, sizes):
            iterations = iterations_at(entry.iterations or self.iterations, trials or fixed)
            yield Run(self.name_of(entry), weight, trials, at_n_hat, iterations)
