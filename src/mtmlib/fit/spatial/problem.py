"""A spatial fit: its model, and what the chains must agree on."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.fit.spatial.data import Measurements
from mtmlib.fit.spatial.estimates import estimate
from mtmlib.fit.spatial.learning import ShiftLearner, costs_of_map
from mtmlib.fit.spatial.monitors import map_monitors
from mtmlib.fit.spatial.starts import search
from mtmlib.fit.work import Costs
from mtmlib.io.tables import selection
from mtmlib.models.base import State
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm.tree import spanning_tree


class SpatialProblem(FitProblem):
    advice = (
        "A large map whose response changes smoothly can be cut into steps in too many ways for that to "
        "help. Trust its means more than its clusters, or average it on a coarser grid."
    )

    def __init__(self, data: Measurements) -> None:
        self._data, count = data, len(data.values)
        standard, centre, deviation = selection.standardise(data.values)
        self.model: SpatialClustering = SpatialClustering(standard, spanning_tree(data.plane.points))
        self.digest = digest(data.locations, data.values, data.rows.tolist())
        self.settings = data.columns | {"coordinates": data.plane.kind}
        self.sizes, self._scale = {"locations": count}, (float(centre), float(deviation))
        self.state_bytes = 1 + count // 8
        self.draws = affordable_draws(self.state_bytes, 16e6, 1000)

    def costs(self, state: State, swaps: bool) -> Costs:
        return costs_of_map(state)

    def default_sampler(self) -> str:
        return "mh"

    def learner(self, sampler: str) -> ShiftLearner:
        super().learner(sampler)  # This refuses the proposals that only a regression has.
        return ShiftLearner(self.model, self.apart)

    def start(self, random: np.random.Generator) -> State:
        return search(self.model, [random], pairs=0)[0][0]

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        return map_monitors(self.model, self._data.rows, draws)

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self.model, self._data.rows, *self._scale, draws)

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.spatial.figure import map_figure

        clusters, name = estimates.tables["clusters"], self.settings["response"]
        return map_figure(self._data.plane, self.model.tree.edges, self._data.values, clusters, name)
