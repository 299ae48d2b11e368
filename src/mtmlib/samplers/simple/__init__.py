"""A user's sampler, made from one method."""

from abc import abstractmethod
from typing import Any

import numpy as np

from mtmlib.models.base import Model, State
from mtmlib.plugins import CodeError, is_written_for, locate
from mtmlib.samplers.base import Engine, Engines, Memory, Sampler
from mtmlib.samplers.simple.position import StepPosition

_MOST_DRAWS = 2**24  # So many moves' worth of the stream lie between two iterations of a user's kernel.


class SimpleSampler(Sampler):
    """A sampler of your own. A subclass defines `step`, and is usually a frozen dataclass.

    In a study, fields named `trials` and `weight` take the grid's values. `step(position, rng)` returns the
    move to make, a list of moves to make in turn, or None to stay. It takes all its randomness from `rng`, a
    NumPy generator that the seed and the iteration fix, and keeps nothing from one iteration to the next.

    The position stands for the current state x, and offers these:

    - `propose(count, rng)`: an array of independent draws from the model's proposal K(x, ·).
    - `neighbours()`: every move that K(x, ·) can propose, in a discrete model.
    - `log_ratios(moves)`: log π(y)/π(x) for each move, and -inf for one that leaves the support.
    - `log_proposals(moves)`: the arrays log K(x,y) and log K(y,x), less one constant.
    - `log_weights(moves, weight)`: log w(y|x) for each move, under a weight such as "sqrt" or "ord".
    - `apply(move)`: the position at y. It changes nothing, so it serves to look ahead.
    - `log_weight_back(weight)`: log w(x|y), on a position that `apply` gave.
    - `reverse(move, there)`: the move that leads back from `there`, where `move` led.
    - `state`: the state, to read.

    Each log ratio or log weight of a move counts as one of the chain's `evaluations`.

    Examples
    --------
    >>> class Barker(SimpleSampler):
    ...     def step(self, position, rng):
    ...         (move,) = position.propose(1, rng)
    ...         return move if np.log(rng.random()) < position.log_weights(move, "barker") else None
    >>> from mtmlib import Chain, SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> Chain(model, Barker(), start=(5,), target=(0,)).advance(1000).state.tolist()
    [0]
    """

    @abstractmethod
    def step(self, position: StepPosition, rng: np.random.Generator) -> Any:
        """Make one iteration, and return the move, a list of moves, or None."""

    def compiled(self, model: Model) -> Any:
        """Return a named tuple for which `mtmlib.kernels.step` is registered. A sampler need not have one."""
        raise NotImplementedError

    def evaluations(self, model: Model) -> int:
        """Return the mean number of log ratios in an iteration. Only a sampler with a kernel must say."""
        if self.has_kernel:
            raise CodeError(f"{locate(self)} has a kernel, so it must define evaluations(model) too.")
        return max(1, 2 * getattr(self, "trials", 1) - 1)

    @property
    def has_kernel(self) -> bool:
        is_defined = type(self).compiled is not SimpleSampler.compiled
        return is_defined and is_written_for(self, "compiled") and super().has_kernel

    @property
    def is_replayable(self) -> bool:
        return False

    def draws(self, model: Model) -> int:
        return _MOST_DRAWS

    def engine(self, engines: Engines, start: State, stream: int, first: int, memory: Memory) -> Engine:
        return engines(self, start, stream, first)
