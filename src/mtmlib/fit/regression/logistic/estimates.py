"""Average over the models of a logistic regression, in each of which the coefficients are normal.

A variable's probability given the others takes a fit of its own for every model. So it is worked out only
for as many variables as a budget allows, the most uncertain first. The rest are counted in the models.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from mtmlib.backends.arrays import Floats
from mtmlib.fit.costs import logistic_fit
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.selection.copies import find_copies
from mtmlib.fit.selection.estimates import Averages, Components, standard_errors, systematic_sample
from mtmlib.models.bvs_logistic.modes import CompiledModes
from mtmlib.models.bvs_logistic.moves import Expansion
from mtmlib.models.bvs_logistic.posterior import LogisticPosterior

_CONDITIONAL_WORK = 2e9  # About two seconds go on conditional probabilities, which cut the error of counts.
_SCANNED_VALUES = 2e8  # Each sampled model reads the whole design, and together they read about this much.
_SAMPLED_MODELS = 2, 64  # The fewest and the most that are sampled, whatever that allows.


def _members(included: Any) -> list[Any]:
    return np.split(included.indices.astype(np.int64), included.indptr[1:-1])


def average(model: LogisticPosterior, included: Any, draws: Draws) -> Averages:
    """Return the averages, with the mean coefficients of the covariates' basis, `model.fixed`."""
    weights, shares = draws.batch_shares.reshape(included.shape[0], -1), draws.shares
    frequencies, width = shares @ included, len(model.fixed)
    affordable = _CONDITIONAL_WORK / logistic_fit(model, np.diff(included.indptr) + 1).sum()
    uncertain = np.argsort(np.abs(frequencies - 0.5).round(6), kind="stable")[: int(affordable)]

    modes, means, scales = CompiledModes(model), included.copy(), included.copy()
    fixed, conditional = np.zeros(width), np.zeros((weights.shape[1], len(uncertain)))
    for row, members in enumerate(_members(included)):
        mode, log_odds = modes.with_flips(members, uncertain)
        entries = slice(*included.indptr[row : row + 2])
        means.data[entries] = mode.coefficients[width:]
        scales.data[entries] = np.sqrt(mode.covariance.diagonal()[width:])
        fixed += shares[row] * mode.coefficients[:width]
        conditional += np.outer(weights[row], expit(log_odds))
    sums = weights.T @ included
    sums[:, uncertain] = conditional
    pip, pip_se = np.minimum(sums.sum(axis=0), 1), standard_errors(sums, draws)

    # A count cannot resolve less than one draw. Below that, the cheap score ranks the variables.
    is_counted, one_draw = np.isfinite(model.penalties), (draws.weights**2).sum()
    is_counted[uncertain] = False
    pip_se[is_counted] = np.hypot(pip_se[is_counted], one_draw)
    if (unseen := is_counted & (frequencies == 0)).any():
        pip[unseen] = np.minimum(approximate_inclusion(model, included, shares)[unseen], one_draw)
    return _shared_among_copies(
        model, Averages(pip, pip_se, shares @ means, Components(means, scales, math.inf), fixed)
    )


def _shared_among_copies(model: LogisticPosterior, averages: Averages) -> Averages:
    """Copies with the same prior are exchangeable, so their mean estimates each of them."""
    first, sign, _ = find_copies(model.design.columns, model.penalties)
    groups = [first, np.log(model.precisions / model.precisions[first]).round(6), model.penalties]
    estimates = pd.DataFrame([averages.pip, averages.pip_se, sign * averages.coefficients]).T
    pip, pip_se, coefficients = estimates.groupby(groups).transform("mean").to_numpy().T
    return averages._replace(pip=pip, pip_se=pip_se, coefficients=sign * coefficients)


def approximate_inclusion(model: LogisticPosterior, included: Any, shares: Floats) -> Floats:
    """Average each column's probability given the others, by the cheap score, over a sample of the models."""
    count = int(np.clip(_SCANNED_VALUES / model.design.columns.size, *_SAMPLED_MODELS))
    sample, repeats = np.unique(systematic_sample(shares, count, 0.5), return_counts=True)
    modes, total = CompiledModes(model), np.zeros(model.p)
    for members, times in zip(_members(included[sample].sorted_indices()), repeats, strict=True):
        flips = Expansion(model, members, modes(members)).flips()
        chances = expit(flips) * (len(members) < model.max_size)
        chances[members] = expit(-flips[members])
        total += times * chances
    return total / count


def bayes_factors(model: LogisticPosterior, given: Any) -> Floats | None:
    """Return the log Bayes factor of adding each column to a model. It is zero for the model's own."""
    if model.p * logistic_fit(model, len(given) + 1) > _CONDITIONAL_WORK:
        return None
    modes, factors = CompiledModes(model), np.zeros(model.p)
    for column in np.setdiff1d(np.flatnonzero(model.design.lengths), given):
        factors[column] = modes([*given, column]).log_evidence
    return np.where(factors, factors - modes(given).log_evidence, 0)


def draw_coefficients(
    model: LogisticPosterior, included: Any, random: np.random.Generator
) -> tuple[Any, Floats]:
    """Draw the coefficients once for each model: the members', and those of the covariates' basis."""
    modes, drawn, width = CompiledModes(model), included.astype(float), len(model.fixed)
    fixed = np.empty((included.shape[0], width))
    fitted = lru_cache(maxsize=1)(modes)  # The draws of one model come together.
    for row, members in enumerate(_members(included)):
        mode = fitted(tuple(members))
        values = random.multivariate_normal(mode.coefficients, mode.covariance, method="cholesky")
        fixed[row], drawn.data[slice(*included.indptr[row : row + 2])] = values[:width], values[width:]
    return drawn, fixed
