"""The posterior and the moves of a vector model."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.errors import InputError, whole_number
from mtmlib.models.base import Model, Position, State, Target, vector
from mtmlib.models.kernel import common_fields
from mtmlib.models.pools import call_model, check_pool, map_in
from mtmlib.models.vector.kernel import NO_MOVE, VectorKernel
from mtmlib.models.vector.scores import CompiledScore, UsersScore, compile_score, packed_state
from mtmlib.plugins import CodeError, adopt, check_arguments, locate

_MOST_MOVES = 2**31 - 1  # Kernels draw a move as a 32-bit integer.


class VectorModel(Model):
    """A posterior on vectors of integers. A move gives one entry another value, all equally likely.

    The functions are compiled, with the plain functions that they call, if Numba can compile them. If not,
    they run in Python, and a note says why. They must not change the state.

    Parameters
    ----------
    log_posterior : callable
        `log_posterior(state, *data)` gives the log posterior up to a constant, and -inf outside the support.
        The state is an array of 64-bit integers.
    size : int
        The number of entries.
    levels : int
        The number of values that an entry can take. They count from 0.
    log_ratio : callable, optional
        `log_ratio(state, index, value, *data)` gives the change in the log posterior if `state[index]`
        became `value`. It is often far quicker than the whole log posterior.
    data : tuple
        The functions' other arguments. Numba takes arrays, numbers, strings and tuples.
    pool : optional
        Anything with a `map`, such as an executor of `concurrent.futures`. The distinct trials of a batch are
        then scored in it side by side, in Python, and the chain is the same as without it.

    Examples
    --------
    >>> def log_posterior(state, fields):
    ...     return (state * fields).sum()
    >>> from mtmlib import MH, Chain
    >>> model = VectorModel(log_posterior, size=3, data=(np.array([-9.0, 9.0, 9.0]),))
    >>> Chain(model, MH(), start=[1, 0, 0]).advance(1000).inclusion(first=100).round(1).tolist()
    [0.0, 1.0, 1.0]
    """

    def __init__(
        self,
        log_posterior: Callable[..., float],
        size: int,
        levels: int = 2,
        log_ratio: Callable[..., float] | None = None,
        data: tuple[Any, ...] = (),
        pool: Any = None,
    ) -> None:
        whole_number("size", size, 1, _MOST_MOVES)
        whole_number("levels", levels, 2, 1 + _MOST_MOVES // size)
        if not isinstance(data, tuple | list):
            raise InputError(
                "data must be a tuple of the functions' other arguments. Write data=(x,) for one."
            )
        check_arguments(log_posterior, "log_posterior", ["state"], len(data))
        if log_ratio is not None:
            check_arguments(log_ratio, "log_ratio", ["state", "index", "value"], len(data))
        check_pool(pool)
        adopt(log_ratio or log_posterior)
        self.size, self.levels, self.moves = int(size), int(levels), int(size) * (int(levels) - 1)
        self.pool, self.uses_pool, self.is_whole = pool, pool is not None, log_ratio is None
        self._whole = UsersScore(log_posterior, tuple(data))
        self.score = self._whole if log_ratio is None else UsersScore(log_ratio, tuple(data))
        """The function that scores trials. If it `is_whole`, it is the log posterior."""
        self.note: str | None = None
        """Why Numba could not compile that function, once a chain has tried."""

    def log_posterior(self, state: State) -> float:
        return call_model(self._whole, (state,))

    def as_state(self, values: Any) -> State:
        meaning = f"whole numbers from 0 to {self.levels - 1}"
        state = vector(values, self.size, np.int64, meaning)
        if state.min() < 0 or state.max() >= self.levels:
            raise InputError(f"A state of this model is a vector of {self.size} {meaning}.")
        return state

    def change(self, state: State, move: int) -> tuple[int, int]:
        """Return the entry that a move changes, and its new value: the next, the next but one, and so on."""
        index, step = divmod(move, self.levels - 1)
        return index, (state.item(index) + step + 1) % self.levels

    def after(self, state: State, move: int) -> State:
        index, value = self.change(state, move)
        state = state.copy()
        state[index] = value
        return state

    def arguments(self, state: State, move: int) -> tuple[Any, ...]:
        """Return what `score` takes for a move."""
        return (self.after(state, move),) if self.is_whole else (state, *self.change(state, move))

    def _compile(self) -> CompiledScore | None:
        """Each chain looks at the function again, since a global that it reads may have changed."""
        result = None if self.uses_pool else compile_score(self.score, takes_move=not self.is_whole)
        self.note = result if isinstance(result, str) else None
        return None if isinstance(result, str) else result

    def prepare(self) -> None:
        self._compile()

    def at(self, state: State, arrays: Arrays = HOST) -> Entries:
        return Entries(self, state, self._compile(), self.log_posterior(state) if self.is_whole else 0.0)

    def compiled(self, state: State, target: Target | None) -> VectorKernel | None:
        if (score := self._compile()) is None:
            return None
        here = self.log_posterior(state) if self.is_whole else 0.0
        numbers = {"log_posterior": here, "previous": here, "last_score": 0.0}
        moves, values, goal, now = common_fields(
            self, state, target, last_move=NO_MOVE, faulty_move=NO_MOVE, **numbers
        )
        rows = packed_state(values).words, score.data.words
        function = np.uint64(score.function.address)
        return VectorKernel(
            moves, values, goal, now, self.levels - 1, self.is_whole, function, *rows, state.copy()
        )

    def raise_fault(self, kernel: VectorKernel) -> None:
        if kernel.now.faulty_move != NO_MOVE:
            raise self.fault(kernel.faulty_state, int(kernel.now.faulty_move))

    def fault(self, state: State, move: int) -> CodeError:
        """Compiled code tells only that a move had no score. Python gives the exception and its line."""
        call_model(self.score, self.arguments(state, move))
        return self.score.fault("neither when it is compiled", self.arguments(state, move))

    @property
    def repeats_posterior(self) -> bool:
        return not self.is_whole

    def locate_code(self) -> str:
        return locate(self.score.function)

    def is_binary(self, state: State) -> bool:
        return self.levels == 2

    def toggled(self, moves: NDArray[np.int64]) -> NDArray[np.int64]:
        return moves[:, None]


class Entries(Position):
    """A state, with the scores of the moves that were asked for so far. It is on the host on any backend."""

    model: VectorModel

    def __init__(self, model: VectorModel, state: State, compiled: CompiledScore | None, here: float) -> None:
        """`here` is the state's log posterior if scores are whole log posteriors, and otherwise zero."""
        super().__init__(model, state)
        self._compiled, self._here = compiled, here
        self._scores: dict[int, float] = {}

    def log_ratios(self, moves: Array) -> Array:
        model, listed = self.model, moves.tolist()
        if new := [move for move in dict.fromkeys(listed) if move not in self._scores]:
            if self._compiled:
                scores = [self._compiled_score(self._compiled, move) for move in new]
            else:
                scores = map_in(model.pool, model.score, [model.arguments(self.state, move) for move in new])
            self._scores.update(zip(new, scores, strict=True))
        return np.array([self._scores[move] for move in listed]) - self._here

    @cached_property
    def _copy(self) -> Any:
        """A copy of the state for compiled code to read, and its packed form."""
        values = self.state.copy()
        return values, packed_state(values)

    def _compiled_score(self, compiled: CompiledScore, move: int) -> float:
        (values, row), (index, value) = self._copy, self.model.change(self.state, move)
        if self.model.is_whole:
            values[index] = value
        score = compiled.function.ctypes(row.address, compiled.data.address, index, value)
        values[index] = self.state[index]
        if not score < math.inf:
            raise self.model.fault(self.state, move)
        return score

    def apply(self, move: Any) -> Entries:
        model, move = self.model, int(move)
        if model.is_whole:
            self.log_ratios(np.array([move]))
        here = self._scores[move] if model.is_whole else 0.0
        return Entries(model, model.after(self.state, move), self._compiled, here)

    def reverse(self, move: int, there: Position) -> int:
        others = self.model.levels - 1
        return move + others - 1 - 2 * (move % others)
