"""The continuous target of appendix D.2, as array code."""

import math
from typing import Any

import numpy as np

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.streams import mix
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State, Target, vector


class Gaussian(Model):
    """N(0, I) with the proposal N(x, step² I). A state is a point, and a move is a vector."""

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

    def at(self, state: State, arrays: Arrays = HOST) -> "Point":
        return Point(self, state, arrays)

    def fingerprint(self, state: State) -> int:
        return int(mix(state.view(np.uint64)).sum())

    def compiled(self, state: State, target: Target | None) -> Any:
        from mtmlib.models.gaussian.kernel import build

        return build(self, state, self.fingerprint(target.state) if target else 0)


class Point(Position):
    model: Gaussian

    def draw(self, uniforms: Array) -> Array:
        """By the Box-Muller transform: each pair of uniforms gives a pair of coordinates."""
        xp, model = self.arrays.xp, self.model
        radii = model.step * xp.sqrt(-2 * xp.log(uniforms[::2]))
        angles = 2 * math.pi * (uniforms[1::2] - 0.5)
        steps = xp.stack([radii * xp.cos(angles), radii * xp.sin(angles)], axis=1)
        return xp.reshape(steps, (-1, model.uniforms_per_move))[:, : model.dimensions]

    def log_ratios(self, moves: Array) -> Array:
        return -self.arrays.xp.sum(moves * (self.arrays.upload(self.state) + moves / 2), axis=1)

    def apply(self, move: Any) -> "Point":
        return Point(self.model, self.state + move, self.arrays)
