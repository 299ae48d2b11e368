"""Count a chain's work, in rough nanoseconds of compiled code.

The lengths of runs follow from these counts and never from a clock, so a seed gives the same result on a
fast machine and a slow one. `mtmlib.fit.costs` has each model's formula.
"""

from typing import NamedTuple

BUDGET = 14e9
"""The work that a chain of no set length may do, unless it is still improving."""

DRAW = 20e3
"""The work of keeping and checking one draw. A run that samples less between draws is mostly bookkeeping."""

_ITERATION = {"numba": 30.0, "numpy": 150e3, "cupy": 500e3}
"""What an iteration costs under any model: the sampler's loop, the interpreter, or a GPU's launches."""
_LEAST_MOVE = 200.0  # This floor also bounds the memory that the record of accepted moves takes.


class Costs(NamedTuple):
    """What a model takes to score one trial, and to make one move."""

    trial: float
    move: float
    iteration: float = 0.0
    """The work of an iteration beyond its trials, such as one exact score after many cheap ones."""
    rebuild: float = 0.0
    """The work of finding again the scores that a chain had kept, once it is built anew."""

    def work(
        self, backend: str, replicas: int, iterations: float, evaluations: float, accepted: float
    ) -> float:
        """A chain counts the evaluations of all its replicas, but the iterations and moves of only one."""
        steps = iterations * _ITERATION[backend] + accepted * max(self.move, _LEAST_MOVE, _ITERATION[backend])
        return evaluations * self.trial + (steps + iterations * self.iteration) * replicas
