"""Choose g by empirical Bayes: the value under which the data are most probable.

The marginal likelihood is a sum over models. It is taken here over the modes that the search finds, the
models that add one variable to the best of them, and those that drop one. Those depend on g in turn, so the
search is repeated until g settles.
"""

import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from mtmlib.fit.regression.search import ModeSearch
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.posterior import score_ratio

LEAST_G = 10.0
"""Without signal the likelihood rises as g falls to zero, where effects cannot be told from noise."""
_CHOICES = np.array([float(f"{g:.2g}") for g in np.geomspace(LEAST_G, 1e12, 221)])
_MOST_SEARCHES = 5


def chosen_g(model: VariableSelection, closest: Any) -> float:
    """Return g for a model, whose own g is where the choice starts. `closest` has the columns' partners."""
    rss: dict[tuple[int, ...], float] = {}
    for _ in range(_MOST_SEARCHES):
        search = ModeSearch(model, closest)
        best = search.best
        smaller = [(*best[:at], *best[at + 1 :]) for at in range(len(best))]
        modes = [members for members, value in search.found.items() if value > -math.inf]
        rss |= {members: model.design.factor(np.array(members, np.int64)).rss for members in modes + smaller}
        rss |= _with_one_more(model, best)
        g, before = _most_likely(model, rss), model.g
        if abs(math.log(g / before)) < 0.3:
            break
        model = model.with_g(g)
    return g


def _with_one_more(model: VariableSelection, members: tuple[int, ...]) -> dict[tuple[int, ...], float]:
    fit = model.at(np.isin(np.arange(model.p), members))
    columns = np.flatnonzero(~fit.state & np.isfinite(fit.flips) & (fit.residual_norms * MAX_INFLATION > 1))
    rss = fit.factor.rss - fit.residual_correlations[columns] ** 2 / fit.residual_norms[columns]
    larger = (tuple(sorted((*members, column))) for column in columns.tolist())
    return dict(zip(larger, rss.tolist(), strict=True)) if len(members) < model.max_size else {}


def _most_likely(model: VariableSelection, rss: dict[tuple[int, ...], float]) -> float:
    prior_costs = (model.penalties - 0.5 * math.log1p(model.g)).tolist()
    log_priors = np.array([-sum(prior_costs[column] for column in members) for members in rss])
    sizes, values = np.array([*map(len, rss)]), np.array([*rss.values()])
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
