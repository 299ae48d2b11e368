"""The moves of the Gaussian example (appendix D.2), as array code."""

import math
from typing import Any

from mtmlib.backends.arrays import Array
from mtmlib.models.base import Position
from mtmlib.models.gaussian.posterior import GaussianDensity


class Point(Position):
    model: GaussianDensity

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
