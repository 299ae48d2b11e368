"""The work of a logistic regression's scores, in the units of `mtmlib.fit.work`."""

from typing import Any

from mtmlib.fit.work import Costs
from mtmlib.models.logistic.posterior import LogisticPosterior

_NEWTON_STEPS = 4


def exact_work(model: LogisticPosterior, size: Any) -> Any:
    """The work of fitting one model of this size, from a neighbour's fit."""
    width = len(model.fixed) + size
    return _NEWTON_STEPS * (100 + width**3 / 3 + len(model.signs) * (2 + width / 3 + width**2 / 25))


def move_costs(model: LogisticPosterior, size: float, approximate: bool) -> Costs:
    """Return a sampler's costs. An `approximate` one scores its trials cheaply, and then one exactly."""
    exact = exact_work(model, size)
    if not approximate:
        return Costs(trial=300 + exact, move=300)
    cheap = 300 + len(model.signs) * (0.5 + (len(model.fixed) + size) / 10)
    return Costs(trial=cheap, move=exact / _NEWTON_STEPS, iteration=exact)
