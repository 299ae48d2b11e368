"""The one table of samplers, by the names that a config or a command uses. This imports nothing heavy."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from mtmlib import plugins
from mtmlib.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from mtmlib.models.base import Model
    from mtmlib.samplers.base import Sampler


class Registration(NamedTuple):
    """Where a sampler's class is, and which settings its constructor takes."""

    module: str
    class_name: str
    settings: tuple[str, ...] = ()
    needs_balance: bool = False
    least_trials: int | None = None
    """Fewer trials are raised to this number, since Algorithm 2 may give just one."""


SAMPLERS = {
    "mh": Registration("mh", "MH"),
    "mtm": Registration("mtm", "MTM", ("trials", "weight")),
    "lbmh": Registration("lbmh", "LBMH", ("weight",), needs_balance=True),
    "mtit": Registration("mtit", "ImportanceTempering", ("trials", "weight"), True, least_trials=2),
    "tempered": Registration("tempering", "ParallelTempering", ("trials", "weight", "warmup")),
    "adaptive": Registration("adaptive", "AdaptiveMTM", ("trials", "weight", "warmup"), needs_balance=True),
}
_APPROXIMATE = Registration("approximate", "ApproximateMTM", ("trials", "weight"))
"""What mtm means for a model whose exact ratios are costly."""
_SETTINGS = ("trials", "weight", "warmup")
"""The arguments of a constructor that a study's grid or a fit supplies."""
SWAPS = "+swaps"
"""After a name: in a regression, propose swaps at every model size, and promising columns more often."""
JUMPS = "+jumps"
"""After a name, in a fit alone: learn the proposal during warm-up, and add moves that change many columns."""


class SamplerName(NamedTuple):
    """A name such as mtm+swaps, in its two parts."""

    algorithm: str
    """A key of `SAMPLERS`, or the import path of a user's class."""
    proposal: str | None = None
    """Either "swaps" or "jumps", or None for the model's own proposal."""

    def __str__(self) -> str:
        return f"{self.algorithm}+{self.proposal}" if self.proposal else self.algorithm

    @property
    def takes_trials(self) -> bool:
        return "trials" in _registration(self.algorithm).settings

    @property
    def takes_weight(self) -> bool:
        return "weight" in _registration(self.algorithm).settings

    @property
    def needs_balance(self) -> bool:
        """Whether the weight must be a balancing function, and so not `ord`."""
        return _registration(self.algorithm).needs_balance


def parse(name: str | SamplerName, endings: tuple[str, ...] = (SWAPS, JUMPS)) -> SamplerName:
    """Split a name that may have one of these endings, or raise InputError if it is no sampler's."""
    name = str(name)
    algorithm, _, proposal = name.rpartition("+") if name.endswith(endings) else (name, "", "")
    if ":" in algorithm:
        _class_of(algorithm)
    elif algorithm not in SAMPLERS:
        raise InputError(
            f"There is no sampler {name!r}.{did_you_mean(algorithm, SAMPLERS)} Choose from: "
            f"{', '.join(SAMPLERS)}, or your own as module:Class. "
            f"For a regression, a name may end in {' or '.join(endings)}."
        )
    if algorithm == "lbmh" and proposal:
        raise InputError(f"LBMH would weigh every swap at every step. Use lbmh, or mtm+{proposal}.")
    return SamplerName(algorithm, proposal or None)


def _built_in(entry: Registration) -> Any:
    return getattr(import_module(f"mtmlib.samplers.{entry.module}"), entry.class_name)


def _class_of(algorithm: str) -> Any:
    if algorithm in SAMPLERS:
        return _built_in(SAMPLERS[algorithm])
    found = plugins.load(algorithm)
    if not (isinstance(found, type) and issubclass(found, import_module("mtmlib.samplers.base").Sampler)):
        raise InputError(f"{algorithm} is not a sampler. Make it a subclass of mtmlib.SimpleSampler.")
    if inspect.isabstract(found):
        lacking = " and ".join(sorted(vars(found)["__abstractmethods__"]))
        raise InputError(f"The sampler {plugins.locate(found)} must define {lacking}.")
    return found


def _registration(algorithm: str) -> Registration:
    """A user's class takes the settings that its constructor names, under the limits of a built-in parent."""
    if algorithm in SAMPLERS:
        return SAMPLERS[algorithm]
    own = _class_of(algorithm)
    parent = next((one for one in SAMPLERS.values() if issubclass(own, _built_in(one))), Registration("", ""))
    return parent._replace(settings=tuple(filter(inspect.signature(own).parameters.__contains__, _SETTINGS)))


def check_options(name: str | SamplerName, options: Mapping[str, Any]) -> None:
    """Raise InputError unless these are the other arguments of the sampler's constructor."""
    algorithm = parse(name).algorithm
    if algorithm in SAMPLERS and not options:
        return
    parameters = inspect.signature(_class_of(algorithm)).parameters.values()
    named = {one.name: one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)}
    offered = [option for option in named if option not in _SETTINGS and not option.startswith("_")]
    for option in options:
        if option in ("trials", "weight"):
            raise InputError(f"{option} is not an option. Set it by the study's trials and weights.")
        if option not in named and not any(one.kind == one.VAR_KEYWORD for one in parameters):
            choices = f"Its options are: {', '.join(offered)}." if offered else "It has none."
            raise InputError(
                f"{algorithm} has no option {option!r}.{did_you_mean(option, offered)} {choices}"
            )
    for option in offered:
        if option not in options and named[option].default is inspect.Parameter.empty:
            raise InputError(f"{algorithm} needs {option}. Give it under options, or give it a default.")


def build(
    name: str | SamplerName,
    model: Model,
    *,
    trials: int | None,
    weight: str | None,
    warmup: int,
    options: Mapping[str, Any] | None = None,
) -> tuple[Model, Sampler]:
    """Return the model with the proposal that the name asks for, and the sampler.

    A sampler ignores the settings that it does not take. `warmup` is the iteration at which adapting ends.
    For a name that ends in +jumps, the model must already have the proposal that was learnt.
    """
    algorithm, proposal = parse(name)
    entry = _registration(algorithm)
    kind = _built_in(_APPROXIMATE) if model.is_costly and algorithm == "mtm" else _class_of(algorithm)
    model = model.with_swaps() if proposal == "swaps" else model
    if trials is None and "trials" in entry.settings:
        raise InputError(f"The sampler {name} needs a number of trials.")
    if trials is not None and entry.least_trials:
        trials = max(trials, entry.least_trials)
    given = {"trials": trials, "weight": "sqrt" if weight is None else weight, "warmup": warmup}
    check_options(name, options or {})
    with plugins.users_code(f"The sampler {algorithm}"):
        return model, kind(**{setting: given[setting] for setting in entry.settings} | dict(options or {}))
