"""A graph fit: its model, and what its user must know about the score."""

import logging
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.dag.estimates import estimate
from mtmlib.fit.dag.monitors import graph_monitors
from mtmlib.fit.dag.starts import search
from mtmlib.fit.draws import Draws
from mtmlib.fit.problem import Estimates, FitProblem, affordable_draws
from mtmlib.fit.threads import threads
from mtmlib.fit.work import Costs
from mtmlib.io.labels import examples
from mtmlib.io.tables import selection
from mtmlib.models.base import State
from mtmlib.models.structure import GraphModel, scores
from mtmlib.samplers.trials import from_log_ratios
from mtmlib.samplers.weights import find_weight

log = logging.getLogger(__name__)

_UNEQUAL_VARIANCES = (
    "Chains stick on different graphs when error variances are far from equal: try --score bge."
)
_UNEVEN = 10.0
_LEAST_RESIDUAL = 1e-12
"""In standard deviations. Double precision leaves a residual of this size about four digits."""


class DagProblem(FitProblem):
    def __init__(self, columns: dict[str, Floats], score: str) -> None:
        self._names, values = list(columns), np.column_stack(list(columns.values())).astype(float)
        self._is_bge, (rows, p) = score == "bge", values.shape
        standard, _, deviations = selection.standardise(values)
        self._check_rank(standard)
        if self._is_bge:
            self.model: GraphModel = GraphModel(scores.bge(standard))
        else:
            self._note_scale(deviations)
            self.model = GraphModel(scores.equal_variance(standard, deviations))
        self.advice = "" if self._is_bge else _UNEQUAL_VARIANCES
        self.digest = digest(values, self._names)
        self.settings, self.sizes = {"score": score}, {"rows": rows, "columns": p}
        self.state_bytes = p + 1 + p**2 // 8
        self.draws = affordable_draws(self.state_bytes, 2e6, 2000)

    def _check_rank(self, standard: Floats) -> None:
        _, lengths, combinations = np.linalg.svd(np.linalg.qr(standard, mode="r"))
        if lengths[-1] >= _LEAST_RESIDUAL * len(standard) ** 0.5:
            return
        involved = [
            name for name, part in zip(self._names, combinations[-1], strict=True) if abs(part) > 1e-6
        ]
        fault = (
            f"The columns {examples(involved, 8)} determine each other exactly, as far as double precision"
        )
        if not self._is_bge:
            raise InputError(
                f"{fault} can tell, so no graph with noise can fit them. Leave one out with --exclude."
            )
        log.warning(
            f"{fault} can tell. So they can stand in for each other, and their edges say little. Leave one "
            "out with --exclude."
        )

    def _note_scale(self, deviations: Floats) -> None:
        widest, narrowest = self._names[deviations.argmax()], self._names[deviations.argmin()]
        ratio = deviations.max() / deviations.min()
        log.log(
            logging.WARNING if ratio > _UNEVEN else logging.INFO,
            "This score assumes equal error variances, so its edges and their directions depend on the "
            f"columns' relative scale. Here {widest!r} spreads {ratio:.3g} times as widely as {narrowest!r}. "
            "Unless the columns share a unit and a level of noise, use --score bge, which no unit affects.",
        )

    def costs(self, state: State, swaps: bool) -> Costs:
        return Costs(trial=30 + 1.3 * self.model.p, move=200)

    def default_sampler(self) -> str:
        return "mh"

    def trials(self, start: State, weight: str) -> int:
        """Run Algorithm 2 on the moves that add or drop one edge."""
        toggles = np.arange(self.model.p * (self.model.p - 1) // 2)
        return from_log_ratios(self.model.at(start).log_ratios(toggles), find_weight(weight), 0.9).n_hat

    def start(self, random: np.random.Generator) -> State:
        return search(self.model, self.sizes["rows"], random)

    def starts(self, generators: list[np.random.Generator]) -> list[State]:
        """The searches are compiled chains, so they run side by side."""
        with threads(self.most_threads) as pool:
            return self.apart(list(pool.map(self.start, generators)), generators)

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        return graph_monitors(self._names, draws)

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self._names, draws, score_equivalent=self._is_bge)

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.dag.figure import graph_figure

        places, tables = np.argsort(estimates.draws.states).mean(axis=(0, 1)), estimates.tables
        return graph_figure(
            tables["edges"], tables["skeleton"], [self._names[at] for at in np.argsort(places)]
        )
