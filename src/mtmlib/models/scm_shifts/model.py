"""The model of spatial clustering that a fit uses: the paper's posterior, with more moves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import Model, State, Target
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm_shifts.kernel import BoundaryKernel, build
from mtmlib.models.scm_shifts.moves import Boundaries, Shifts


class BoundaryModel(Model):
    """The posterior of a `SpatialClustering`. Its moves toggle one edge, or make one of a list of shifts.

    Parameters
    ----------
    clustering : SpatialClustering
        The posterior. Its moves keep their numbers, and the shifts follow them.
    shifts : integer array of shape (count, `MOST_EDGES`)
        See `moves.Shifts`. Any list leaves the posterior as it is, and a repeated row is proposed more often.

    Examples
    --------
    One step moves the cut from above location 3 to above location 2.

    >>> line = SpatialClustering([0.1, 0.0, 9.0, 9.1], tree=[(0, 1), (1, 2), (2, 3)])
    >>> model = BoundaryModel(line, np.array([[3, -2, 0, 0, 0, 0]]))
    >>> model.at(model.as_state([0, 0, 1])).apply(3).state.tolist()
    [False, True, False]
    """

    def __init__(self, clustering: SpatialClustering, shifts: Shifts) -> None:
        self.clustering, self.shifts = clustering, np.ascontiguousarray(shifts, np.int32)
        self.moves = clustering.moves + len(shifts)

    def log_posterior(self, state: State) -> float:
        return self.clustering.log_posterior(state)

    def as_state(self, values: Any) -> State:
        return self.clustering.as_state(values)

    def fingerprint(self, state: State) -> int:
        return self.clustering.fingerprint(state)

    def hit_test(self, target: Target) -> Callable[[State, int], bool]:
        return self.clustering.hit_test(target)

    def at(self, state: State, arrays: Arrays = HOST) -> Boundaries:
        return Boundaries(self, self.shifts, self.clustering.at(state))

    def compiled(self, state: State, target: Target | None) -> BoundaryKernel:
        return build(self.clustering.compiled(state, target), self.shifts)
