"""Search for the modes of a logistic regression's posterior, and choose g by empirical Bayes.

The linear regression of the same 0s and 1s ranks models much as the logistic one does, at far less cost. So
its search proposes the modes. Each is then scored exactly, and the best are climbed from.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from mtmlib.fit.regression.empirical_bayes import LEAST_G
from mtmlib.fit.regression.search import Members, ModeSearch
from mtmlib.models.logistic.model import LogisticSelection
from mtmlib.models.logistic.modes import CompiledModes
from mtmlib.models.logistic.moves import Expansion

_CLIMBS = 8
_TRIED = 12  # At each step of a climb, this many of the additions that seem best are scored exactly.
_MODES_FOR_G, _ADDITIONS_FOR_G = 100, 400
_MOST_G_PER_ROW = 100  # Where the classes separate, the evidence barely falls however large g grows.
_MOST_SEARCHES = 4


class LogisticSearch:
    """`found` has the exact log posterior of every model that the search has scored."""

    def __init__(self, model: LogisticSelection, closest: Any) -> None:
        self.model, self._modes = model, CompiledModes(model)
        self.found: dict[Members, float] = {}
        self._climbed: set[Members] = set()
        for members in ModeSearch(model.surrogate(), closest).found:
            self._score(members)
        for members in [(), *self.ranked()[:_CLIMBS]]:
            self._climb(members)

    @property
    def best(self) -> Members:
        return self.ranked()[0]

    def ranked(self) -> list[Members]:
        return sorted(self.found, key=lambda members: -round(self.found[members], 4))

    def neighbours(self, members: Members, additions: int) -> list[Members]:
        """Return the models with one member fewer, and those of one more that the cheap score ranks best."""
        smaller = [(*members[:at], *members[at + 1 :]) for at in range(len(members))]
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

    def _climb(self, members: Members) -> None:
        while members not in self._climbed:
            self._climbed.add(members)
            members = max([members, *self.neighbours(members, _TRIED)], key=self._score)


def chosen_g(model: LogisticSelection, closest: Any) -> float:
    """Maximise the evidence, summed over the modes and the best one's neighbours, until g settles."""
    models: dict[Members, None] = {}
    bounds = math.log(LEAST_G), math.log(_MOST_G_PER_ROW * len(model.signs))

    def loss(log_g: float) -> float:
        modes = CompiledModes(model.with_g(math.exp(log_g)))
        return -float(logsumexp([modes.log_posterior(members) for members in models]))

    for _ in range(_MOST_SEARCHES):
        search = LogisticSearch(model, closest)
        models |= dict.fromkeys(search.ranked()[:_MODES_FOR_G])
        models |= dict.fromkeys(search.neighbours(search.best, _ADDITIONS_FOR_G))
        log_g = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.03}).x
        before, model = model.g, model.with_g(float(f"{math.exp(log_g):.2g}"))
        if abs(math.log(model.g / before)) < 0.3:
            break
    return model.g
