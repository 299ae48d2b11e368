"""The posterior of the Gaussian example (appendix D.2)."""

import math
from typing import Any

import numpy as np

from mtmlib.backends.streams import mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, vector


class GaussianDensity(Model):
    """The log density. `Gaussian` documents the arguments and adds the moves."""

    moves = 0

    def __init__(self, dimensions: int, *, step: float = 0.1) -> None:
        if not (dimensions >= 1 and 0 < step < math.inf):
            raise InputError(f"dimensions and step must be positive, not {dimensions} and {step}.")
        self.dimensions, self.step = int(dimensions), float(step)
        self.uniforms_per_move = self.dimensions + self.dimensions % 2

    def log_posterior(self, state: State) -> float:
        return float(-state @ state / 2)

    def as_state(self, values: Any) -> State:
        return vector(values, self.dimensions, float, "numbers")

    def fingerprint(self, state: State) -> int:
        return int(mix(state.view(np.uint64)).sum())
