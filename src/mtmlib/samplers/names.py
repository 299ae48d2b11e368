"""Build a sampler from its name."""

from mtmlib.errors import InputError
from mtmlib.models.base import Model
from mtmlib.samplers import registry as sampler_names
from mtmlib.samplers.adaptive import AdaptiveMTM
from mtmlib.samplers.base import Sampler
from mtmlib.samplers.lbmh import LBMH
from mtmlib.samplers.mh import MH
from mtmlib.samplers.mtit import ImportanceTempering
from mtmlib.samplers.mtm import MTM
from mtmlib.samplers.tempering import ParallelTempering


def build(
    name: str, model: Model, *, trials: int | None, weight: str | None, warmup: int
) -> tuple[Model, Sampler]:
    """Return the model with the proposal that the name asks for, and the sampler.

    A sampler ignores the settings that it does not take. `warmup` is the iteration at which adapting ends.
    Importance tempering gets at least the two trials that it needs, as Algorithm 2 may give one.
    """
    plain = sampler_names.check(name)
    if plain != name:
        model = model.with_swaps()
    if plain == "mh":
        return model, MH()
    weight = "sqrt" if weight is None else weight
    if plain == "lbmh":
        return model, LBMH(weight)
    if trials is None:
        raise InputError(f"The sampler {name} needs a number of trials.")
    if plain == "mtm":
        return model, MTM(trials, weight)
    if plain == "mtit":
        return model, ImportanceTempering(max(trials, 2), weight)
    return model, {"tempered": ParallelTempering, "adaptive": AdaptiveMTM}[plain](trials, weight, warmup)


def default_for(model: Model) -> str:
    """Return the name of the sampler to use when the user names none."""
    return "mh" + sampler_names.SWAPS if model.has_swaps else "mtm"
