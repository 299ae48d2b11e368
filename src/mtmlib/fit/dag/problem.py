"""A graph fit: its model, and what its user must know about the score."""

import logging

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.costs import graph_edges
from mtmlib.fit.dag.estimates import estimate
from mtmlib.fit.dag.monitors import graph_monitors
from mtmlib.fit.dag.starts import search
from mtmlib.fit.dag.variances import objection
from mtmlib.fit.output.archives import digest
from mtmlib.fit.run.adaptation import Adaptation, Generators, apart
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates, FitProblem, NamedArrays, affordable_draws
from mtmlib.fit.threads import threads
from mtmlib.io.labels import examples
from mtmlib.io.tables import selection
from mtmlib.models.base import State
from mtmlib.models.dag_joint import GraphModel, scores
from mtmlib.samplers.registry import SamplerName
from mtmlib.samplers.trials import from_log_ratios
from mtmlib.samplers.weights import find_weight

log = logging.getLogger(__name__)

_UNEQUAL_VARIANCES = (
    "Chains stick on different graphs when error variances are far from equal: try --score bge."
)
_UNEVEN = 10.0  # Columns whose spreads differ by more hardly share a unit, so the note becomes a warning.
_LEAST_RESIDUAL = 1e-12
"""In standard deviations. Double precision leaves a residual of this size about four digits."""


class DagProblem(FitProblem):
    default_sampler = "mh"

    def __init__(self, columns: dict[str, Floats], score: str) -> None:
        self._names, values = list(columns), np.column_stack(list(columns.values())).astype(float)
        (rows, p), (standard, _, deviations) = values.shape, selection.standardise(values)
        has_full_rank = self._check_rank(standard, score)
        if score == "auto":
            score = self._chosen_score(standard, deviations, has_full_rank)
        elif score == "equal-variance":
            self._note_scale(deviations)
        self._is_bge = score == "bge"
        self.model: GraphModel = GraphModel(
            scores.bge(standard) if self._is_bge else scores.equal_variance(standard, deviations)
        )
        self.advice = "" if self._is_bge else _UNEQUAL_VARIANCES
        self.digest = digest(values, self._names)
        self.settings, self.sizes = {"score": score}, {"rows": rows, "columns": p}
        self.state_bytes = p + 1 + p**2 // 8
        self.draws = affordable_draws(self.state_bytes, 2e6, 2000)

    def _chosen_score(self, standard: Floats, deviations: Floats, has_full_rank: bool) -> str:
        reason = (
            objection(self._names, standard, deviations) if has_full_rank else "some columns have no error"
        )
        if reason:
            log.info(
                f"Chose --score bge, since {reason}. No result depends on units, and an edge is directed "
                "only where all equivalent graphs agree."
            )
            return "bge"
        log.info(
            "Chose --score equal-variance, since the data are consistent with equal error variances. The "
            "directions rest on that, and so on the columns' relative scale. --score bge does without it."
        )
        return "equal-variance"

    def _check_rank(self, standard: Floats, score: str) -> bool:
        _, lengths, combinations = np.linalg.svd(np.linalg.qr(standard, mode="r"))
        if lengths[-1] >= _LEAST_RESIDUAL * len(standard) ** 0.5:
            return True
        involved = [
            name for name, part in zip(self._names, combinations[-1], strict=True) if abs(part) > 1e-6
        ]
        fault = (
            f"The columns {examples(involved, 8)} determine each other exactly, as far as double precision"
        )
        if score == "equal-variance":
            raise InputError(
                f"{fault} can tell, so no graph with noise can fit them. Leave one out with --exclude."
            )
        log.warning(
            f"{fault} can tell. So they can stand in for each other, and their edges say little. Leave one "
            "out with --exclude."
        )
        return False

    def _note_scale(self, deviations: Floats) -> None:
        widest, narrowest = self._names[deviations.argmax()], self._names[deviations.argmin()]
        ratio = deviations.max() / deviations.min()
        log.log(
            logging.WARNING if ratio > _UNEVEN else logging.INFO,
            "This score assumes equal error variances, so its edges and their directions depend on the "
            f"columns' relative scale. Here {widest!r} spreads {ratio:.3g} times as widely as {narrowest!r}. "
            "Unless the columns share a unit and a level of noise, use --score bge, which no unit affects.",
        )

    def adaptation(self, sampler: SamplerName) -> Adaptation:
        return Adaptation(self.model, self._starts, graph_edges)

    def trials(self, start: State, weight: str) -> int:
        """Run Algorithm 2 on the moves that add or drop one edge."""
        toggles = np.arange(self.model.p * (self.model.p - 1) // 2)
        return from_log_ratios(self.model.at(start).log_ratios(toggles), find_weight(weight), 0.9).n_hat

    def _starts(self, generators: Generators) -> list[State]:
        """The searches are compiled chains, so they run side by side."""
        with threads(self.most_threads) as pool:
            found = list(pool.map(lambda random: search(self.model, self.sizes["rows"], random), generators))
        return apart(self.model, found, generators)

    def monitors(self, draws: Draws) -> dict[str, Floats]:
        return graph_monitors(self._names, draws)

    def estimates(self, draws: Draws) -> Estimates:
        return estimate(self._names, draws, score_equivalent=self._is_bge)

    def figure_arrays(self, estimates: Estimates) -> NamedArrays:
        places = np.argsort(estimates.draws.states).mean(axis=(0, 1))
        return {"order": np.array(self._names, str)[np.argsort(places)]}
