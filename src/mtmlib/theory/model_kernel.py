"""Call the operations of a model's kernel from Python, one at a time, so that a check can see each."""

from functools import partial
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Array
from mtmlib.models import kernel as operations
from mtmlib.models.base import Model, Position, State
from mtmlib.samplers.chain.engines import compile_for, model_kernel

_INITIALISE, _DRAW, _SCORE, _APPLY, _UNDO = range(5)


def _operate(model: Any, operation: int, stream: Any, moves: Any, out: Any) -> Any:
    """Return the fingerprint after the operation."""
    if operation == _INITIALISE:
        operations.initialise(model)
    elif operation == _DRAW:
        operations.draw(model, stream, moves)
    elif operation == _SCORE:
        for i in range(moves.size):
            out[0, i] = operations.log_ratio(model, moves[i])
            out[1, i], out[2, i] = operations.log_proposals(model, moves[i])
    elif operation == _APPLY:
        operations.apply(model, moves[0])
        out[0, 0] = operations.reverse(model, moves[0])
    else:
        operations.undo(model, moves[0])
    return operations.fingerprint(model)


class KernelPosition(Position):
    """A kernel in the form of a position. Unlike any other position, it moves in place."""

    def __init__(self, model: Model, state: State) -> None:
        super().__init__(model, state)
        self.kernel = model_kernel(model, state, None)
        like = self.kernel, 0, np.uint64(0), np.zeros(1, np.int64), np.zeros((3, 1))
        function = compile_for(_operate, like)
        self._function = partial(function.on_packed, *function.pack(self.kernel))
        self._call(_INITIALISE, [0])

    def _call(self, operation: int, moves: Any, stream: int = 0) -> tuple[Array, Array]:
        moves, out = np.array(moves, np.int64), np.zeros((3, len(moves)))
        self.fingerprint = self._function(operation, np.uint64(stream), moves, out)
        self.state = self.kernel.state()
        return moves, out

    def draw(self, uniforms: Array) -> Array:
        count = len(uniforms) // self.model.uniforms_per_move
        return self._call(_DRAW, np.zeros(count), int(uniforms[0] * 2**63))[0]

    def log_ratios(self, moves: Array) -> Array:
        return self._call(_SCORE, moves)[1][0]

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        _, forward, backward = self._call(_SCORE, moves)[1]
        return forward, backward

    def apply(self, move: Any) -> KernelPosition:
        self._back = int(self._call(_APPLY, [move])[1][0, 0])
        return self

    def reverse(self, move: int, there: Position) -> int:
        return self._back

    def undo(self, move: int) -> None:
        self._call(_UNDO, [move])
