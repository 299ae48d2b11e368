"""Order MCMC for directed acyclic graphs: a user's table, or a simulated stand-in (appendix C.2)."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from mtmlib.errors import InputError
from mtmlib.study.experiments.base import Data, Problem, Setting, Study
from mtmlib.study.experiments.base.study import Name
lazy from mtmlib.io.tables.table import Table
lazy from mtmlib.models.dag import OrderModel
lazy from mtmlib.study.analysis.results import Results
lazy from mtmlib.study.plots import traces
lazy from mtmlib.study.plots.style import Plot

logger = logging.getLogger(__name__)


class DagSetting(Setting):
    table: Path | None = None
    """A table with one column for each node. Without one, the data is simulated."""
    exclude: list[str] = Field([])
    """Columns of the table that are not nodes."""
    swaps: Literal["adjacent", "any"] = "adjacent"
    n: Annotated[int, Field(ge=3)] = 1666
    p: Annotated[int, Field(ge=2)] = 73
    edges_per_node: PositiveFloat = 1.5

    @property
    def one_data_set(self) -> bool:
        return True

    @property
    def is_stand_in(self) -> bool:
        return self.table is None

    @property
    def title(self) -> str:
        return self.table.stem if self.table else "Simulated stand-in"

    def parameters(self, data: Data) -> dict[str, Any]:
        values = super().parameters(data) | dict(zip("np", data["values"].shape, strict=True))
        return {key: values[key] for key in values if not (self.table and key == "edges_per_node")}

    def files(self) -> list[Path]:
        return [self.table] if self.table else []

    def bytes_needed(self, stage: str) -> float:
        return 30 * self.table.stat().st_size if self.table else 40 * self.p * (self.n + self.p)

    def backend(self, asked: str) -> str:
        """An order is scored by a greedy search on the host, so a GPU would stand idle."""
        return "numba" if asked == "cupy" else asked

    def simulate(self, stream: int, common: int) -> Data:
        values = self._read(self.table) if self.table else self._stand_in(np.random.default_rng(stream))
        return {"values": values}

    def _stand_in(self, rng: np.random.Generator) -> Any:
        """Simulate sparse linear equations with equal error variances, in shuffled order."""
        shape = (self.p, self.p)
        edges = np.triu(rng.random(shape) < 2 * self.edges_per_node / (self.p - 1), 1)
        effects = edges * rng.uniform(0.3, 1, shape) * rng.choice([-1, 1], shape)
        values = rng.standard_normal((self.n, self.p)) @ np.linalg.inv(np.eye(self.p) - effects)
        return values[:, rng.permutation(self.p)]

    def _read(self, path: Path) -> Any:
        table = Table.of(path)
        names = table.others(self.exclude, [])
        if text := [name for name in names if table[name].kind in ("categories", "text", "dates")]:
            raise InputError(
                f"{path}: the column {text[0]!r} is text. List it under `exclude` in the setting."
            )
        values = np.array([table.numbers(name) for name in names]).reshape(-1, len(table)).T
        complete = ~np.isnan(values).any(axis=1)
        logger.info("%s: %d nodes, and %d complete rows.", path, len(names), complete.sum())
        if not complete.all():
            logger.warning("%s: left out %d rows with missing values.", path, (~complete).sum())
        return values[complete]

    def problem(self, data: Data) -> Problem:
        model = OrderModel(data["values"], swaps=self.swaps)
        return Problem(model, np.arange(model.p))

    def small_problem(self) -> Problem:
        return self.problem({"values": np.tri(5, 3, -1)})


class StructureStudy(Study):
    settings: dict[Name, DagSetting] = Field({})

    title = "Structure learning"
    about = (
        "A chain over the orders of a graph's nodes, from the order of the columns (appendix C.2). The "
        "paper's gene expression data is not public, so its numbers stand beside ours with no verdict."
    )
    metrics = ("acceptance_rate", "unique_states")
    traced = 30
    published_replicates = 30
    published_as = "alzheimer"

    def figures(self, results: Results) -> Iterator[Plot]:
        yield from traces.by_weight(results)


STUDY = StructureStudy
