"""The Gaussian target, compiled. Move i is the i-th vector of the latest draw, made again when needed."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, record
from mtmlib.backends.jit.random import Stream, mix, uniform
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.gaussian.posterior import GaussianDensity


class GaussianKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    """A record; `stream` is that of the latest draw."""
    dimensions: int
    step: float
    point: Any
    """Padded with a zero to an even length."""
    previous: Any

    def state(self) -> State:
        return self.point[: self.dimensions].copy()


def build(model: GaussianDensity, state: State, goal: int) -> GaussianKernel:
    point = np.pad(state, (0, model.dimensions % 2))
    now = record(stream=np.uint64(0))
    return GaussianKernel(0, np.uint64(goal), now, model.dimensions, model.step, point, point.copy())


@inline
def _pair(model: GaussianKernel, stream: Stream, move: int, axis: int) -> tuple[float, float]:
    """A move's steps along an even axis and the next."""
    position = move * model.point.size + axis
    radius = model.step * math.sqrt(-2.0 * elementary.log(uniform(stream, position)))
    cosine, sine = elementary.circle(uniform(stream, position + 1))
    return radius * cosine, radius * sine if axis + 1 < model.dimensions else 0.0


@inline
def _share(model: GaussianKernel, stream: Stream, move: int, axis: int, x: float, y: float) -> float:
    dx, dy = _pair(model, stream, move, axis)
    return -dx * (x + 0.5 * dx) - dy * (y + 0.5 * dy)


@operations.draw.of(GaussianKernel)
def draw(model: GaussianKernel, stream: Stream, moves: Any) -> None:
    model.now.stream = stream
    for i in range(moves.size):
        moves[i] = i


@operations.log_ratio.of(GaussianKernel)
def log_ratio(model: GaussianKernel, move: int) -> float:
    total = 0.0
    for axis in range(0, model.dimensions, 2):
        total += _share(model, model.now.stream, move, axis, model.point[axis], model.point[axis + 1])
    return total


@operations.log_ratios.of(GaussianKernel)
def log_ratios(model: GaussianKernel, moves: Any, out: Any) -> None:
    stream = model.now.stream
    for i in range(moves.size):
        out[i] = 0.0
    for axis in range(0, model.dimensions, 2):  # trials on the inside, where the vectors are long
        x, y = model.point[axis], model.point[axis + 1]
        for i in range(moves.size):
            out[i] += _share(model, stream, moves[i], axis, x, y)


@operations.apply.of(GaussianKernel)
def apply(model: GaussianKernel, move: int) -> None:
    for axis in range(0, model.dimensions, 2):
        dx, dy = _pair(model, model.now.stream, move, axis)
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
