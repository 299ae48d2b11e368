"""The position that a user's `step` is given. It counts evaluations, and refuses moves that K cannot make."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.models.base import Position, State, require_ratios
from mtmlib.samplers.weights import find_weight


@dataclass
class Tally:
    evaluations: int = 0


class StepPosition:
    """A state within one iteration. `SimpleSampler` describes the methods. All arrays are NumPy's."""

    def __init__(
        self, plain: Position, tally: Tally, way_here: tuple[StepPosition, Any] | None = None
    ) -> None:
        self.plain, self.model, self._tally, self._way_here = plain, plain.model, tally, way_here
        self._ratios: dict[Any, float | None] = {}
        """The moves that were proposed here, each with its log ratio once that is known."""
        self._following: dict[Any, StepPosition] = {}
        self.gain: float = way_here[0].gain + way_here[0]._log_ratio(way_here[1]) if way_here else 0.0
        """The log posterior, less that of the state at which the iteration began."""

    @property
    def state(self) -> State:
        view = self.plain.state.view()
        view.flags.writeable = False
        return view

    def _keys(self, moves: NDArray[Any]) -> list[Any]:
        return moves.tolist() if self.model.moves else [move.tobytes() for move in moves]

    def _allow(self, moves: Any) -> NDArray[Any]:
        moves = np.array(
            self.plain.arrays.download(moves)
        )  # The model may keep its array, so this is a copy.
        self._ratios = dict.fromkeys(self._keys(moves)) | self._ratios
        return moves

    def _batch(self, moves: Any) -> tuple[NDArray[Any], list[Any], tuple[int, ...]]:
        """Return one move or many as a batch, with their keys and the shape that an answer should have."""
        given = np.asarray(moves)
        shape = given.shape if self.model.moves else given.shape[:-1]
        if given.size == 0:
            return given, [], (0,)
        batch = given.reshape(-1, *given.shape[len(shape) :])
        keys = self._keys(batch) if given.dtype.kind in ("iu" if self.model.moves else "f") else [None]
        if not all(map(self._ratios.__contains__, keys)):
            stray = next(move for move, key in zip(batch, keys, strict=False) if key not in self._ratios)
            raise InputError(
                f"The move {stray} was never proposed at that state. Use an entry of what propose or "
                "neighbours gave there, and not its place in the batch."
            )
        return batch, keys, shape

    def propose(self, count: int, rng: np.random.Generator) -> NDArray[Any]:
        if count == 0:
            return np.empty(0, np.int64)
        uniforms = rng.random(count * self.model.uniforms_per_move)
        return self._allow(self.plain.draw(self.plain.arrays.upload(uniforms)))

    def neighbours(self) -> NDArray[Any]:
        if not self.model.moves:
            raise InputError("A continuous model has no list of neighbours. Use propose.")
        return self._allow(self.plain.neighbours())

    def log_ratios(self, moves: Any) -> Floats:
        batch, keys, shape = self._batch(moves)
        arrays = self.plain.arrays
        ratios = np.array(arrays.download(self.plain.log_ratios(arrays.upload(batch))) if keys else [], float)
        require_ratios(self.plain, ratios.max(initial=0.0))
        self._tally.evaluations += len(keys)
        self._ratios.update(zip(keys, ratios.tolist(), strict=True))
        return ratios.reshape(shape)[()]

    def log_proposals(self, moves: Any) -> tuple[Floats, Floats]:
        batch, keys, shape = self._batch(moves)
        arrays = self.plain.arrays
        both = self.plain.log_proposals(arrays.upload(batch)) if keys else None
        forward, backward = np.zeros((2, len(keys))) if both is None else map(arrays.download, both)
        return np.array(forward).reshape(shape)[()], np.array(backward).reshape(shape)[()]

    def _weigh(self, weight: str, log_ratios: Any, log_proposals: tuple[Floats, Floats]) -> Floats:
        """The ordinary weight is in one unit throughout an iteration, so that sums at two states compare."""
        found = find_weight(weight)
        return found.log_weights(np, log_ratios + (0.0 if found.balanced else self.gain), log_proposals)

    def log_weights(self, moves: Any, weight: str) -> Floats:
        return self._weigh(weight, self.log_ratios(moves), self.log_proposals(moves))

    def log_weight_back(self, weight: str) -> float:
        if self._way_here is None:
            raise InputError("log_weight_back is for a position that apply gave.")
        before, move = self._way_here
        return float(self._weigh(weight, -before._log_ratio(move), before.log_proposals(move)[::-1]))

    def _log_ratio(self, move: Any) -> float:
        known = self._ratios[self._batch(move)[1][0]]
        return float(self.log_ratios(move)) if known is None else known

    def apply(self, move: Any) -> StepPosition:
        batch, keys, _ = self._batch(move)
        if len(keys) != 1:
            raise InputError(f"A position takes one move at a time, but was given {len(keys)}.")
        if keys[0] not in self._following:
            move = keys[0] if self.model.moves else batch[0].copy()
            if self._log_ratio(move) == -math.inf:
                raise InputError(
                    f"The move {move} leaves the support. Never make one whose log ratio is -inf."
                )
            self._following[keys[0]] = StepPosition(self.plain.apply(move), self._tally, (self, move))
        return self._following[keys[0]]

    def reverse(self, move: int, there: StepPosition) -> int:
        back = self.plain.reverse(int(move), there.plain)
        there._ratios.setdefault(back)
        return back
