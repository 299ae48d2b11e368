"""Structure learning on a user's table, by sampling orders of its columns."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.draws import Draws, Floats
from mtmlib.fit.messages import counted
from mtmlib.fit.pipeline import run_fit
from mtmlib.fit.problem import Costs, Estimates, Problem, affordable_draws
from mtmlib.fit.result import Fit
from mtmlib.io.tables import table as frames
from mtmlib.io.tables.numbers import examples
from mtmlib.io.tables.table import Table
from mtmlib.models.base import State
from mtmlib.models.dag import OrderModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_COLUMNS = 200
_MOST_FOR_ANY_SWAPS = 20
_UNEVEN = 10.0


def fit_dag(data: Any, *, exclude: str | Sequence[str] = (), **options: Any) -> Fit:
    """Learn a directed acyclic graph among a table's columns.

    The model assumes equal error variances, so the result depends on the columns' relative scale. `data`
    is a table's path, a data frame or a matrix. `options` are as for `fit_regression`.
    """
    return run_fit("dag", lambda: Graph(_columns(Table.of(data), frames.name_list(exclude))), [data], options)


def _columns(table: Table, exclude: list[str]) -> dict[str, Floats]:
    names = table.others([], exclude)
    if len(names) > MOST_COLUMNS:
        raise InputError(f"{len(names):,} columns are past the limit of {MOST_COLUMNS}. Leave some out.")
    columns = frames.without_empty({name: table.values(name) for name in names})
    columns = frames.without(columns, [name for name in columns if columns[name].dtype == object], "of text")
    if columns:
        kept = frames.complete_rows(columns, least=3)
        columns = frames.without_constant({name: values[kept] for name, values in columns.items()})
    if len(columns) < 2:
        raise InputError(
            f"A graph needs two columns of numbers that vary, and {table.source} has {len(columns)}."
        )
    if kept.sum() <= len(columns):
        raise InputError(
            f"A graph needs more rows than columns, not {kept.sum()} rows and {len(columns)} columns. "
            "Leave some columns out with --exclude."
        )
    return columns


class Graph(Problem):
    advice = "Chains stick on different orders when the data are far from linear with equal error variances."

    def __init__(self, columns: dict[str, Floats]) -> None:
        self._names, values = list(columns), np.column_stack(list(columns.values())).astype(float)
        rows, p = values.shape
        standard, _, deviations = frames.standardise(values)
        self._check_rank(standard)
        self._note_scale(deviations)
        # A unit that all columns share changes nothing, so one is chosen in which no square overflows.
        self.model: OrderModel = OrderModel(
            standard * (deviations / deviations.max()),
            swaps="any" if p <= _MOST_FOR_ANY_SWAPS else "adjacent",
        )
        self.digest = digest(values, self._names)
        self.settings, self.sizes = {}, {"rows": rows, "columns": p}
        self.draws, self.state_bytes = affordable_draws(p, 20_000, 1000), p

    def _check_rank(self, standard: Floats) -> None:
        values, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
        if values[0] < 1e-9:
            involved = [
                name for name, part in zip(self._names, vectors[:, 0], strict=True) if abs(part) > 1e-3
            ]
            raise InputError(
                f"The columns {examples(involved, 8)} determine each other exactly, so no graph with noise "
                "can fit them. Leave one out with --exclude."
            )

    def _note_scale(self, deviations: Floats) -> None:
        widest, narrowest = self._names[deviations.argmax()], self._names[deviations.argmin()]
        ratio = deviations.max() / deviations.min()
        log.log(
            logging.WARNING if ratio > _UNEVEN else logging.INFO,
            "This model assumes equal error variances, so its edges and their directions depend on the "
            f"columns' relative scale. Here {widest!r} spreads {ratio:.3g} times as widely as {narrowest!r}. "
            "Put columns in comparable units, or take logarithms; standardising them hides the directions.",
        )

    def costs(self, state: State, swaps: bool) -> Costs:
        return Costs(trial=60 * self.model.p, move=60 * self.model.p)

    def start(self, random: np.random.Generator) -> State:
        """Take next the column with the least variance left by those before it, give or take some noise."""
        residual, left, order = self.model.gram, list(range(self.model.p)), []
        while left:
            noisy = np.log(residual.diagonal()[left]) + random.normal(0, 0.1, len(left))
            order.append(node := left.pop(int(noisy.argmin())))
            residual = residual - np.outer(residual[node], residual[node] / residual[node, node])
        return np.array(order)

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        """Many orders give one graph, and chains need not agree on which of those they are at."""
        sources, targets = np.nonzero(self.model.graph(draws.best.astype(np.int64)))
        places = np.argsort(draws.states).astype(np.uint8)
        reversals = (places[..., sources] > places[..., targets]).sum(axis=2)
        return {"the number of the best graph's edges reversed": reversals.astype(float)}

    def estimates(self, draws: Draws) -> Estimates:
        probabilities = np.zeros((self.model.p, self.model.p))
        for order, share in zip(draws.distinct[0], draws.shares, strict=True):
            probabilities += share * self.model.graph(order.astype(np.int64))
        sources, targets = np.nonzero(probabilities)
        names, found = np.array(self._names, object), np.minimum(probabilities[sources, targets], 1).round(12)
        edges = pd.DataFrame({"source": names[sources], "target": names[targets], "probability": found})
        edges = edges.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
        likely = counted((found > 0.5).sum(), "edge")
        findings = (
            f"The {self.model.p} columns have {likely} with a probability above 0.5. "
            "Edges and their directions depend on the columns' relative scale."
        )
        return Estimates({"edges": edges}, draws, self._names, findings)

    def figure(self, estimates: Estimates) -> tuple["Figure", str]:
        from mtmlib.fit.figures import graph_figure

        places = np.argsort(estimates.draws.states).mean(axis=(0, 1))
        return graph_figure(estimates.tables["edges"], [self._names[at] for at in np.argsort(places)])
