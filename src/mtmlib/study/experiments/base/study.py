"""A study: a grid, named settings, what the paper ran, and the tables and figures to make."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_args

from pydantic import Field, StringConstraints, model_validator
lazy import pandas as pd

from mtmlib.errors import did_you_mean
from mtmlib.study.experiments.base.grid import Run, SamplerGrid, iterations_at
from mtmlib.study.experiments.base.schema import Style
from mtmlib.study.experiments.base.setting import Setting
from mtmlib.study.experiments.base.sweep import Each, Variant, variants_of, with_first_values

if TYPE_CHECKING:
    from mtmlib.samplers.chain import Chain
    from mtmlib.study.analysis.results import Results
    from mtmlib.study.analysis.tables import ResultTable
    from mtmlib.study.plots.style import Picture, Plot

Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=100)]
"""A setting's name, which also names a folder."""
PUBLISHED_PSI = 0.9
HITTING = ("H", "T_H", "evaluations")


class Study(SamplerGrid):
    """A subclass gives `settings` its own type. Its fields are config keys; its class variables are fixed."""

    label: str | None = None
    """The study's title in its report."""
    style: Style = Field({}, validate_default=True)
    settings: dict[Name, Any] = Field({})
    """Named ways to make data. One that is null is left out."""
    each: Each = Field({})
    """Lists of values for keys of the settings, or for `psi`. Every setting runs at every combination."""
    both_backends: list[str] = Field([])
    """Settings whose MH and `sqrt` chains are timed on both `numpy` and `numba`."""
    timed_replicates: Annotated[int, Field(ge=10)] = 10
    """How many replicates of those settings run on both, as `numpy` is hundreds of times slower."""

    title: ClassVar[str]
    about: ClassVar[str]
    metrics: ClassVar[tuple[str, ...]] = HITTING
    """The tables to make, each for the settings to which it applies."""
    notes: ClassVar[dict[str, str]] = {}
    """A sentence for the captions of a measure."""
    traced: ClassVar[int] = 1
    """How many replicates keep a trace of their log posterior."""
    exports: ClassVar[tuple[str, ...]] = ()
    """The names of methods that each return a further CSV file's table."""

    published: ClassVar[dict[str, Setting]] = {}
    published_iterations: ClassVar[dict[int, int]] = {1: 10_000}
    published_replicates: ClassVar[int] = 50
    published_burn_in: ClassVar[float] = 0.0
    published_as: ClassVar[str | None] = None
    """If the paper's data is not public, the published setting that is shown beside each of ours."""

    @model_validator(mode="before")
    @classmethod
    def _leave_out_nulls(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        settings, timed = given.get("settings") or {}, given.get("both_backends") or []
        if not (isinstance(settings, dict) and isinstance(timed, list)):
            return given
        for name in timed:
            if not (isinstance(name, str) and name in settings):
                hint = did_you_mean(str(name), map(str, settings))
                raise ValueError(f"both_backends names {name!r}, which is not one of the settings.{hint}")
        kept = {name: setting for name, setting in settings.items() if setting is not None}
        kind = get_args(cls.model_fields["settings"].annotation)[1]
        kept = {name: with_first_values(kind, setting, given.get("each")) for name, setting in kept.items()}
        return given | {"settings": kept, "both_backends": [name for name in timed if name in kept]}

    @model_validator(mode="after")
    def _has_chains(self) -> Study:
        for name, variant in self.variants.items():
            if not any(variant.setting.supports(run.listed_name) for run in self.runs(n_hat=1)):
                raise ValueError(
                    f"The grid has no chain for the setting {name}. List some trials, a balanced weight, "
                    "or a sampler that suits its model."
                )
        return self

    @property
    def experiment(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    @cached_property
    def variants(self) -> dict[str, Variant]:
        """Every setting at every combination of `each`, by the name of its jobs' folder."""
        return dict(variants_of(self.settings, self.each, self.psi))

    def is_as_published(self, name: str, run: Run) -> bool:
        """Whether a chain is one of the paper's, so that a verdict on it means something."""
        return (
            name in self.published
            and self.settings[name].model_copy(update={"label": None}).equals_published(self.published[name])
            and (self.psi == PUBLISHED_PSI or not run.at_n_hat)
            and run.iterations == iterations_at(self.published_iterations, run.trials)
            and not self.options_of(run)
            and self.burn_in == self.published_burn_in
        )

    def details(self, chain: Chain, restart: Callable[[], Chain], replicate: int) -> dict[str, Any]:
        """Return arrays to keep of a finished chain. `restart()` builds the same chain anew."""
        return {}

    def tables(self, results: Results) -> Iterable[ResultTable]:
        """Make the tables that only this study has."""
        return ()

    def figures(self, results: Results) -> Iterable[Plot | Picture]:
        """Draw the figures that only this study has."""
        return ()

    def export(self, name: str, results: Results) -> pd.DataFrame:
        return getattr(self, name)(results)
