"""A spatial fit: its model, and what the chains must agree on."""

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.verdicts import ModelChecks
from mtmlib.fit.output.archives import digest
from mtmlib.fit.remedies.transforms import SCALES
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates, FitProblem, NamedArrays, affordable_draws
from mtmlib.fit.spatial.adaptation import ShiftAdaptation
from mtmlib.fit.spatial.checks import check_map
from mtmlib.fit.spatial.data import Measurements
from mtmlib.fit.spatial.estimates import estimate
from mtmlib.fit.spatial.monitors import map_monitors
from mtmlib.io.tables import selection
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm.tree import spanning_tree
from mtmlib.samplers.registry import SamplerName


class SpatialProblem(FitProblem):
    default_sampler = "mh"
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
        self.settings |= {"transform": data.transform} if data.transform else {}
        self.sizes, self._scale = {"locations": count}, (float(centre), float(deviation))
        self.state_bytes = 1 + count // 8
        self.draws = affordable_draws(self.state_bytes, 16e6, 1000)

    def adaptation(self, sampler: SamplerName) -> ShiftAdaptation:
        return ShiftAdaptation(self.model)

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        return map_monitors(self.model, self._data.rows, draws)

    def estimates(self, draws: Draws) -> Estimates:
        found = estimate(self.model, self._data.rows, *self._scale, draws)
        if transform := self._data.transform:
            return found._replace(
                findings=f"{found.findings} Means are of the response's {SCALES[transform]}."
            )
        return found

    def check_model(self, estimates: Estimates) -> ModelChecks:
        clusters = estimates.tables["clusters"]["cluster"].to_numpy() - 1
        return check_map(self._data, clusters, self.model.tree.edges)

    def figure_arrays(self, estimates: Estimates) -> NamedArrays:
        plane, name = self._data.plane, self.settings["response"]
        name = f"{self._data.transform} of {name}" if self._data.transform else name
        arrays = {"points": plane.shown, "tree": self.model.tree.edges, "response": self._data.values}
        return arrays | {
            "names": np.array([*plane.axes, name]),
            "share_a_unit": np.array(plane.kind != "scaled"),
        }
