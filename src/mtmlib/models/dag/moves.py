"""The moves of structure learning over orders, as array code."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import Array
from mtmlib.models.base import Position, State
from mtmlib.models.dag.posterior import OrderPosterior


class Order(Position):
    model: OrderPosterior

    def __init__(self, model: OrderPosterior, state: State) -> None:
        super().__init__(model, state)
        self._score = model.log_posterior(state)
        self._known: dict[int, float] = {}

    def _swapped(self, move: int) -> State:
        state, pair = self.state.copy(), self.model.swaps[move]
        state[pair] = state[pair[::-1]]
        return state

    def log_ratios(self, moves: Array) -> Array:
        wanted = moves.tolist()
        for move in set(wanted) - self._known.keys():
            self._known[move] = self.model.log_posterior(self._swapped(move)) - self._score
        return np.array([self._known[move] for move in wanted])

    def apply(self, move: Any) -> Order:
        return Order(self.model, self._swapped(int(move)))
