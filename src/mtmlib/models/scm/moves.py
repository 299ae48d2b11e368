"""The moves of spatial clustering (appendix B.3), as array code."""

from typing import Any

from mtmlib.backends.arrays import Array, Arrays
from mtmlib.models.base import Position, State
from mtmlib.models.scm.posterior import ClusterPosterior


class Cuts(Position):
    """Cuts, with the size and response sum of the two parts that each edge joins or would join."""

    model: ClusterPosterior

    def __init__(self, model: ClusterPosterior, state: State, arrays: Arrays) -> None:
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
        fit = -model.exponent * xp.log1p(-sign * gain / self.spread)
        fit = fit - sign * xp.log(lower * upper / whole) / 2
        return xp.where(sign > 0, fit + split, fit + merge)

    def apply(self, move: Any) -> Cuts:
        state = self.state.copy()
        state[int(move)] ^= True
        return Cuts(self.model, state, self.arrays)
