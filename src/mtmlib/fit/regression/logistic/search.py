"""Search for the modes of a logistic regression's posterior, and choose g by empirical Bayes.

The linear regression of the same 0s and 1s ranks models much as the logistic one does, at far less cost. So
its search proposes the modes. Each is then scored exactly.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from mtmlib.fit.selection.search.empirical_bayes import LEAST_G, with_one_fewer
from mtmlib.fit.selection.search.modes import Members, ModeSearch
from mtmlib.models.bvs_logistic.model import LogisticSelection
from mtmlib.models.bvs_logistic.modes import CompiledModes
from mtmlib.models.bvs_logistic.moves import Expansion

_KEPT = 0.85  # Each step of pruning keeps this share. Smaller steps lose fewer true columns, but cost fits.
_ROWS_THAT_HIDE = 50  # With more rows than this for each member, signals show alone, and pruning is slow.
_MODES_FOR_G, _ADDITIONS_FOR_G = 100, 400
"""The evidence sums over so many modes, and additions to the best. Each is fitted again for every g."""
_MOST_G_PER_ROW = 100  # Where the classes separate, the evidence barely falls however large g grows.


class LogisticSearch:
    """`found` has the exact log posterior of every model that the search has scored."""

    def __init__(self, model: LogisticSelection, closest: Any) -> None:
        self.model, self._modes = model, CompiledModes(model)
        self.found: dict[Members, float] = {}
        linear = ModeSearch(model.surrogate(), closest)
        for members in linear.found:
            self._score(members)
        if len(model.signs) <= _ROWS_THAT_HIDE * model.max_size:
            self._prune(linear.screened[: model.max_size])

    @property
    def best(self) -> Members:
        return self.ranked()[0]

    def ranked(self) -> list[Members]:
        return sorted(self.found, key=lambda members: -round(self.found[members], 4))

    def neighbours(self, members: Members, additions: int) -> list[Members]:
        """Return the models with one member fewer, and those of one more that the cheap score ranks best."""
        smaller = with_one_fewer(members)
        if len(members) == self.model.max_size:
            return smaller
        gains = Expansion(self.model, np.array(members, np.int64), self._modes(members)).flips()
        gains[list(members)] = -math.inf
        best = np.argsort(-gains.round(4), kind="stable")[:additions]
        return smaller + [tuple(sorted((*members, at))) for at in best[np.isfinite(gains[best])].tolist()]

    def _score(self, members: Members) -> float:
        if members not in self.found:
            self.found[members] = self._modes.log_posterior(members)
        return round(self.found[members], 4)

    def _prune(self, columns: list[int]) -> None:
        """Score ever fewer of the columns. Where the classes nearly separate, the linear fit sees too few."""
        members = np.sort(columns).astype(np.int64)
        while members.size and self._score(tuple(members.tolist())) > -math.inf:
            gains = Expansion(self.model, members, self._modes(members)).dropping(members)
            members = np.sort(members[np.argsort(gains.round(4), kind="stable")[: int(_KEPT * members.size)]])


def likeliest_g(model: LogisticSelection, closest: Any, met: dict[Members, None]) -> float:
    """Add the modes and the best one's neighbours to the models met so far, and maximise their evidence."""
    search = LogisticSearch(model, closest)
    met |= dict.fromkeys(search.ranked()[:_MODES_FOR_G] + search.neighbours(search.best, _ADDITIONS_FOR_G))

    def loss(log_g: float) -> float:
        modes = CompiledModes(model.with_g(math.exp(log_g)))
        return -float(logsumexp([modes.log_posterior(members) for members in met]))

    bounds = math.log(LEAST_G), math.log(_MOST_G_PER_ROW * len(model.signs))
    log_g = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.03}).x
    return float(f"{math.exp(log_g):.2g}")
