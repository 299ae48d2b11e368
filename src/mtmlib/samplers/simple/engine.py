"""The loop that runs a user's `step`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mtmlib.errors import InputError
from mtmlib.models.base import Position, State, Target
from mtmlib.plugins import CodeError, adopt, locate, users_code
from mtmlib.samplers.base import ACCEPTED, JUMP, Memory, Progress
from mtmlib.samplers.simple.position import StepPosition, Tally


class SimpleEngine:
    def __init__(self, step: Callable[..., Any], at: Position, target: Target | None, stream: int) -> None:
        adopt(step)
        self._step, self._position, self._model = step, at, at.model
        self._is_hit = at.model.hit_test(target) if target else lambda state, fingerprint: False
        # Philox counts, so an iteration's numbers are found at once, and never meet another's.
        self._bits = np.random.Philox(key=stream)
        self._rng, self._origin = np.random.Generator(self._bits), self._bits.state

    def run(self, first: int, last: int) -> Progress:
        accepted, exchanged, tally, hit, iteration = [], [], Tally(), False, first
        while iteration < last and not hit:
            self._origin["state"]["counter"][-1] = iteration = iteration + 1
            self._bits.state = self._origin
            here = StepPosition(self._position, tally)
            with users_code("The sampler"):
                chosen = self._step(here, self._rng)
            there, move = self._follow(here, chosen)
            if there is not here:
                self._position, mark = there.plain, self._model.fingerprint(there.state)
                accepted.append((iteration, move, there.gain, mark, 0.0))
                if move == JUMP and self._model.is_binary(here.state):
                    exchanged.append(np.flatnonzero(there.state != here.state))
                hit = self._is_hit(there.state, mark)
        return Progress(iteration, np.array(accepted, ACCEPTED), hit, tally.evaluations, tuple(exchanged))

    def _follow(self, here: StepPosition, chosen: Any) -> tuple[StepPosition, int]:
        """Make the moves that `step` returned. Return where they lead, and the move to put on record."""
        if chosen is None:
            return here, 0
        is_batch = isinstance(chosen, np.ndarray) and chosen.ndim == (1 if self._model.moves else 2)
        moves, there = list(chosen) if is_batch or isinstance(chosen, list | tuple) else [chosen], here
        try:
            for move in moves:
                there = there.apply(move)
        except CodeError:
            raise
        except InputError as error:
            raise CodeError(
                f"{locate(self._step)} must return a move, a list of moves or None, but it "
                f"returned {chosen}. {error}"
            ) from None
        if len(moves) == 1:
            return there, int(np.ravel(moves[0])[0]) if self._model.moves else 0
        return here if np.array_equal(there.state, here.state) else there, JUMP

    def state(self) -> State:
        return self._position.state.copy()

    def memory(self) -> Memory:
        return {}
