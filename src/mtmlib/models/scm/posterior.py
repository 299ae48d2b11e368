"""The posterior of spatial clustering (appendix B.3)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln

from mtmlib.backends.streams import hash_keys
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, Target, finite, vector
from mtmlib.models.scm.tree import Tree


class ClusterPosterior(Model):
    """The data, prior and formula. `SpatialClustering` documents the arguments and adds the moves."""

    def __init__(
        self,
        response: Any,
        tree: Any,
        *,
        a0: float = 1.0,
        b0: float = 1.0,
        c0: float = 0.5,
        shrinkage: float = 0.01,
    ) -> None:
        if not (a0 > 0 and b0 > 0 and shrinkage > 0 and 0 <= c0 < 1):
            raise InputError("a0, b0 and shrinkage must be positive, and c0 at least 0 and below 1.")
        self.response = finite(response, "response", 1).astype(float)
        self.p = len(self.response)
        self.tree = Tree(tree, self.p)
        self.moves = self.p - 1
        self.b0, self.shrinkage = float(b0), float(shrinkage)
        self.exponent = (self.p + float(a0)) / 2
        self.keys = hash_keys(self.moves)
        cuts = np.arange(self.p)
        log_choices = gammaln(self.p) - gammaln(cuts + 1) - gammaln(self.p - cuts)
        self.log_priors = (cuts + 1) * (math.log1p(-c0) + 0.5 * math.log(shrinkage)) - log_choices
        """K log(1 - c0) + (K/2) log λ - log C(p - 1, K - 1), by the number of cuts, K - 1."""

    def log_posterior(self, state: State) -> float:
        clusters = self.tree.clusters(state)
        precisions = self.shrinkage + np.bincount(clusters)
        sums = np.bincount(clusters, weights=self.response)
        spread = self.b0 + self.response @ self.response - (sums**2 / precisions).sum()
        without_fit = self.log_priors[state.sum()] - np.log(precisions).sum() / 2
        return float(without_fit - self.exponent * np.log(spread))

    def as_state(self, values: Any) -> State:
        return vector(values, self.moves, bool, "booleans, true for the tree edges that are cut")

    def fingerprint(self, state: State) -> int:
        return int(self.keys[state].sum())

    def tolerance(self, target: Target) -> int:
        """Return on how many pairs of locations a hit may disagree with the target."""
        return math.floor(round((1 - target.rand_index) * math.comb(self.p, 2), 6))

    def hit_test(self, target: Target) -> Callable[[State, int], bool]:
        tolerance = self.tolerance(target)
        return lambda state, fingerprint: self.tree.disagreements(state, target.state) <= tolerance
