"""Spatial clustering: how soon a chain hits the true partition of a spanning tree (appendix B.3)."""

import hashlib
import math
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat
lazy from sklearn.linear_model import lars_path_gram

from mtmlib.errors import InputError
from mtmlib.models.base import State, Target
from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.io.tables.table import Table
lazy from mtmlib.models.scm import SpatialClustering
lazy from mtmlib.models.scm.tree import Tree, spanning_tree
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import hitting, pictures
lazy from mtmlib.study.plots.style import Picture, Plot

AUTHORS_LAYOUT = "733e25f0c824122f"
"""The digest of the one layout on which the paper ran."""
_PILOT_SNR, _LEAST_COST, _MOST_DRAWS = 10, 5, 1000


def _true_cuts(layout: Data) -> State:
    return np.ptp(layout["means"][layout["tree"]], axis=1) > 0


def _draw_response(means: Any, snr: float, rng: np.random.Generator) -> Any:
    return means + means.std(ddof=1) / snr * rng.standard_normal(len(means))


@cache
def draw_layout(stream: int, p: int) -> Data:
    """Draw uniform locations until the true partition is a clear mode, which on many layouts it is not."""
    rng = np.random.default_rng(stream)
    for _ in range(_MOST_DRAWS):
        locations = rng.random((p, 2))
        x, y = locations.T - 0.5
        quadrants = np.where(y > 0, np.where(x < 0, 1, -1), np.where(x < 0, -0.5, -1.5))
        means = np.where(np.hypot(x, y) < 0.3, 0.5, quadrants)
        layout = {"locations": locations, "means": means, "tree": spanning_tree(locations)}
        pilot = SpatialClustering(_draw_response(means, _PILOT_SNR, rng), layout["tree"])
        truth = _true_cuts(layout)
        if (pilot.at(truth).log_ratios(np.flatnonzero(truth)) <= -_LEAST_COST).all():
            return layout
    raise InputError(
        f"No layout of {p} locations makes the true partition a clear mode. Change p, or name a layout."
    )


def read_layout(locations: Path, tree: Path) -> Data:
    def columns(path: Path, *names: str) -> Any:
        table = Table.of(path)
        values = np.column_stack([table.numbers(name) for name in names])
        if np.isnan(values).any():
            raise InputError(f"{path} has missing values. Fill them in.")
        return values

    places, edges = columns(locations, "x", "y", "mean"), columns(tree, "source", "target")
    if (edges % 1).any():
        raise InputError(f"{tree} must hold row numbers of {locations.name}, from 0.")
    return {"locations": places[:, :2], "means": places[:, 2], "tree": edges.astype(np.int64)}


def layout_digest(layout: Data) -> str:
    """Hash the locations, their means and the tree's L1 length.

    The authors' locations lie on a grid, so several spanning trees are shortest, and rounding picks one.
    """
    length = np.abs(np.diff(layout["locations"][layout["tree"]], axis=1)).sum()
    values = np.concatenate([layout["locations"].ravel(), layout["means"], [length]])
    return hashlib.sha256(np.round(1e6 * values).astype("<i8").tobytes()).hexdigest()[:16]


def lasso_start(tree: Tree, response: Any) -> State:
    """Cut the edges that the lasso on differences along the tree keeps, with the penalty chosen by BIC."""
    # An edge's column says which nodes lie below it, and those are a run of the tree's order. So the inner
    # product of two columns is the overlap of two runs. Centring leaves the intercept unpenalised.
    p, first, end = len(response), tree.child, tree.end[tree.child]
    overlaps = (np.minimum.outer(end, end) - np.maximum.outer(first, first)).clip(0)
    gram = overlaps - np.outer(end - first, end - first) / p
    centred = response[tree.order] - response.mean()
    sums = np.append(0, centred.cumsum())
    products = sums[end] - sums[first]
    steps = min(p // 3, round(10 * math.sqrt(p)))  # The best BIC comes far sooner: cuts grow as √p.
    path = lars_path_gram(products, gram, n_samples=p, method="lasso", max_iter=steps)[2]
    errors = (centred @ centred + (path * (gram @ path - 2 * products[:, None])).sum(axis=0)) / p
    return path[:, np.argmin(p * np.log(errors) + (path != 0).sum(axis=0) * math.log(p))] != 0


class SpatialSetting(Setting):
    snr: PositiveFloat = 10.0
    rand_index: Annotated[float, Field(gt=0, le=1)] = 1.0
    """A hit is a partition with at least this Rand index to the true one."""
    p: Annotated[int, Field(ge=10)] = 1000
    layout: Path | None = None
    """A folder with locations.csv (x, y, mean) and tree.csv (source, target). It takes the place of p."""

    @property
    def title(self) -> str:
        return f"SNR = {self.snr:g}" + f", to a Rand index of {self.rand_index:g}" * (self.rand_index < 1)

    def parameters(self, data: Data) -> dict[str, Any]:
        return super().parameters(data) | {"p": len(data["response"])}

    def files(self) -> list[Path]:
        return [self.layout / "locations.csv", self.layout / "tree.csv"] if self.layout else []

    def bytes_needed(self, stage: str) -> float:
        """The lasso start works on a dense p by p matrix."""
        p = self.files()[0].read_bytes().count(b"\n") if self.layout else self.p
        return 32 * p**2 if stage == "simulate" else 1000 * p

    def simulate(self, stream: int, common: int) -> Data:
        layout = read_layout(*self.files()) if self.layout else draw_layout(common, self.p)
        response = _draw_response(layout["means"], self.snr, np.random.default_rng(stream))
        start = lasso_start(Tree(layout["tree"], len(response)), response)
        return layout | {"response": response, "start": start}

    def problem(self, data: Data) -> Problem:
        start, truth = data["start"], _true_cuts(data)
        model = SpatialClustering(data["response"], data["tree"])
        return Problem(model, start, Target(truth, self.rand_index), int((start != truth).sum()))

    def small_problem(self) -> Problem:
        line = {"means": np.arange(3.0), "response": np.arange(3.0), "tree": np.array([[0, 1], [1, 2]])}
        return self.problem(line | {"start": np.zeros(2, bool)})

    def equals_published(self, published: Setting) -> bool:
        """H depends more on the layout than on the sampler, so only the authors' layout is comparable."""
        same_keys = self.model_copy(update={"layout": None}) == published
        return same_keys and self._has_authors_layout

    @cached_property
    def _has_authors_layout(self) -> bool:
        return self.layout is not None and layout_digest(read_layout(*self.files())) == AUTHORS_LAYOUT


class SpatialStudy(Study):
    settings: dict[Name, SpatialSetting] = Field({})

    title = "Spatial clustering"
    about = (
        "Five regions with different means, and a spanning tree of the locations. A chain starts at the "
        "lasso's cuts. H counts its iterations to the true partition (at SNR 3, to a Rand index of 0.99), "
        "less the number of edges on which start and truth differ (appendix B.3). H depends much on the "
        "layout, so verdicts apply only on the authors' own."
    )
    notes: ClassVar[dict[str, str]] = {
        "H": "⟦H⟧ leaves out one iteration for each edge on which the start and the truth differ. So it is "
        "negative if a chain reaches a Rand index below 1 before it has mended all of those edges. "
        "The data sets share one layout, and ⟦H⟧ may differ much on another."
    }
    published: ClassVar[dict[str, Setting]] = {
        "snr10": SpatialSetting(),
        "snr3": SpatialSetting(snr=3, rand_index=0.99),
    }
    published_iterations: ClassVar[dict[int, int]] = {1: 30_000, 5: 10_000}

    def figures(self, results: Results) -> Iterator[Plot | Picture]:
        data = results.data(results.settings[0])
        yield pictures.tree_map(data["locations"], data["means"], data["tree"], _true_cuts(data))
        yield from hitting.figures(results)


STUDY = SpatialStudy
