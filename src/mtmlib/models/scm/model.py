"""The posterior and proposal of spatial clustering (appendix B.3), as array code."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.streams import hash_keys
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State, Target, finite, vector
from mtmlib.models.scm.tree import Tree


class SpatialClustering(Model):
    """Responses with one mean in each cluster, where clusters are what is left of a tree after cuts.

    `tree` lists the p - 1 edges as pairs of row numbers. A state is a boolean vector, true for each edge
    that is cut, and move e toggles edge e. `shrinkage` is the paper's λ.
    """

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
        return float(
            self.log_priors[state.sum()] - np.log(precisions).sum() / 2 - self.exponent * np.log(spread)
        )

    def as_state(self, values: Any) -> State:
        return vector(values, self.moves, bool, "booleans, true for the tree edges that are cut")

    def at(self, state: State, arrays: Arrays = HOST) -> "Partition":
        return Partition(self, state, arrays)

    def fingerprint(self, state: State) -> int:
        return int(self.keys[state].sum())

    def tolerance(self, target: Target) -> int:
        """Return on how many pairs of locations a hit may disagree with the target."""
        return math.floor(round((1 - target.rand_index) * math.comb(self.p, 2), 6))

    def hit_test(self, target: Target) -> Callable[[State, int], bool]:
        return lambda state, fingerprint: (
            self.tree.disagreements(state, target.state) <= self.tolerance(target)
        )

    def compiled(self, state: State, target: Target | None) -> Any:
        from mtmlib.models.scm.kernel import build

        return build(self.at(state), target)


class Partition(Position):
    """Cuts, with the size and response sum of the two parts that each edge joins or would join."""

    model: SpatialClustering

    def __init__(self, model: SpatialClustering, state: State, arrays: Arrays) -> None:
        super().__init__(model, state, arrays)
        tree = model.tree
        self.tops = tree.tops(state)
        self.sizes, self.sums = tree.below(self.tops, model.response[tree.order])
        is_top = tree.is_top(state)
        explained = (self.sums[is_top] ** 2 / (model.shrinkage + self.sizes[is_top])).sum()
        self.spread = float(model.b0 + model.response @ model.response - explained)
        lower, upper = tree.child, self.tops[tree.parent[tree.child]]
        self._cut = arrays.upload(state)
        self._lower = arrays.upload(self.sizes[lower].astype(float)), arrays.upload(self.sums[lower])
        self._upper = (
            arrays.upload((self.sizes[upper] - ~state * self.sizes[lower]).astype(float)),
            arrays.upload(self.sums[upper] - ~state * self.sums[lower]),
        )

    def log_ratios(self, moves: Array) -> Array:
        xp, model = self.arrays.xp, self.model
        (n1, s1), (n2, s2) = ((sizes[moves], sums[moves]) for sizes, sums in (self._lower, self._upper))
        lower, upper, whole = model.shrinkage + n1, model.shrinkage + n2, model.shrinkage + n1 + n2
        gain = s1**2 / lower + s2**2 / upper - (s1 + s2) ** 2 / whole
        sign = 1 - 2 * xp.astype(self._cut[moves], xp.float64)  # 1 for a split, -1 for a merge
        cuts, priors = int(self.state.sum()), model.log_priors
        merge, split = (float(priors[(cuts + step) % model.p] - priors[cuts]) for step in (-1, 1))
        fit = (
            -model.exponent * xp.log1p(-sign * gain / self.spread) - sign * xp.log(lower * upper / whole) / 2
        )
        return xp.where(sign > 0, fit + split, fit + merge)

    def apply(self, move: Any) -> "Partition":
        state = self.state.copy()
        state[int(move)] ^= True
        return Partition(self.model, state, self.arrays)
