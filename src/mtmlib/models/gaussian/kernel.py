"""The Gaussian target, compiled. A move is the place in the stream from which its vector is made."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, mix, skip, uniform
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.gaussian.posterior import GaussianDensity

_BLOCK = 128


class GaussianKernel(NamedTuple):
    moves: int
    goal: np.uint64
    dimensions: int
    step: float
    point: Any
    """Padded with a zero to an even length."""
    previous: Any
    radii: Any
    turns: Any
    """Room for the lengths and angles of a block of steps in one plane."""

    def state(self) -> State:
        return self.point[: self.dimensions].copy()


def build(model: GaussianDensity, state: State, goal: int) -> GaussianKernel:
    point = np.pad(state, (0, model.dimensions % 2))
    room = point.copy(), np.zeros(_BLOCK), np.zeros(_BLOCK)
    return GaussianKernel(0, np.uint64(goal), model.dimensions, model.step, point, *room)


@inline
def _uniforms(move: int, axis: int) -> tuple[float, float]:
    return uniform(np.uint64(move), axis), uniform(np.uint64(move), axis + 1)


@inline
def _radius(model: GaussianKernel, u: float) -> float:
    return model.step * math.sqrt(-2.0 * elementary.log(u))


@inline
def _pair(model: GaussianKernel, move: int, axis: int) -> tuple[float, float]:
    """A move's steps along an even axis and the next."""
    u, v = _uniforms(move, axis)
    radius, (cosine, sine) = _radius(model, u), elementary.circle(v)
    return radius * cosine, radius * sine if axis + 1 < model.dimensions else 0.0


@operations.draw.of(GaussianKernel)
def draw(model: GaussianKernel, stream: Stream, moves: Any) -> None:
    for i in range(moves.size):
        moves[i] = skip(stream, i * model.point.size)


@operations.log_ratio.of(GaussianKernel)
def log_ratio(model: GaussianKernel, move: int) -> float:
    total = 0.0
    for axis in range(0, model.dimensions, 2):
        dx, dy = _pair(model, move, axis)
        total -= dx * (model.point[axis] + 0.5 * dx) + dy * (model.point[axis + 1] + 0.5 * dy)
    return total


@operations.log_ratios.of(GaussianKernel)
@kernel
def log_ratios(model: GaussianKernel, moves: Any, out: Any) -> None:
    """In a plane, the point's inner product with a step is their lengths times the cosine between them."""
    for i in range(moves.size):
        out[i] = 0.0
    for axis in range(0, model.dimensions, 2):  # trials on the inside, where the vectors are long
        x, y, is_plane = model.point[axis], model.point[axis + 1], axis + 1 < model.dimensions
        length, bearing = math.sqrt(x * x + y * y), 0.5 + math.atan2(y, x) / (2.0 * math.pi)
        for first in range(0, moves.size, _BLOCK):
            block, part = moves[first : first + _BLOCK], out[first:]
            radii, turns = model.radii, model.turns
            for i in range(block.size):  # Three short loops keep the processor busier than a long one.
                radii[i], turns[i] = _uniforms(block[i], axis)
            for i in range(block.size):
                radii[i] = _radius(model, radii[i])
            for i in range(block.size):
                radius, cosine = radii[i], elementary.cosine_of_turns(turns[i] - bearing)
                part[i] -= radius * (length * cosine + 0.5 * radius * (1.0 if is_plane else cosine * cosine))


@operations.apply.of(GaussianKernel)
def apply(model: GaussianKernel, move: int) -> None:
    for axis in range(0, model.dimensions, 2):
        dx, dy = _pair(model, move, axis)
        model.previous[axis], model.previous[axis + 1] = model.point[axis], model.point[axis + 1]
        model.point[axis] += dx
        model.point[axis + 1] += dy


@operations.undo.of(GaussianKernel)
def undo(model: GaussianKernel, move: int) -> None:
    for axis in range(model.dimensions):
        model.point[axis] = model.previous[axis]


@operations.is_plain.of(GaussianKernel)
def is_plain(model: GaussianKernel) -> bool:
    return False


@operations.fingerprint.of(GaussianKernel)
def fingerprint(model: GaussianKernel) -> np.uint64:
    total = np.uint64(0)
    for axis in range(model.dimensions):
        total += mix(np.uint64(elementary.to_bits(model.point[axis])))
    return total
