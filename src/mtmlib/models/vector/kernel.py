"""The kernel of every vector model. It reaches the user's compiled function through a pointer."""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from mtmlib.backends.jit import inline
from mtmlib.models.base import State
from mtmlib.models.kernel import apply, fingerprint_with, key_after, log_ratio, reverse, set_entry, undo
from mtmlib.models.vector.scores import SIGNATURE

NO_MOVE = -1


class VectorKernel(NamedTuple):
    moves: int
    values: Any
    goal: np.uint64
    now: Any
    """A record. If the function `is_whole`, it has the state's `log_posterior` and the `previous` state's,
    and the `last_score`, which is that of the move `last_move`. The `faulty_move` is the first with no score.
    """
    others: int
    """How many other values an entry can take."""
    is_whole: bool
    """Whether the function is the log posterior of a state, and not the log ratio of a move."""
    function: np.uint64
    state_row: Any
    data_row: Any
    faulty_state: Any

    def state(self) -> State:
        return self.values.copy()


@intrinsic
def _call(typing: Any, function: Any, state: Any, data: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 4)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return SIGNATURE.return_type(function, *SIGNATURE.args), build


@inline
def _change(model: VectorKernel, move: int) -> tuple[int, int]:
    """As `VectorModel.change`, and with no division if there are two levels."""
    if model.others == 1:
        return move, 1 - model.values[np.uint64(move)]
    index, step = divmod(move, model.others)
    value = model.values[np.uint64(index)] + step + 1
    return index, value if value <= model.others else value - model.others - 1


@log_ratio.of(VectorKernel)
def _log_ratio(model: VectorKernel, move: int) -> float:
    now, (index, value) = model.now, _change(model, np.int64(move))  # type: ignore[arg-type]
    old = model.values[np.uint64(index)]
    model.values[np.uint64(index)] = value if model.is_whole else old
    score = _call(model.function, model.state_row.ctypes.data, model.data_row.ctypes.data, index, value)  # type: ignore
    model.values[np.uint64(index)] = old
    if not score < math.inf:
        if now.faulty_move == NO_MOVE:
            now.faulty_move = move
            for entry in range(model.values.size):
                model.faulty_state[entry] = model.values[entry]
        score = -math.inf
    now.last_move, now.last_score = move, score
    return score - now.log_posterior


@apply.of(VectorKernel)
def _apply(model: VectorKernel, move: int) -> None:
    now = model.now
    if model.is_whole:
        if now.last_move != move:
            log_ratio(model, move)
        now.previous, now.log_posterior, now.last_move = now.log_posterior, now.last_score, NO_MOVE
    index, value = _change(model, np.int64(move))  # type: ignore[arg-type]
    set_entry(model, index, value)


@reverse.of(VectorKernel)
def _reverse(model: VectorKernel, move: int) -> int:
    return move + model.others - 1 - 2 * (move % model.others)


@undo.of(VectorKernel)
def _undo(model: VectorKernel, move: int) -> None:
    model.now.log_posterior, model.now.last_move = model.now.previous, NO_MOVE
    index, value = _change(model, reverse(model, move))
    set_entry(model, index, value)


@key_after.of(VectorKernel)
def _key_after(model: VectorKernel, move: int) -> np.uint64:
    index, value = _change(model, np.int64(move))  # type: ignore[arg-type]
    return fingerprint_with(model, index, value)
