"""What every fit that selects variables shares: its search, sampler, checks and credible sets."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.messages import counted
from mtmlib.fit.run.adaptation import Adaptation
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates, FitProblem, NamedArrays, affordable_draws
from mtmlib.fit.selection.adaptation.proposal import JumpAdaptation
from mtmlib.fit.selection.archive import fingerprints
from mtmlib.fit.selection.bayes_factors import bayes_factor_table
from mtmlib.fit.selection.collinearity import excluded_model
from mtmlib.fit.selection.copies import Copies
from mtmlib.fit.selection.credible_sets import SetCriteria, credible_set_table, credible_sets
from mtmlib.fit.selection.estimates import Averages
from mtmlib.fit.selection.intervals import spread
from mtmlib.fit.selection.likelihood import NORMAL, Likelihood
from mtmlib.fit.selection.model_prior import ModelPriors
from mtmlib.fit.selection.priors import MODEL_PRIORS, Prior
from mtmlib.fit.selection.search.empirical_bayes import chosen_g
from mtmlib.fit.selection.search.modes import unrelated_modes
from mtmlib.fit.selection.sensitivity import Outcome, compare, counted_outcome, other_kappas, prior_name
from mtmlib.fit.selection.starts import SelectionSearch
from mtmlib.io.labels import examples, list_columns
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import Design
from mtmlib.samplers.registry import SamplerName

log = logging.getLogger(__name__)

_BEST_MODELS = 20  # The report shows this many rows of a table.
_MONITORED, _UNCERTAIN = 40, 0.45
"""So many indicators are checked, if their frequency is this near a half. R-hat of rarer ones is noise."""
_EXPLORING_SWEEPS = 2000  # A run that must explore makes at least this many trials for each column.


class SelectionProblem(FitProblem):
    """A subclass builds the model from the user's data, and gives the coefficients in the user's units."""

    model: VariableSelection
    has_jumps = True
    budgets_for_precision = 2.0

    def __init__(
        self,
        model: VariableSelection,
        names: NDArray[Any],
        copies: Copies,
        prior: Prior,
        criteria: SetCriteria,
        likelihood: Likelihood = NORMAL,
    ) -> None:
        self._priors, self._kappa = ModelPriors(model), None if prior.is_beta_binomial else prior.kappa
        model = self._priors.applied(model, self._kappa)
        self.model, self._names, self._copies, self._likelihood = model, names, copies, likelihood
        self._criteria = criteria
        self.default_sampler = likelihood.algorithm(model) + "+jumps"
        model.prepare()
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
        self._merged = copies.merged_model(model)
        """The posterior in which the first of a column's copies stands for all."""
        self._search = SelectionSearch(self._merged, likelihood)
        if prior.g == "auto":
            g = chosen_g(self._merged, self._search.closest, likelihood.likeliest_g)
            self.model = model.with_g(g)
            self._search.model = self._merged = self._merged.with_g(g)
            log.info(f"Chose g = {g:,.0f}, under which the data are most probable.")
        self.settings = {
            "g": self.model.g,
            "model_prior": MODEL_PRIORS[prior.is_beta_binomial],
            "kappa": self._kappa,
            "max_size": model.max_size,
            "prior_size": float(f"{self._priors.mean_size(self._kappa):.6g}"),
        } | criteria._asdict()

    def adaptation(self, sampler: SamplerName) -> Adaptation:
        if sampler.proposal == "jumps":
            starts = partial(self._search.starts, self.model, copies=self._copies)
            return JumpAdaptation(self._search, self._copies, starts, sampler)
        is_weighted = (self.model.penalties != self.model.penalty).any()
        if is_weighted and sampler.proposal is None and not self._likelihood.flips_take_weights:
            raise InputError(f"The sampler {sampler} does not take prior weights. Leave out --sampler.")
        costs = partial(self._likelihood.costs_near, sampler)
        return Adaptation(self.model, partial(self._search.starts, self.model), costs)

    def trials(self, start: State, weight: str) -> int:
        return self._likelihood.trials or super().trials(start, weight)

    def least_evaluations(self) -> int:
        """Where the search meets unrelated modes, it will have missed others, which chains find slowly."""
        must_explore = unrelated_modes(self._search.modes.found, self.model.design) > 1
        return _EXPLORING_SWEEPS * self.model.p * must_explore

    def advice_for(self, sampler: SamplerName) -> str:
        is_as_good = sampler.proposal == "jumps" and self._likelihood.algorithms_mix_alike
        if is_as_good or str(sampler) == self.default_sampler:
            if self._kappa is None:
                return "Smaller models are easier to sample: lower --max-size, or leave out --model-prior."
            return (
                "A larger --kappa favours smaller models, which are easier to sample; it changes the prior."
            )
        return f"The default sampler, {self.default_sampler}, moves best among correlated columns."

    def monitors(self, draws: Draws) -> dict[str, Any]:
        included, places = self._copies.merged(draws.included), draws.distinct[1]
        distances = np.abs(draws.shares @ included - 0.5).round(9)
        uncertain = [
            at for at in np.argsort(distances, kind="stable")[:_MONITORED] if distances[at] < _UNCERTAIN
        ]
        indicators = included[:, uncertain].T.toarray().astype(bool)
        return {"the model size": np.diff(included.indptr)[places].astype(float)} | {
            f"the inclusion of {self._names[at]}": values[places]
            for at, values in zip(uncertain, indicators, strict=True)
        }

    def averages(self, included: Any, draws: Draws) -> Averages:
        """Average over the distinct models, in which the first of a column's copies stands for all."""
        return self._likelihood.average(self._merged, included, draws)

    @abstractmethod
    def described_candidates(self) -> str: ...

    def measured_design(self) -> Design:
        """Return the design that has the candidates' own correlations, by which credible sets are judged."""
        return self.model.design

    @abstractmethod
    def units(self) -> Floats:
        """Return the positive factors that turn the design's coefficients into the user's units."""

    @abstractmethod
    def equation(
        self, averages: Averages, included: Any, shares: Floats
    ) -> tuple[dict[str, pd.DataFrame], NamedArrays]:
        """Return any more tables that the fit writes, and arrays that it stores for prediction.

        The averaged coefficients are on the design's scale. `included` and `shares` are the distinct models.
        """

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
        more_tables, arrays = self.equation(averages._replace(coefficients=scaled), included, draws.shares)
        # Rounded, so that the order of equal probabilities is the columns' own.
        order = np.argsort(-pip.round(10), kind="stable")
        sets = credible_sets(included, draws.shares, self.measured_design(), self._criteria)
        tables = {
            "inclusion": inclusion.iloc[order].reset_index(drop=True),
            "credible_sets": credible_set_table(sets, self._names, copies, pip),
            "models": self._best_models(included, draws.shares),
        } | more_tables
        best = copies.merged_state(draws.unpack(draws.best))
        given = partial(self._likelihood.bayes_factors, model)
        if (factors := bayes_factor_table(tables["credible_sets"], self._names, best, given)) is not None:
            tables["bayes_factors"] = factors
        sizes = np.diff(included.indptr)[draws.distinct[1]]
        if model.max_size < model.p and (full := draws.weights[sizes == model.max_size].sum()) > 0.01:
            log.warning(f"{full:.0%} of the models are as large as --max-size {model.max_size} allows.")
        if self._likelihood.excludes_collinear:
            self._warn_of_excluded_models(best)
        if self._kappa is None:
            self._priors.warn_of_noise(self.model, draws)
        likely = self._names[order][pip[order] > 0.5]
        findings = (
            f"Of {self.described_candidates()}, the inclusion probability is above "
            f"0.5 for {examples(likely, 8) or 'none'}. The average model holds "
            f"{(draws.weights * sizes).sum():.1f}, and the prior expected {self.settings['prior_size']:.1f}. "
            f"The fit found {counted(len(sets), 'credible set')}."
        )
        return Estimates(tables, draws, self._names.tolist(), findings, arrays)

    def with_other_priors(self, found: Estimates, side_run: Callable[..., Iterator[Draws]]) -> Estimates:
        modes, others = self._search.modes.found, []
        for kappa in other_kappas(self._kappa):
            change = partial(self._priors.applied, kappa=kappa)
            gains = self.model.size_penalties - change(self.model).size_penalties
            scores = np.array([*modes.values()]) + gains.take([*map(len, modes)], mode="clip")
            best = [*modes][scores.round(6).argmax()]
            for draws in side_run(change, np.isin(np.arange(self.model.p), best)):
                other = counted_outcome(prior_name(kappa), self._priors.mean_size(kappa), draws, self._copies)
                if other.is_settled.all():
                    break
            others.append(other)
        inclusion = found.tables["inclusion"]
        by_name = dict(zip(inclusion["variable"].tolist(), inclusion["pip"].tolist(), strict=True))
        pip = np.array([by_name[name] for name in self._names])
        size = (found.draws.weights * np.diff(found.draws.included.indptr)[found.draws.distinct[1]]).sum()
        own = Outcome(prior_name(self._kappa), self._priors.mean_size(self._kappa), size, pip)
        tables, remarks = compare(self._names.tolist(), own, others)
        return found._replace(tables=found.tables | tables, findings=found.findings + remarks)

    def _warn_of_excluded_models(self, best: State) -> None:
        search = self._search
        if columns := excluded_model(self._merged, best, search.closest, search.modes.nearly_singular):
            log.warning(
                f"A model with {list_columns(self._names[columns])} fits well, but has probability zero, "
                "as these columns are collinear to within the precision of the arithmetic. Replace one of "
                "them by its residual on the others, and fit again."
            )

    def _best_models(self, included: Any, shares: Floats) -> pd.DataFrame:
        marks = fingerprints(included, self.model.keys)
        _, firsts, places = np.unique(marks, return_index=True, return_inverse=True)
        probabilities, rows = np.bincount(places, shares), []
        for at in np.argsort(-probabilities.round(12), kind="stable")[:_BEST_MODELS]:
            members = included.indices[included.indptr[firsts[at]] : included.indptr[firsts[at] + 1]]
            rows.append((probabilities[at], len(members), " + ".join(self._names[members]) or "(none)"))
        return pd.DataFrame(rows, columns=["probability", "size", "variables"])
