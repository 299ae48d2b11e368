"""What every fit that selects variables shares: its search, sampler, checks and credible sets."""

import logging
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.draws import Draws
from mtmlib.fit.messages import counted
from mtmlib.fit.problem import Estimates, FitProblem, Learner, NamedArrays, affordable_draws
from mtmlib.fit.regression.archive import fingerprints
from mtmlib.fit.regression.collinearity import excluded_model
from mtmlib.fit.regression.copies import Copies
from mtmlib.fit.regression.credible_sets import credible_sets
from mtmlib.fit.regression.empirical_bayes import chosen_g
from mtmlib.fit.regression.estimates import Averages, average
from mtmlib.fit.regression.intervals import spread
from mtmlib.fit.regression.learning import ProposalLearner, product_cost, single_move_costs
from mtmlib.fit.regression.search import ModeSearch, unrelated_modes
from mtmlib.fit.regression.starts import select_forward
from mtmlib.fit.work import Costs
from mtmlib.io.labels import examples, list_columns
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.partners import closest_columns
from mtmlib.samplers.registry import JUMPS, SWAPS

log = logging.getLogger(__name__)

_BEST_MODELS = 20
_MONITORED = 40
_PARTNER_WORK = 4e11  # Without a Gram matrix, this many multiplications may go on finding partners.
_EXPLORING_SWEEPS = 2000
_HIDDEN = 3.0  # A mode is hidden if its log posterior is this much above that of every chain's start.


class SelectionProblem(FitProblem):
    """A subclass builds the model from the user's data, and gives the coefficients in the user's units."""

    model: VariableSelection
    budgets_for_precision = 2.0

    def __init__(self, model: VariableSelection, names: NDArray[Any], copies: Copies, response: str) -> None:
        self.model, self._names, self._copies, self._response = model, names, copies, response
        model.prepare()
        self._merged = copies.merged_model(model)
        self._samples_merged = False
        self.state_bytes = 1 + model.p // 8
        self.draws = affordable_draws(self.state_bytes, 1e7, 1600)
        self.wanted_ess = 1.5 * self.draws
        if (later := np.flatnonzero(~copies.is_first)).size:
            copy, original = names[[later[0], copies.first[later[0]]]]
            how = "equally" if (model.penalties == model.penalty).all() else "by their prior weights"
            log.info(
                f"{len(later)} column(s) are copies of another, up to units, as {copy!r} is of "
                f"{original!r}. Copies share their probability and effect {how}."
            )

    def estimated_g(self) -> float:
        return chosen_g(self._merged, self._closest)

    def choose_g(self) -> None:
        """Replace the model's g by its empirical Bayes estimate."""
        g = self.estimated_g()
        self.model, self._merged = self.model.with_g(g), self._merged.with_g(g)
        log.info(f"Chose g = {g:,.0f}, under which the data are most probable.")

    def default_sampler(self) -> str:
        return "mh" + JUMPS

    def least_evaluations(self) -> int:
        """Where the search meets unrelated modes, it will have missed others, which chains find slowly."""
        return _EXPLORING_SWEEPS * self.model.p * (unrelated_modes(self._search.found, self.model.design) > 1)

    def advice_for(self, sampler: str) -> str:
        if sampler == self.default_sampler():
            return (
                "A larger --kappa favours smaller models, which are easier to sample; it changes the prior."
            )
        return f"The default sampler, {self.default_sampler()}, moves best among correlated columns."

    def learner(self, sampler: str) -> Learner | None:
        self._samples_merged = sampler.endswith(JUMPS)
        if not sampler.endswith((JUMPS, SWAPS)) and (self.model.penalties != self.model.penalty).any():
            raise InputError(f"The sampler {sampler} does not take prior weights. Leave out --sampler.")
        if not self._samples_merged:
            return None
        return ProposalLearner(self._merged, lambda: self._closest, lambda: self._search.found, self.starts)

    def costs(self, state: State, swaps: bool) -> Costs:
        size = int(state.sum()) + 1
        if swaps:
            return single_move_costs(self.model, size)
        return Costs(trial=10, move=300 + self.model.p * (10 + size / 2 + product_cost(self.model) / 3))

    @cached_property
    def _closest(self) -> Any:
        """Each column's partners, among those that are more correlated with it than chance explains."""
        design = self.model.design
        least = min(0.25, math.sqrt(2 * math.log(design.p + 1) / design.degrees))
        reach = max(256, int(_PARTNER_WORK / 2 / design.p / design.degrees))
        return closest_columns(design, least, reach, np.isfinite(self._merged.penalties))

    @cached_property
    def _search(self) -> ModeSearch:
        return ModeSearch(self._merged, self._closest)

    def start(self, random: np.random.Generator) -> State:
        return select_forward(self._merged if self._samples_merged else self.model, random)

    def starts(self, generators: list[np.random.Generator]) -> list[State]:
        """Start by randomised forward selection, but one chain at the search's best mode if that is hidden.

        A sampler that cannot cross to that mode then fails the checks, and does not pass for converged.
        """
        starts, best = super().starts(generators), np.isin(np.arange(self.model.p), self._search.best)
        reached = max(
            self.model.at(start).flips.max(initial=0) + self.model.log_posterior(start) for start in starts
        )
        if self.model.log_posterior(best) > reached + _HIDDEN:
            starts[-1] = best
        return starts

    def apart(self, found: list[State], generators: list[np.random.Generator]) -> list[State]:
        starts = super().apart(found, generators)
        if self._samples_merged:
            return [np.isin(np.arange(self.model.p), self._copies.first[start]) for start in starts]
        return starts

    def monitors(self, draws: Draws) -> dict[str, Any]:
        included, places = self._copies.merged(draws.included), draws.distinct[1]
        doubt = np.abs(draws.shares @ included - 0.5).round(9)
        doubtful = [at for at in np.argsort(doubt, kind="stable")[:_MONITORED] if doubt[at] < 0.45]
        indicators = included[:, doubtful].T.toarray().astype(bool)
        return {"the model size": np.diff(included.indptr)[places].astype(float)} | {
            f"the inclusion of {self._names[at]}": values[places]
            for at, values in zip(doubtful, indicators, strict=True)
        }

    def averages(self, included: Any, draws: Draws) -> Averages:
        """Average over the distinct models, in which the first of a column's copies stands for all."""
        return average(self._merged, included, draws)

    def described_candidates(self) -> str:
        return f"{counted(self.model.p, 'candidate')} for {self._response!r}"

    def measured_design(self) -> Design:
        """Return the design that has the candidates' own correlations, by which credible sets are judged."""
        return self.model.design

    def units(self) -> Floats:
        """Return the positive factors that turn the design's coefficients into the user's units."""
        raise NotImplementedError

    def equation(
        self, coefficients: Floats, included: Any, shares: Floats
    ) -> tuple[dict[str, pd.DataFrame], NamedArrays]:
        """Return any more tables that the fit writes, and arrays that it stores for prediction.

        The averaged coefficients are on the design's scale. `included` and `shares` are the distinct models.
        """
        return {}, {}

    def estimates(self, draws: Draws) -> Estimates:
        model, copies, included = self.model, self._copies, self._copies.merged(draws.included)
        averages, units = self.averages(included, draws), self.units()
        pip, scaled = copies.share(averages.pip), copies.sign * copies.share(averages.coefficients)
        inclusion = pd.DataFrame(
            {
                "variable": self._names,
                "pip": pip,
                "pip_se": copies.share(averages.pip_se),
                "coefficient": scaled * units,
            }
            | spread(averages.components, draws.shares, copies, units)._asdict()
        )
        more_tables, arrays = self.equation(scaled, included, draws.shares)
        # Rounded, so that the order of equal probabilities is the columns' own.
        order = np.argsort(-pip.round(10), kind="stable")
        tables = {
            "inclusion": inclusion.iloc[order].reset_index(drop=True),
            "credible_sets": self._credible_sets(included, draws.shares, pip),
            "models": self._best_models(included, draws.shares),
        } | more_tables
        sizes = np.diff(included.indptr)[draws.distinct[1]]
        if model.max_size < model.p and (full := draws.weights[sizes == model.max_size].sum()) > 0.01:
            log.warning(f"{full:.0%} of the models are as large as --max-size {model.max_size} allows.")
        self._warn_of_excluded_models(np.isin(np.arange(model.p), copies.first[draws.unpack(draws.best)]))
        likely = self._names[order][pip[order] > 0.5]
        findings = (
            f"Of {self.described_candidates()}, the inclusion probability is above "
            f"0.5 for {examples(likely, 8) or 'none'}. The average model holds "
            f"{(draws.weights * sizes).sum():.1f}. "
            f"The fit found {counted(tables['credible_sets']['set'].nunique(), 'credible set')}."
        )
        if self._samples_merged:
            draws = copies.spread(draws, generator(int(draws.iterations.sum()), "copies"))
        return Estimates(tables, draws, self._names.tolist(), findings, arrays)

    def _warn_of_excluded_models(self, best: State) -> None:
        if columns := excluded_model(self._merged, best, self._closest, self._search.nearly_singular):
            log.warning(
                f"A model with {list_columns(self._names[columns])} fits well, but has probability zero, "
                "as these columns are collinear to within the precision of the arithmetic. Replace one of "
                "them by its residual on the others, and fit again."
            )

    def _credible_sets(self, included: Any, shares: Floats, pip: Floats) -> pd.DataFrame:
        rows = []
        for number, found in enumerate(credible_sets(included, shares, self.measured_design()), 1):
            members = np.flatnonzero(np.isin(self._copies.first, found.members))
            for at in members[np.argsort(-pip[members].round(10), kind="stable")]:
                rows.append((number, self._names[at], pip[at], found.probability, found.least_correlation))
        return pd.DataFrame(rows, columns=["set", "variable", "pip", "coverage", "min_correlation"])

    def _best_models(self, included: Any, shares: Floats) -> pd.DataFrame:
        marks = fingerprints(included, self.model.keys)
        _, firsts, places = np.unique(marks, return_index=True, return_inverse=True)
        probabilities, rows = np.bincount(places, shares), []
        for at in np.argsort(-probabilities.round(12), kind="stable")[:_BEST_MODELS]:
            members = included.indices[included.indptr[firsts[at]] : included.indptr[firsts[at] + 1]]
            rows.append((probabilities[at], len(members), " + ".join(self._names[members]) or "(none)"))
        return pd.DataFrame(rows, columns=["probability", "size", "variables"])

    def figure(self, estimates: Estimates) -> tuple[Any, str]:
        from mtmlib.fit.regression.figure import inclusion_figure

        return inclusion_figure(estimates.tables)
