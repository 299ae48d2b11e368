"""Call a user's `log_posterior` or `log_ratio`: in Python, or compiled behind a pointer.

Kernels call the pointer. So each sampler is compiled once for all vector models, and an edit to a function
compiles that function alone.
"""

import logging
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from mtmlib.backends.jit import njit
from mtmlib.backends.jit.packing import Packed, PackedType, can_pack, read_field
from mtmlib.backends.jit.users import content_digest, why_refused, with_helpers
from mtmlib.models.base import State, is_log_probability
from mtmlib.plugins import CodeError, locate

logger = logging.getLogger(__name__)
SIGNATURE = types.float64(types.uint64, types.uint64, types.int64, types.int64)
"""A compiled score takes the addresses of the packed state and data, and the index and value of a move."""
_STATE = PackedType(tuple, (("0", types.Array(types.int64, 1, "C", readonly=True)),))
_compiled: dict[str, Any] = {}
"""Each function that was met, compiled, or else the reason why it was not."""


def packed_state(state: State) -> Packed:
    return Packed(_STATE, (state,))


@dataclass(frozen=True)
class UsersScore:
    """A user's function, with the data that follow its other arguments."""

    function: Callable[..., Any]
    data: tuple[Any, ...]

    def __call__(self, arguments: tuple[Any, ...]) -> float:
        """Call it in Python, on a state, or on a state, an index and a value."""
        state = arguments[0].view()
        state.flags.writeable = False
        given = self.function(state, *arguments[1:], *self.data)
        if not is_log_probability(given):
            raise self.fault(given, arguments)
        return float(given)

    def fault(self, given: Any, arguments: tuple[Any, ...]) -> CodeError:
        state = np.array2string(arguments[0], separator=", ", threshold=40, max_line_width=200)
        move = " with index {} and value {}".format(*arguments[1:]) if arguments[1:] else ""
        return CodeError(
            f"{locate(self.function)} must give a finite number or -inf, but at {state}{move} "
            f"it gives {given}."
        )


class CompiledScore(NamedTuple):
    function: Any
    """Numba's C function. It gives NaN in place of an exception."""
    data: Packed


def compile_score(score: UsersScore, takes_move: bool) -> CompiledScore | str:
    """Compile the function for data of these types, or return a note that says why Numba cannot."""
    kinds = [_type_or_none(value) for value in score.data]
    variables = {str(place): kind for place, kind in enumerate(kinds) if can_pack(kind)}
    constants = {place: value for place, value in enumerate(score.data) if str(place) not in variables}
    row = PackedType(tuple, tuple(variables.items()))
    key = content_digest(score.function, takes_move, repr(kinds), tuple(constants.values()))
    if key not in _compiled:
        try:
            with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                _compiled[key] = _compile(score, takes_move, kinds, row)
        except Exception as error:  # Numba refuses code with many kinds of exception.
            note = (
                f"{locate(score.function)} runs in Python, on the numpy backend, because Numba cannot "
                f"compile it: {why_refused(error)}."
            )
            if note not in _compiled.values():
                logger.warning(note)
            _compiled[key] = note
    if isinstance(_compiled[key], str):
        return _compiled[key]
    return CompiledScore(_compiled[key], Packed(row, [score.data[int(place)] for place in variables]))


def _type_or_none(value: Any) -> Any:
    with suppress(ValueError, TypeError, numba.NumbaError):
        return None if isinstance(value, list | set) else numba.typeof(value)


def _unpacker(row: PackedType, kinds: list[Any], values: tuple[Any, ...]) -> Any:
    """Return compiled code that turns a row's address into a tuple. What the row lacks is a constant."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(row))
        items = [
            read_field(context, builder, row, pointer, str(place))
            if can_pack(kind)
            else context.get_constant_generic(builder, kind, values[place])
            for place, kind in enumerate(kinds)
        ]
        return context.make_tuple(builder, signature.return_type, items)

    return intrinsic(lambda typing, address: (types.Tuple(kinds)(address), build))


def _compile(score: UsersScore, takes_move: bool, kinds: list[Any], row: PackedType) -> Any:
    plain = getattr(score.function, "py_func", score.function)
    if not isinstance(plain, FunctionType) or plain.__code__.co_kwonlyargcount:
        raise TypeError("it is not a plain function of positional arguments; pass the others as data")
    if None in kinds:
        place = kinds.index(None)
        raise TypeError(f"data[{place}] is a {type(score.data[place]).__name__}; give arrays and numbers")
    # An index out of range must be an error, as it is in Python, and not a read of other memory.
    options = {"boundscheck": True, "error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True}
    function = with_helpers(plain, {}, **options)
    state_at, data_at = _unpacker(_STATE, [_STATE.fields[0][1]], ()), _unpacker(row, kinds, score.data)

    def of_move(state: Any, data: Any, index: int, value: int) -> float:
        return function(state_at(state)[0], index, value, *data_at(data))

    def of_state(state: Any, data: Any, index: int, value: int) -> float:
        return function(state_at(state)[0], *data_at(data))

    call = njit(SIGNATURE, **options)(of_move if takes_move else of_state)

    def guarded(state: Any, data: Any, index: int, value: int) -> float:
        try:
            return call(state, data, index, value)
        except Exception:
            return math.nan

    return numba.cfunc(SIGNATURE)(guarded)
