"""Choose g by empirical Bayes: the value under which the data are most probable.

The marginal likelihood is a sum over models. It is taken here over the modes that the search finds, the
models that add one variable to the best of them, and those that drop one. Those depend on g in turn, so the
search is repeated until g settles.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from mtmlib.fit.selection.search.modes import Members, ModeSearch
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.posterior import score_ratio

LEAST_G = 10.0
"""Without signal the likelihood rises as g falls to zero, where effects cannot be told from noise."""
_CHOICES = np.array([float(f"{g:.2g}") for g in np.geomspace(LEAST_G, 1e12, 221)])
"""Twenty values in each power of ten. The evidence is too flat in g to repay a finer grid."""
_MOST_SEARCHES, _SETTLED = 5, 0.3
"""A change in log g of less than this leaves the modes as they were, so another search would add nothing."""


def chosen_g(model: VariableSelection, closest: Any, likeliest: Callable[[Any, Any, Any], float]) -> float:
    """Return g for a model, whose own g is where the choice starts. `closest` has the columns' partners.

    `likeliest` is the likelihood's own step, such as `likeliest_g`.
    """
    met: dict[Members, Any] = {}
    for _ in range(_MOST_SEARCHES):
        g = likeliest(model, closest, met)
        if abs(math.log(g / model.g)) < _SETTLED:
            break
        model = model.with_g(g)
    return g


def likeliest_g(model: VariableSelection, closest: Any, rss: dict[Members, float]) -> float:
    """Add the modes of a linear regression to the models met so far, and maximise their evidence."""
    search = ModeSearch(model, closest)
    modes = [members for members, value in search.found.items() if value > -math.inf]
    for members in modes + with_one_fewer(search.best):
        rss[members] = model.design.factor(np.array(members, np.int64)).rss
    rss |= _with_one_more(model, search.best)
    return _most_likely(model, rss)


def with_one_fewer(members: Members) -> list[Members]:
    return [(*members[:at], *members[at + 1 :]) for at in range(len(members))]


def _with_one_more(model: VariableSelection, members: Members) -> dict[Members, float]:
    fit = model.at(np.isin(np.arange(model.p), members))
    columns = np.flatnonzero(~fit.state & np.isfinite(fit.flips) & (fit.residual_norms * MAX_INFLATION > 1))
    rss = fit.factor.rss - fit.residual_correlations[columns] ** 2 / fit.residual_norms[columns]
    larger = (tuple(sorted((*members, column))) for column in columns.tolist())
    return dict(zip(larger, rss.tolist(), strict=True)) if len(members) < model.max_size else {}


def _most_likely(model: VariableSelection, rss: dict[Members, float]) -> float:
    prior_costs = (model.penalties - 0.5 * math.log1p(model.g)).tolist()
    log_priors = np.array([-sum(prior_costs[column] for column in members) for members in rss])
    sizes, values = np.array([*map(len, rss)]), np.array([*rss.values()])
    log_priors = log_priors - model.size_penalties[sizes]
    log_fit_ratio, exponent = score_ratio(np.log, np.maximum), model.design.degrees / 2
    evidence = np.concatenate(
        [
            logsumexp(
                log_priors - sizes / 2 * np.log1p(g) + log_fit_ratio(exponent, 1 / g, 1.0, values), axis=1
            )
            for g in np.array_split(_CHOICES[:, None], min(len(_CHOICES), 1 + len(values) // 500))
        ]
    )
    return float(_CHOICES[np.argmax(evidence)])
