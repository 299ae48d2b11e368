"""The binomial family: a logistic regression, whose coefficients are log odds ratios."""

from typing import Any

import numpy as np
from scipy.special import expit

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.costs import logistic_moves
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.family import Family
from mtmlib.fit.regression.logistic.estimates import (
    approximate_inclusion,
    average,
    bayes_factors,
    draw_coefficients,
)
from mtmlib.fit.regression.logistic.search import LogisticSearch, likeliest_g
from mtmlib.fit.run.work import Costs
from mtmlib.fit.selection.copies import Copies
from mtmlib.fit.selection.estimates import Averages
from mtmlib.fit.selection.likelihood import Likelihood
from mtmlib.io.labels import examples
from mtmlib.models.bvs_logistic.model import LogisticSelection
from mtmlib.models.bvs_logistic.posterior import SeparationError
from mtmlib.samplers.registry import SamplerName

_FEW_CANDIDATES = 14
"""With so few, a chain soon has the fits of all likely models at hand, and cheap scores save nothing."""


def _costs(sampler: SamplerName, model: LogisticSelection, size: float) -> tuple[Costs, float]:
    single = logistic_moves(model, size, approximate=sampler.algorithm == "mtm")
    jump = single.trial / 2  # Many jumps are rejected unscored, or reach a model whose fit was kept.
    return single._replace(trial=single.trial + model.jumps.share * (jump - single.trial)), jump


LOGISTIC = Likelihood(
    search=LogisticSearch,
    likeliest_g=likeliest_g,
    surrogate=LogisticSelection.surrogate,
    conditional_inclusion=approximate_inclusion,
    average=average,
    bayes_factors=bayes_factors,
    costs=_costs,
    algorithm=lambda model: "mh" if model.p <= _FEW_CANDIDATES else "mtm",
    algorithms_mix_alike=True,
    trials=4,  # More make an iteration likelier to move, but a learnt proposal leaves them little to gain.
    flips_take_weights=True,
    excludes_collinear=False,  # The prior on the coefficients is proper.
)


class BinomialFamily(Family):
    likelihood = LOGISTIC
    remark = " Coefficients are changes in the log odds of {event!r}."

    def __init__(self, data: Data, fixed: Floats, prior: dict[str, Any]) -> None:
        super().__init__(data, fixed, prior)
        try:
            self.model = LogisticSelection(data.candidates.values, data.response, covariates=fixed, **prior)
        except SeparationError as error:
            raise InputError(_separation_message(data, fixed, error.log_odds)) from None
        self._basis_loadings = self.solver @ self.model.design.basis
        """Turns coefficients of the covariates' orthonormal basis into those of the covariates."""

    def copies(self, model: Any) -> Copies:
        """Merge none: under independent priors, a model may hold several copies of a column."""
        return Copies(np.arange(model.p), np.ones(model.p), np.ones(model.p))

    def chances(self, model: Any, members: np.ndarray) -> Floats:
        return expit(model.mode(members).coefficients @ model.variables(members))

    def fixed_fit(self, averages: Averages) -> Floats:
        return self._basis_loadings @ averages.fixed

    def draw(self, model: Any, included: Any, copies: Copies, random: np.random.Generator) -> tuple[Any, ...]:
        drawn, fixed = draw_coefficients(model, included, random)
        return drawn, fixed @ self._basis_loadings.T, np.zeros(len(fixed))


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
