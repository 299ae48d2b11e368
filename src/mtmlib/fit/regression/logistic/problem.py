"""A logistic regression on a user's data. Its coefficients are log odds ratios."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.draws import Draws
from mtmlib.fit.problem import Estimates, Learner
from mtmlib.fit.regression.copies import Copies, find_copies
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.estimates import Averages
from mtmlib.fit.regression.logistic.estimates import average, draw_coefficients
from mtmlib.fit.regression.logistic.learning import LogisticLearner
from mtmlib.fit.regression.logistic.search import LogisticSearch, chosen_g
from mtmlib.fit.regression.logistic.work import move_costs
from mtmlib.fit.regression.problem import RegressionProblem
from mtmlib.fit.regression.starts import select_forward
from mtmlib.fit.work import Costs
from mtmlib.io.labels import examples
from mtmlib.models.base import State
from mtmlib.models.logistic.model import LogisticSelection
from mtmlib.models.logistic.posterior import SeparationError
from mtmlib.samplers.registry import JUMPS, without_ending

log = logging.getLogger(__name__)

_TRIALS = 4
"""More trials make an iteration likelier to move, but a learnt proposal leaves them little to gain."""
_FEW_CANDIDATES = 14
"""With so few, a chain soon has the fits of all likely models at hand, and cheap scores save nothing."""


class LogisticProblem(RegressionProblem):
    model: LogisticSelection
    _merged: LogisticSelection

    def build_model(self, data: Data, fixed: Floats, prior: dict[str, Any]) -> LogisticSelection:
        try:
            return LogisticSelection(data.candidates.values, data.response, covariates=fixed, **prior)
        except SeparationError as error:
            raise InputError(_separation_message(data, fixed, error.log_odds)) from None

    def merged_copies(self) -> Copies:
        """Merge none: under independent priors, a model may hold several copies of a column."""
        return Copies(np.arange(self.model.p), np.ones(self.model.p), np.ones(self.model.p))

    def estimated_g(self) -> float:
        return chosen_g(self.model, self._closest)

    @cached_property
    def _search(self) -> Any:
        return LogisticSearch(self.model, self._closest)

    def start(self, random: np.random.Generator) -> State:
        return select_forward(self.model.surrogate(), random)

    def default_sampler(self) -> str:
        return ("mh" if self.model.p <= _FEW_CANDIDATES else "mtm") + JUMPS

    def advice_for(self, sampler: str) -> str:
        """MH and MTM mix about equally well, so only the learnt proposal is worth recommending."""
        return super().advice_for(self.default_sampler() if sampler.endswith(JUMPS) else sampler)

    def trials(self, start: State, weight: str) -> int:
        """Algorithm 2 is for a uniform proposal, and would fit every neighbour."""
        return _TRIALS

    def learner(self, sampler: str) -> Learner | None:
        self._approximate = without_ending(sampler) == "mtm"
        if not sampler.endswith(JUMPS):
            return None
        sources = lambda: self._closest, lambda: self._search.found, self.starts
        return LogisticLearner(self.model, *sources, approximate=self._approximate)

    def costs(self, state: State, swaps: bool) -> Costs:
        return move_costs(self.model, int(state.sum()) + 1, self._approximate)

    def averages(self, included: Any, draws: Draws) -> Averages:
        averages, fixed = average(self.model, included, draws)
        self._fixed_fit = self._basis_loadings @ fixed
        return self._shared_among_copies(averages)

    def _shared_among_copies(self, averages: Averages) -> Averages:
        """Copies with the same prior are exchangeable, so their mean estimates each of them."""
        model = self.model
        first, sign, _ = find_copies(model.design.columns, model.penalties)
        groups = [first, np.log(model.precisions / model.precisions[first]).round(6), model.penalties]
        estimates = pd.DataFrame([averages.pip, averages.pip_se, sign * averages.coefficients]).T
        pip, pip_se, coefficients = estimates.groupby(groups).transform("mean").to_numpy().T
        return Averages(pip, pip_se, sign * coefficients, averages.components)

    def draw_coefficients(self, models: Any, random: np.random.Generator) -> tuple[Any, Floats, Floats]:
        drawn, fixed = draw_coefficients(self.model, models, random)
        return drawn, fixed @ self._basis_loadings.T, np.zeros(len(fixed))

    @cached_property
    def _basis_loadings(self) -> Floats:
        """Turns coefficients of the covariates' orthonormal basis into those of the covariates."""
        return self._fixed_solver @ self.model.design.basis

    def _warn_of_excluded_models(self, best: State) -> None:
        """The prior on the coefficients is proper, so no model is excluded as collinear."""

    def estimates(self, draws: Draws) -> Estimates:
        found = super().estimates(draws)
        meaning = f"Coefficients are changes in the log odds of {self.settings['event']!r}."
        return found._replace(findings=f"{found.findings} {meaning}")


def _separation_message(data: Data, fixed: Floats, log_odds: Floats) -> str:
    """Name the covariates of a combination whose coefficient grows without bound."""
    sizes = np.abs(np.linalg.lstsq(fixed, log_odds)[0][1:]) * fixed[:, 1:].std(axis=0)
    columns = data.covariates.terms.loc[sizes > sizes.max() / 100, "column"].unique().tolist()
    rows = np.count_nonzero(np.abs(log_odds) > 1e-3 * np.abs(log_odds).max())
    return (
        f"The covariate(s) {examples(columns)} predict {data.name!r} perfectly in {rows:,} row(s), as a "
        "category with only one of the two outcomes does. Under a covariate's flat prior, the effect is then "
        "infinite. Merge such a category with another, leave out its rows, or take the column out of "
        "--covariates, which makes it a candidate."
    )
