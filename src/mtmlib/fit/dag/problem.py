"""A graph fit: its model, and what the chains must agree on."""

import logging
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.dag.estimates import estimate
from mtmlib.fit.dag.starts import order_by_residual_variance
from mtmlib.fit.draws import Draws
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.fit.work import Costs
from mtmlib.io.labels import examples
from mtmlib.io.tables import selection
from mtmlib.models.base import State
from mtmlib.models.dag import OrderModel

log = logging.getLogger(__name__)

_MOST_FOR_ANY_SWAPS = 20
_UNEVEN = 10.0


class DagProblem(FitProblem):
    advice = "Chains stick on different orders when the data are far from linear with equal error variances."

    def __init__(self, columns: dict[str, Floats]) -> None:
        self._names, values = list(columns), np.column_stack(list(columns.values())).astype(float)
        rows, p = values.shape
        standard, _, deviations = selection.standardise(values)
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
        return order_by_residual_variance(self.model.gram, random)

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        """Many orders give one graph, and chains need not agree on which of those they are at."""
        sources, targets = np.nonzero(self.model.graph(draws.best.astype(np.int64)))
        places = np.argsort(draws.states).astype(np.uint8)
        reversals = (places[..., sources] > places[..., targets]).sum(axis=2)
        return {"the number of the best graph's edges reversed": reversals.astype(float)}

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self.model, self._names, draws)

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.dag.figure import graph_figure

        places = np.argsort(estimates.draws.states).mean(axis=(0, 1))
        return graph_figure(estimates.tables["edges"], [self._names[at] for at in np.argsort(places)])
