"""A spatial fit: its model, and what the chains must agree on."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.fit.spatial.data import Measurements
from mtmlib.fit.spatial.estimates import estimate
from mtmlib.fit.spatial.starts import split_greedily
from mtmlib.fit.work import Costs
from mtmlib.io.tables import selection
from mtmlib.models.base import State
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm.tree import spanning_tree


class SpatialProblem(FitProblem):
    advice = (
        "A response that changes smoothly, or has outliers, allows many partitions: take its logarithm if it "
        "is skewed, and trust the means more than the clusters."
    )

    def __init__(self, data: Measurements) -> None:
        self._data, count = data, len(data.values)
        standard, centre, deviation = selection.standardise(data.values)
        self.model: SpatialClustering = SpatialClustering(standard, spanning_tree(data.plane.points))
        self.digest = digest(data.locations, data.values, data.rows.tolist())
        self.settings = data.columns | {"coordinates": data.plane.kind}
        self.sizes, self._scale = {"locations": count}, (float(centre), float(deviation))
        self.draws, self.state_bytes = affordable_draws(count, 2e6, 1000), 1 + count // 8

    def costs(self, state: State, swaps: bool) -> Costs:
        return Costs(trial=20 if self.model.p < 20_000 else 40, move=200 + 10 * self.model.p**0.5)

    def start(self, random: np.random.Generator) -> State:
        return split_greedily(self.model, random)

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        return {
            "the number of clusters": draws.count_bits() + 1,
            "the distance from the best partition": draws.count_bits(draws.best),
        }

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self.model, self._data.rows, *self._scale, draws)

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.spatial.figure import map_figure

        clusters, name = estimates.tables["clusters"], self.settings["response"]
        return map_figure(self._data.plane, self.model.tree.edges, self._data.values, clusters, name)
