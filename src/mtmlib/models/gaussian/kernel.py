"""The Gaussian target, compiled. A move is the place in the stream from which its vector is made.

A step is a normal vector w, reflected as in `moves.py`. If w₀ is the first coordinate of w's last plane, the
log ratio is ±|x| w₀ - |w|² / 2. So a trial needs one angle, and only the accepted step needs them all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.backends.jit.random import Stream, mix, skip, uniform
from mtmlib.backends.jit.vectors import dot
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.gaussian.posterior import GaussianDensity

_BLOCK = 128
_PLANES_PER_LOG = 16  # A product of this many uniform numbers cannot underflow.


class GaussianKernel(NamedTuple):
    moves: int
    goal: np.uint64
    dimensions: int
    step: float
    point: Any
    """Padded with a zero to an even length."""
    previous: Any
    drawn: Any
    """Room for one step before its reflection."""
    radii: Any
    turns: Any
    """Room for the lengths and angles of a block of steps in one plane."""

    def state(self) -> State:
        return self.point[: self.dimensions].copy()


def build(model: GaussianDensity, state: State, goal: int) -> GaussianKernel:
    point = np.pad(state, (0, model.dimensions % 2))
    room = point.copy(), point.copy(), np.zeros(_BLOCK), np.zeros(_BLOCK)
    return GaussianKernel(0, np.uint64(goal), model.dimensions, model.step, point, *room)


@inline
def _uniforms(move: int, axis: int) -> tuple[float, float]:
    return uniform(np.uint64(move), axis), uniform(np.uint64(move), axis + 1)


@inline
def _radius(model: GaussianKernel, u: float) -> float:
    return model.step * math.sqrt(-2.0 * elementary.log(u))


@inline
def _draw_step(model: GaussianKernel, move: int) -> None:
    for axis in range(0, model.dimensions, 2):
        u, v = _uniforms(move, axis)
        radius, (cosine, sine) = _radius(model, u), elementary.circle(v)
        model.drawn[axis] = radius * cosine
        model.drawn[axis + 1] = radius * sine if axis + 1 < model.dimensions else 0.0


@inline
def _signed_length(model: GaussianKernel) -> float:
    return math.copysign(math.sqrt(dot(model.point, model.point)), model.point[model.point.size - 2])


@operations.draw.of(GaussianKernel)
def draw(model: GaussianKernel, stream: Stream, moves: Any) -> None:
    for i in range(moves.size):
        moves[i] = skip(stream, i * model.point.size)


@operations.log_ratio.of(GaussianKernel)
def log_ratio(model: GaussianKernel, move: int) -> float:
    _draw_step(model, move)
    return _signed_length(model) * model.drawn[model.point.size - 2] - 0.5 * dot(model.drawn, model.drawn)


@operations.log_ratios.of(GaussianKernel)
@kernel
def log_ratios(model: GaussianKernel, moves: Any, out: Any) -> None:
    last, length, radii, turns = model.point.size - 2, _signed_length(model), model.radii, model.turns
    is_plane, variance = model.dimensions == model.point.size, model.step * model.step
    for first in range(0, moves.size, _BLOCK):
        block, part = moves[first : first + _BLOCK], out[first:]
        for i in range(block.size):  # Several short loops keep the processor busier than a long one.
            radii[i], turns[i] = _uniforms(block[i], last)
        for i in range(block.size):
            radii[i] = _radius(model, radii[i])
        for i in range(block.size):
            radius, cosine = radii[i], elementary.cosine_of_turns(turns[i] - 0.5)
            part[i] = radius * (length * cosine - 0.5 * radius * (1.0 if is_plane else cosine * cosine))
        # Each other plane adds variance · log u, so a product of their uniform numbers needs one logarithm.
        for group in range(0, last, 2 * _PLANES_PER_LOG):
            for i in range(block.size):
                radii[i] = 1.0
            for axis in range(group, min(group + 2 * _PLANES_PER_LOG, last), 2):
                for i in range(block.size):
                    radii[i] *= uniform(np.uint64(block[i]), axis)
            for i in range(block.size):
                part[i] += variance * elementary.log(radii[i])


@operations.apply.of(GaussianKernel)
def apply(model: GaussianKernel, move: int) -> None:
    """The reflection's normal is x, with the signed length of x added along the axis of w₀."""
    _draw_step(model, move)
    last, length = model.point.size - 2, _signed_length(model)
    half_square = length * (length + model.point[last])
    product = dot(model.point, model.drawn) + length * model.drawn[last]
    share = product / half_square if half_square > 0.0 else 0.0
    for axis in range(model.dimensions):
        model.previous[axis] = model.point[axis]
        model.point[axis] += model.drawn[axis] - share * model.point[axis]
    model.point[last] -= share * length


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
