"""The moves of the Gaussian example (appendix D.2), as array code."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Array
from mtmlib.models.base import Position
from mtmlib.models.gaussian.posterior import GaussianDensity


class Point(Position):
    model: GaussianDensity

    def draw(self, uniforms: Array) -> Array:
        """Draw normal steps by the Box-Muller transform, and reflect them so that one axis lies along x.

        A reflection leaves the law of a step unchanged. It lets the kernel score a step from its length and
        that one coordinate.
        """
        xp, model = self.arrays.xp, self.model
        radii = model.step * xp.sqrt(-2 * xp.log(uniforms[::2]))
        angles = 2 * math.pi * (uniforms[1::2] - 0.5)
        steps = xp.stack([radii * xp.cos(angles), radii * xp.sin(angles)], axis=1)
        steps = xp.reshape(steps, (-1, model.uniforms_per_move))[:, : model.dimensions]
        return steps - 2 * (steps @ self._mirror)[:, None] * self._mirror

    @cached_property
    def _mirror(self) -> Array:
        """The unit vector of that Householder reflection, or zero at the origin."""
        normal, axis = self.state.copy(), self.model.uniforms_per_move - 2
        normal[axis] += math.copysign(np.linalg.norm(normal), normal[axis])
        return self.arrays.upload(normal / (np.linalg.norm(normal) or 1.0))

    def log_ratios(self, moves: Array) -> Array:
        return -self.arrays.xp.sum(moves * (self.arrays.upload(self.state) + moves / 2), axis=1)

    def apply(self, move: Any) -> Point:
        return Point(self.model, self.state + move, self.arrays)
