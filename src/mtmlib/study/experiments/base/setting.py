"""A setting: how to make a data set, and the problem that it poses to a sampler."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mtmlib.models.base import Model, State, Target
from mtmlib.samplers.registry import SWAPS
from mtmlib.study.experiments.base.schema import ConfigBlock

if TYPE_CHECKING:
    from mtmlib.samplers.chain import Chain

Data = dict[str, Any]
"""A data set: named NumPy arrays."""


class Problem(NamedTuple):
    model: Model
    start: State
    target: Target | None = None
    """Chains stop here. Without one they run their full length."""
    initial_distance: int = 0
    """A number of moves that is subtracted from the hitting iteration to give H (appendix B.3)."""


class Setting(ConfigBlock):
    """The fields of a subclass are its keys in the config."""

    label: str | None = None
    """What tables and figures call the setting."""

    @property
    def title(self) -> str | None:
        """A label made from the values, for the settings that the paper names."""
        return None

    def parameters(self, data: Data) -> dict[str, Any]:
        """Return the values that describe the setting, given its first data set."""
        return self.model_dump(mode="json", exclude={"label"}, exclude_none=True)

    def definition(self) -> dict[str, Any]:
        """Return the keys that decide the data and the chains, which are all but the labels."""
        inner = {key: value.definition() for key, value in self if isinstance(value, Setting)}
        return self.model_dump(mode="json", exclude={"label"}) | inner

    def simulate(self, stream: int, common: int) -> Data:
        """Draw or read one data set. `stream` is its own, and `common` is the same for the whole study."""
        raise NotImplementedError

    def problem(self, data: Data) -> Problem:
        raise NotImplementedError

    def small_problem(self) -> Problem:
        """Return a tiny problem with the same kind of model, on which to compile the kernels."""
        raise NotImplementedError

    @property
    def class_path(self) -> str | None:
        """The import path of the class whose `small_problem` compiles this setting's kernels."""
        return f"{type(self).__module__}:{type(self).__name__}"

    def files(self) -> list[Path]:
        """List the user's files that the setting reads."""
        return []

    def code(self) -> list[str]:
        """List the import paths of the user's functions that `problem` calls."""
        return []

    def bytes_needed(self, stage: str) -> float:
        """Estimate the memory that one data set takes in the stage `simulate`, `trials` or `chains`."""
        return 0

    def backend(self, asked: str) -> str:
        """Return the backend that runs this setting's chains when the config asks for this one."""
        return asked

    def series(self, chain: Chain, iterations: Any) -> Any:
        """Return the quantity whose effective sample size is reported, after each of the iterations."""
        return chain.log_posterior(iterations)

    def supports(self, sampler: str) -> bool:
        return not sampler.endswith(SWAPS)

    def equals_published(self, published: Setting) -> bool:
        return self == published

    @property
    def one_data_set(self) -> bool:
        """Whether replicates are chains on the same data, rather than data sets."""
        return False

    @property
    def is_stand_in(self) -> bool:
        """Whether simulated data takes the place of data that is not public."""
        return False

    @property
    def is_optional(self) -> bool:
        """Whether to leave the setting out if its files are missing."""
        return False
