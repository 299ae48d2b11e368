"""The small models on which `check_sampler` tries a sampler. Each has a feature that is easy to forget."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.jit.random import Stream, uniform
from mtmlib.models import kernel as operations
from mtmlib.models.base import Model, Position, State, Target, vector
from mtmlib.theory.space import OUTSIDE

Edge = tuple[int, int, float, float]
"""Two states x and y, then K(x,y) and K(y,x)."""


class TabulatedModel(Model):
    """A state is one number. Moves follow the edges, and a state's other moves leave the support."""

    def __init__(self, log_posteriors: list[float], edges: list[Edge], moves: int) -> None:
        self.moves, shape = moves, (len(log_posteriors), moves)
        self.log_posteriors = np.array([*log_posteriors, -math.inf])  # The last is that of OUTSIDE.
        self.ends, self.backs, chances = np.full(shape, OUTSIDE), np.zeros(shape, np.int64), np.zeros(shape)
        for x, y, forward, backward in edges:
            there, back = np.argmax(self.ends[[x, y]] == OUTSIDE, axis=1)
            self.ends[x, there], self.backs[x, there], chances[x, there] = y, back, forward
            self.ends[y, back], self.backs[y, back], chances[y, back] = x, there, backward
        for row, is_spare in zip(chances, self.ends == OUTSIDE, strict=True):
            row[is_spare] = (1 - row.sum()) / max(is_spare.sum(), 1)
        self.bounds, self.log_forward = chances.cumsum(axis=1)[:, :-1].copy(), np.log(chances)
        self.log_backward = np.where(
            self.ends == OUTSIDE, self.log_forward, self.log_forward[self.ends, self.backs]
        )

    def log_posterior(self, state: State) -> float:
        return float(self.log_posteriors[state[0]])

    def as_state(self, values: Any) -> State:
        return vector(values, 1, np.int64, "whole number")

    def at(self, state: State, arrays: Arrays = HOST) -> Row:
        return Row(self, state)

    def compiled(self, state: State, target: Target | None) -> TabulatedKernel:
        tables = self.log_posteriors, self.ends, self.backs, self.bounds, self.log_forward, self.log_backward
        return TabulatedKernel(*operations.common_fields(self, state, target, back=0), *tables)


class Row(Position):
    model: TabulatedModel

    def draw(self, uniforms: Array) -> Array:
        return self.model.bounds[self.state[0]].searchsorted(uniforms, side="right")

    def log_ratios(self, moves: Array) -> Array:
        model, x = self.model, self.state[0]
        return model.log_posteriors[model.ends[x][moves]] - model.log_posteriors[x]

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        return self.model.log_forward[self.state[0]][moves], self.model.log_backward[self.state[0]][moves]

    def apply(self, move: Any) -> Row:
        return Row(self.model, self.model.ends[self.state, move])

    def reverse(self, move: int, there: Position) -> int:
        return int(self.model.backs[self.state[0], move])


class TabulatedKernel(NamedTuple):
    moves: int
    values: Any
    goal: np.uint64
    now: Any
    log_posteriors: Any
    ends: Any
    backs: Any
    bounds: Any
    log_forward: Any
    log_backward: Any

    def state(self) -> State:
        return self.values.copy()


@operations.draw.of(TabulatedKernel)
def _draw(model: TabulatedKernel, stream: Stream, moves: Any) -> None:
    for i in range(moves.size):
        moves[i] = 0
        for bound in model.bounds[model.values[0]]:
            moves[i] += bound <= uniform(stream, i)


@operations.is_plain.of(TabulatedKernel)
def _is_plain(model: TabulatedKernel) -> bool:
    return False


@operations.log_ratio.of(TabulatedKernel)
def _log_ratio(model: TabulatedKernel, move: int) -> float:
    return model.log_posteriors[model.ends[model.values[0], move]] - model.log_posteriors[model.values[0]]


@operations.log_proposals.of(TabulatedKernel)
def _log_proposals(model: TabulatedKernel, move: int) -> tuple[float, float]:
    return model.log_forward[model.values[0], move], model.log_backward[model.values[0], move]


@operations.apply.of(TabulatedKernel)
def _apply(model: TabulatedKernel, move: int) -> None:
    model.now.back = model.backs[model.values[0], move]
    if model.ends[model.values[0], move] == OUTSIDE:
        model.now.fingerprint += np.uint64(1)  # It is now no state's, which shows the fault.
    else:
        operations.set_entry(model, 0, model.ends[model.values[0], move])


@operations.reverse.of(TabulatedKernel)
def _reverse(model: TabulatedKernel, move: int) -> int:
    return model.now.back


@operations.undo.of(TabulatedKernel)
def _undo(model: TabulatedKernel, move: int) -> None:
    operations.apply(model, model.now.back)


def mild_models() -> dict[str, TabulatedModel]:
    """Return models on which any sampler mixes quickly, by what each has."""
    ring, heights = [(x, (x + 1) % 6) for x in range(6)], [0.0, -1.2, -0.6, -2.0, -2.4, -1.6]
    chords = [(0, 3), (1, 4), (2, 5)]
    star = [(0, 1), (0, 2), (0, 3), (3, 4)]
    return {
        "equally likely moves": TabulatedModel(heights, [(x, y, 1 / 3, 1 / 3) for x, y in ring + chords], 3),
        "a proposal that is not symmetric": TabulatedModel(
            [-0.8, 0.0, -0.4, -1.2],
            [(0, 1, 0.25, 0.7), (1, 2, 0.3, 0.8), (2, 3, 0.2, 0.6), (3, 0, 0.4, 0.75)],
            2,
        ),
        "moves that leave the support": TabulatedModel(
            [-0.5, 0.0, -0.3, -0.9, -0.2], [(x, y, 0.25, 0.25) for x, y in star], 4
        ),
    }


def sharp_models(trials: int) -> dict[str, TabulatedModel]:
    """Return models whose ratios are far from one. In the last, N trials seldom hold the move back."""
    ring = [(x, (x + 1) % 6, 0.5, 0.5) for x in range(6)]
    rare = min(0.2, 0.5 / trials)
    path = [(x, x + 1, rare, rare) for x in range(3)]
    to_pit = [(x, 4, 1 - 3 * rare, 0.25) for x in range(4)]
    return {
        "sharp ratios": TabulatedModel([0.0, -3.0, -0.5, -5.0, -1.0, -200.0], ring, 2),
        "few good moves": TabulatedModel([0.0, -2.0, -0.5, -1.0, -200.0], path + to_pit, 4),
    }
