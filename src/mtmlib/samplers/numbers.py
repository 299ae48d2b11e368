"""Which numbers of a chain's stream each iteration reads. All backends keep to this, and so agree."""

import math

import numpy as np

from mtmlib.backends.arrays import Array, Arrays
from mtmlib.backends.streams import uniforms
from mtmlib.models.base import Model

ACCEPT, SELECT, DRAWS = range(3)
"""An iteration's first number decides acceptance, its second picks a trial, and the rest become moves."""
_BLOCK = 2**14


def stride(model: Model, draws: int) -> int:
    return DRAWS + draws * model.uniforms_per_move


class Numbers:
    """A stream for the array backend, made many iterations at a time."""

    def __init__(self, stream: int, model: Model, draws: int, arrays: Arrays) -> None:
        self._stream, self._arrays = stream, arrays
        self._width, self._stride = model.uniforms_per_move, stride(model, draws)
        self._length = max(1, _BLOCK // self._stride)
        self._first = -math.inf

    def _row(self, iteration: int) -> int:
        if not 0 <= iteration - self._first < self._length:
            self._first, start, step = iteration, iteration * self._stride, self._stride
            self._block = uniforms(self._stream, start, self._length * step, self._arrays)
            self._log_u = np.log(uniforms(self._stream, start + ACCEPT, self._length, step=step)).tolist()
            self._select = uniforms(self._stream, start + SELECT, self._length, step=step).tolist()
        return int(iteration - self._first)

    def log_accept(self, iteration: int) -> float:
        row = self._row(iteration)
        return self._log_u[row]

    def select(self, iteration: int) -> float:
        row = self._row(iteration)
        return self._select[row]

    def for_moves(self, iteration: int, first: int, count: int) -> Array:
        """Return, on the device, the uniforms of `count` of the iteration's moves."""
        start = self._row(iteration) * self._stride + DRAWS + first * self._width
        return self._block[start : start + count * self._width]
