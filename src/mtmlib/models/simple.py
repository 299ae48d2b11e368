"""A model made of two functions: a log posterior, and a list of a state's neighbours."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State, is_log_probability
from mtmlib.models.pools import check_pool, map_in
from mtmlib.plugins import CodeError, locate

Values = tuple[Any, ...]
"""A state as the user's functions see it."""
_REMEMBERED = 2**22  # entries of states; about 32 MB


class _Remembered(dict[Values, Any]):
    """A function's results. They are all dropped once their states take too much memory."""

    def __init__(self, function: Callable[[Values], Any]) -> None:
        self.function, self._entries = function, 0

    def __missing__(self, values: Values) -> Any:
        return self.keep(values, self.function(values))

    def keep(self, values: Values, result: Any) -> Any:
        if self._entries > _REMEMBERED:
            self.clear()
            self._entries = 0
        self._entries += 16 + len(values)  # A tuple and its place here take as much as 16 entries.
        self[values] = result
        return result


def _call_log_posterior(function: Callable[[Values], Any], values: Values) -> float:
    given = function(values)
    if not is_log_probability(given):
        raise CodeError(
            f"{locate(function)} must give a finite number or -inf, but at {values} gives {given}."
        )
    return float(given)


class SimpleModel(Model):
    """A discrete posterior whose proposal picks one of a state's neighbours uniformly.

    Both functions take a state as a tuple of numbers, of any length. Their results are remembered, so they
    must depend on the state alone.

    Parameters
    ----------
    log_posterior : callable
        Gives the log posterior of a state up to a constant, and -inf outside the support.
    neighbours : callable
        Gives any iterable of states. Their number may vary, and a repeat counts once. If y is a neighbour
        of x, then x must be a neighbour of y.
    pool : optional
        Anything with a `map`, such as an executor of `concurrent.futures`. The distinct trials of a batch are
        then scored in it side by side, and the chain is the same as without it.

    Examples
    --------
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> model.log_posterior(model.as_state([3]))
    -3.0
    """

    moves = 1
    """The size of the latest start's neighbourhood, which stands for all in a count of evaluations."""

    def __init__(
        self,
        log_posterior: Callable[[Values], float],
        neighbours: Callable[[Values], Iterable[Any]],
        pool: Any = None,
    ) -> None:
        if not (callable(log_posterior) and callable(neighbours)):
            raise InputError("SimpleModel takes two functions of a state: log_posterior and neighbours.")
        check_pool(pool)
        self._functions, self._pool, self.uses_pool = (log_posterior, neighbours), pool, pool is not None
        self._scores = _Remembered(partial(_call_log_posterior, log_posterior))
        self._neighbours = lru_cache(16)(self._call_neighbours)
        self._counts = _Remembered(lambda values: len(self._neighbours(values)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._functions  # Neither the caches nor a pool can be pickled.

    def _score(self, states: list[Values]) -> list[float]:
        if self.uses_pool:
            new = [values for values in dict.fromkeys(states) if values not in self._scores]
            for values, score in zip(new, map_in(self._pool, self._scores.function, new), strict=True):
                self._scores.keep(values, score)
        return [self._scores[values] for values in states]

    def _call_neighbours(self, values: Values) -> list[Values]:
        given = self._functions[1](values)
        listed = list(given) if isinstance(given, Iterable) else [given]
        try:
            states = dict.fromkeys(tuple(y.tolist() if isinstance(y, np.ndarray) else y) for y in listed)
        except TypeError as error:
            raise CodeError(
                f"{locate(self._functions[1])} must give states, each a tuple of numbers, but at {values} "
                f"it does not: {error}."
            ) from error
        if not states:
            raise CodeError(
                f"{locate(self._functions[1])} gives nothing at {values}. Every state needs a neighbour."
            )
        return list(states)

    def log_posterior(self, state: State) -> float:
        return self._scores[tuple(state.tolist())]

    def locate_code(self) -> str:
        return locate(self._functions[0])

    def as_state(self, values: Any) -> State:
        try:
            state = np.array(values)
        except ValueError:  # a ragged list
            state = np.array(None)
        if state.ndim != 1 or state.dtype.kind not in "biuf" or not np.isfinite(state).all():
            raise InputError(f"A state of a SimpleModel is a tuple of numbers, not {values!r}.")
        return state if state.size else state.astype(np.int64)

    def starting_at(self, values: Any) -> tuple[State, float]:
        state, log_posterior = super().starting_at(values)
        self.moves = self._counts[tuple(state.tolist())]
        return state, log_posterior

    def at(self, state: State, arrays: Arrays = HOST) -> Listing:
        return Listing(self, state)


class Listing(Position):
    """A state with its list of neighbours; move i leads to the i-th. It is on the host on any backend."""

    model: SimpleModel

    def __init__(self, model: SimpleModel, state: State) -> None:
        super().__init__(model, state)
        self._values = tuple(state.tolist())
        self._listed = model._neighbours(self._values)

    def draw(self, uniforms: Array) -> Array:
        return (uniforms * len(self._listed)).astype(np.int64)

    def neighbours(self) -> Array:
        return np.arange(len(self._listed))

    def _destinations(self, moves: Array) -> list[Values]:
        return [self._listed[move] for move in moves.tolist()]

    def log_ratios(self, moves: Array) -> Array:
        return np.array(self.model._score(self._destinations(moves))) - self.model._scores[self._values]

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        """K(x,y) = 1/|N(x)|. The neighbours of a state outside the support are never asked for."""
        states = self._destinations(moves)
        scored = zip(states, self.model._score(states), strict=True)
        counts = [self.model._counts[y] if score > -math.inf else 1 for y, score in scored]
        return np.full(len(counts), -math.log(len(self._listed))), -np.log(counts)

    def apply(self, move: Any) -> Listing:
        there = Listing(self.model, self.model.as_state(self._listed[int(move)]))
        if self._values not in there._listed:
            raise InputError(
                f"The neighbourhoods are not reversible: {there._values} is a neighbour of {self._values}, "
                "but not the other way round. Give each move a reverse in "
                f"{locate(self.model._functions[1])}."
            )
        return there

    def reverse(self, move: int, there: Position) -> int:
        return self.model._neighbours(tuple(there.state.tolist())).index(self._values)
