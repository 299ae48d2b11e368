"""Hold a chain that runs on a user's log ratios, or in a user's kernel, to the plain log posterior."""

import math

from mtmlib.models.base import Model
from mtmlib.plugins import CodeError, is_built_in, locate
from mtmlib.samplers.base import Engine, Progress, Sampler

_DRIFT = 1e-4  # Relative to the log posterior's size, this allows for a user's sums in single precision.


class Audit:
    """Adds up the accepted log ratios, and compares the sum with the formula whenever the length doubles."""

    def __init__(
        self, model: Model, sampler: Sampler, backend: str, first: int, log_posterior: float
    ) -> None:
        self._model, self._first, self._next = model, first, first
        self.log_posterior = log_posterior
        self._suspects = [model.locate_code()] if model.repeats_posterior else []
        if backend == "numba":
            self._suspects += [
                f"the kernel of {locate(one)}" for one in (model, sampler) if not is_built_in(one)
            ]

    def follow(self, progress: Progress, engine: Engine) -> None:
        self.log_posterior += float(progress.accepted["log_ratio"].sum())
        is_due = self._suspects and (progress.iteration >= self._next or progress.hit)
        if not is_due and math.isfinite(self.log_posterior):
            return
        length, expected = progress.iteration - self._first, self._model.log_posterior(engine.state())
        if not abs(self.log_posterior - expected) <= _DRIFT * (math.sqrt(length) + abs(expected)) < math.inf:
            culprit = " or in ".join(self._suspects) or self._model.locate_code()
            raise CodeError(
                f"After {length:,} iterations the accepted log ratios add up to a log posterior of "
                f"{self.log_posterior:.8g}, but log_posterior gives {expected:.8g}. The fault is in "
                f"{culprit}. mtmlib.check_model on a small instance will find it."
            )
        self.log_posterior, self._next = expected, progress.iteration + length
