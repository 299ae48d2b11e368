"""The one table of samplers, by the names that a config or a command uses. This imports nothing heavy."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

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
SWAPS = "+swaps"
"""After a name: in a regression, propose swaps at every model size, and promising columns more often."""
JUMPS = "+jumps"
"""After a name, in a fit alone: learn the proposal during warm-up, and add moves that change many columns."""


def without_ending(name: str) -> str:
    return name.removesuffix(JUMPS if name.endswith(JUMPS) else SWAPS)


def check(name: str, endings: tuple[str, ...] = (SWAPS,)) -> str:
    """Return the name without its ending, or raise InputError if it is no sampler's."""
    name = str(name)
    plain = without_ending(name) if name.endswith(endings) else name
    if plain not in SAMPLERS:
        raise InputError(
            f"There is no sampler {name!r}.{did_you_mean(plain, SAMPLERS)} Choose from: "
            f"{', '.join(SAMPLERS)}. For a regression, a name may end in {' or '.join(endings)}."
        )
    if plain == "lbmh" != name:
        raise InputError(
            f"LBMH would weigh every swap at every step. Use lbmh, or mtm{name.removeprefix(plain)}."
        )
    return plain


def _entry(name: str) -> Registration:
    return SAMPLERS[check(name, (SWAPS, JUMPS))]


def takes_trials(name: str) -> bool:
    return "trials" in _entry(name).settings


def takes_weight(name: str) -> bool:
    return "weight" in _entry(name).settings


def needs_balance(name: str) -> bool:
    """Whether the weight must be a balancing function, and so not `ord`."""
    return _entry(name).needs_balance


def build(
    name: str, model: "Model", *, trials: int | None, weight: str | None, warmup: int
) -> tuple["Model", "Sampler"]:
    """Return the model with the proposal that the name asks for, and the sampler.

    A sampler ignores the settings that it does not take. `warmup` is the iteration at which adapting ends.
    For a name that ends in +jumps, the model must already have the proposal that was learnt.
    """
    entry = _APPROXIMATE if model.is_costly and without_ending(name) == "mtm" else _entry(name)
    model = model.with_swaps() if name.endswith(SWAPS) else model
    if trials is None and takes_trials(name):
        raise InputError(f"The sampler {name} needs a number of trials.")
    if trials is not None and entry.least_trials:
        trials = max(trials, entry.least_trials)
    given = {"trials": trials, "weight": "sqrt" if weight is None else weight, "warmup": warmup}
    sampler = getattr(import_module(f"mtmlib.samplers.{entry.module}"), entry.class_name)
    return model, sampler(**{setting: given[setting] for setting in entry.settings})
