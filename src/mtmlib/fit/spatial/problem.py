"""Spatial clustering of a user's measurements."""

import logging
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws, Floats
from mtmlib.fit.messages import counted
from mtmlib.fit.options import one_of
from mtmlib.fit.pipeline import run_fit
from mtmlib.fit.problem import Costs, Estimates, Problem, affordable_draws
from mtmlib.fit.result import Fit
from mtmlib.fit.spatial.coordinates import KINDS, to_plane
from mtmlib.io.tables import table as frames
from mtmlib.io.tables.table import Table
from mtmlib.models.base import State
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm.tree import spanning_tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_LOCATIONS = 1_000_000
_FEW_LOCATIONS = 8
_START_ROUNDS = 40
_START_TEMPERATURE = 3.0


def fit_spatial(
    data: Any, x: str, y: str, response: str, *, coordinates: str = "auto", **options: Any
) -> Fit:
    """Divide locations into connected regions, each with its own mean response.

    `data` is a table's path, a data frame, or a matrix, whose columns are x0, x1 and so on. `coordinates`
    is "degrees", "planar" (x and y share a unit), "scaled" (each is standardised), or "auto": degrees if
    the columns' names say so, and otherwise scaled. `options` are as for `fit_regression`.
    """
    one_of("kind of coordinates", coordinates, KINDS)
    if not all(isinstance(name, str) for name in (x, y, response)) or len({x, y, response}) < 3:
        raise InputError("x, y and response must be the names of three different columns.")
    return run_fit("spatial", lambda: Regions(Table.of(data), x, y, response, coordinates), [data], options)


class Regions(Problem):
    advice = (
        "A response that changes smoothly, or has outliers, allows many partitions: take its logarithm if it "
        "is skewed, and trust the means more than the clusters."
    )

    def __init__(self, table: Table, x: str, y: str, response: str, coordinates: str) -> None:
        if len(table.frame) > MOST_LOCATIONS:
            raise InputError(
                f"{len(table.frame):,} locations are past the limit of {MOST_LOCATIONS:,}. Average them on a "
                "coarser grid, or take a part of the map."
            )
        columns = {name: table.numbers(name) for name in (x, y, response)}
        kept = frames.complete_rows(columns, least=3)
        self._rows, self._values = table.rows[kept].to_flat_index(), columns[response][kept]
        if not pd.api.types.is_integer_dtype(self._rows):
            self._rows = self._rows.map(str)
        if frames.is_constant(self._values):
            raise InputError(f"{response!r} is constant, so it has no regions. Choose another response.")
        locations = np.column_stack([columns[x], columns[y]])[kept]
        self._plane = to_plane(locations, (x, y), coordinates)
        count = len(locations)
        if repeats := count - len(np.unique(self._plane.points, axis=0)):
            log.info(
                f"{repeats} row(s) repeat an earlier row's location. Each is joined to that row, and shares "
                "its cluster unless its response stands apart."
            )
        standard, self._centre, self._deviation = frames.standardise(self._values)
        self.model: SpatialClustering = SpatialClustering(standard, spanning_tree(self._plane.points))
        self.digest = digest(locations, self._values, self._rows.tolist())
        self.settings = {"x": x, "y": y, "response": response, "coordinates": self._plane.kind}
        self.sizes = {"locations": count}
        self.draws, self.state_bytes = affordable_draws(count, 2e6, 1000), 1 + count // 8

    def costs(self, state: State, swaps: bool) -> Costs:
        return Costs(trial=20 if self.model.p < 20_000 else 40, move=200 + 10 * self.model.p**0.5)

    def start(self, random: np.random.Generator) -> State:
        """Split every cluster that gains by it, at an edge drawn from a flattened posterior, and repeat."""
        model = self.model
        state = np.zeros(model.moves, bool)
        for _ in range(_START_ROUNDS):
            position = model.at(state)
            gains = position.log_ratios(position.neighbours())
            if not (useful := np.flatnonzero(~state & (gains > 0))).size:
                break
            ranked = useful[np.argsort(-gains[useful] / _START_TEMPERATURE - random.gumbel(size=len(useful)))]
            clusters = position.tops[model.tree.child[ranked]]
            state = state.copy()
            state[ranked[np.unique(clusters, return_index=True)[1]]] = True
        state[random.integers(model.moves)] = True
        return state

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        return {
            "the number of clusters": draws.count_bits() + 1,
            "the distance from the best partition": draws.count_bits(draws.best),
        }

    def _cluster_means(self, clusters: np.ndarray, response: Floats) -> Floats:
        """The posterior means, by label. Labels that no location has get zero."""
        return np.bincount(clusters, response) / (self.model.shrinkage + np.bincount(clusters))

    def estimates(self, draws: Draws) -> Estimates:
        model, tree = self.model, self.model.tree
        means, in_tree_order = np.zeros(model.p), model.response[tree.order]
        for packed, share in zip(draws.distinct[0], draws.shares, strict=True):
            tops = tree.tops(draws.unpack(packed))
            means += share * self._cluster_means(tops, in_tree_order)[tops]
        means = self._centre + self._deviation * means[tree.place]

        best = tree.clusters(draws.unpack(draws.best))
        clusters = np.argsort(np.argsort(-np.bincount(best), kind="stable"))[best]
        sizes = np.bincount(clusters)
        regions = {
            "cluster": np.arange(len(sizes)) + 1,
            "size": sizes,
            "mean": self._centre + self._deviation * self._cluster_means(clusters, model.response),
        }
        tables = {
            "clusters": pd.DataFrame({"row": self._rows, "cluster": clusters + 1, "mean": means}),
            "regions": pd.DataFrame(regions),
        }
        low, high = np.quantile(
            draws.count_bits().ravel() + 1,
            [0.025, 0.975],
            weights=draws.weights.ravel(),
            method="inverted_cdf",
        )
        findings = (
            f"The best partition of the {model.p:,} locations has {counted(len(sizes), 'cluster')}. "
            f"The 95% interval for their number is {low:,.0f} to {high:,.0f}."
        )
        if len(sizes) > 5 and model.p < _FEW_LOCATIONS * len(sizes):
            log.warning(
                f"The clusters average {model.p / len(sizes):.1f} locations, so the response looks smooth or "
                "skewed, not constant within regions. Trust the means more than the clusters, or take its "
                "logarithm."
            )
        names = self._rows.tolist()
        return Estimates(tables, draws, [f"{names[u]}-{names[v]}" for u, v in tree.edges.tolist()], findings)

    def figure(self, estimates: Estimates) -> tuple["Figure", str]:
        from mtmlib.fit.figures import map_figure

        clusters, name = estimates.tables["clusters"], self.settings["response"]
        return map_figure(self._plane, self.model.tree.edges, self._values, clusters, name)
