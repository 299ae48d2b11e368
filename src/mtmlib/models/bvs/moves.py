"""The moves of variable selection (section 4.1), as array code."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Array, Arrays
from mtmlib.models.base import Position, State
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.posterior import RegressionPosterior, score_ratio


class Subset(Position):
    """A set of variables, under any likelihood. Move j < p flips j, and move p + i·p + j swaps i for j."""

    model: RegressionPosterior

    def __init__(self, model: RegressionPosterior, state: State, arrays: Arrays) -> None:
        super().__init__(model, state, arrays)
        self.members, self.included = np.flatnonzero(state), arrays.upload(state)
        self.size = len(self.members)

    def apply(self, move: Any) -> Position:
        state = self.state.copy()
        dropped, column = divmod(int(move), self.model.p)
        state[column] ^= True
        if dropped:
            state[dropped - 1] = False
        return self.model.at(state, self.arrays)

    def reverse(self, move: int, there: Position) -> int:
        dropped, column = divmod(move, self.model.p)
        return (column + 1) * self.model.p + dropped - 1 if dropped else move


class Submodel(Subset):
    """One set of variables, which scores any flip or swap. A subclass says how moves are proposed.

    It is factorised afresh, and holds every column's residual norm and residual correlation.
    """

    def __init__(self, model: RegressionPosterior, state: State, arrays: Arrays) -> None:
        super().__init__(model, state, arrays)
        xp, design = arrays.xp, model.design
        self.factor = design.factor(self.members)
        self.inverse = arrays.upload(self.factor.inverse)
        self.inflation = arrays.upload(self.factor.inverse.diagonal().copy())
        self.coefficients = arrays.upload(self.factor.coefficients)
        # Through the whitener, because a product with the inverse would square the rounding error.
        whitener = arrays.upload(self.factor.whitener)
        rows = design.gram_rows(self.factor.members, arrays)
        coordinates = whitener @ rows
        self.loadings = whitener.T @ coordinates
        """The coefficients of each column's regression on the members."""
        self.residual_norms = arrays.upload(design.norms) - xp.sum(coordinates * coordinates, axis=0)
        self.residual_correlations = arrays.upload(design.correlations) - self.coefficients @ rows
        self.penalties = arrays.upload(model.penalties)
        self.slots = arrays.upload(np.maximum(np.cumsum(state) - 1, 0))
        """For a member, its place among the members."""

    @cached_property
    def flips(self) -> Array:
        """The log ratio of every flip, whether or not s_max allows it."""
        xp = self.arrays.xp
        adding = self._log_ratio_of_adding(
            self.factor.rss,
            self.residual_norms,
            self.residual_correlations,
            self.inflation[:, None],
            self.loadings,
        )
        adding -= self.penalties + float(self.model.size_step(self.size))
        if self.size == 0:
            return adding
        dropping = self.log_fit_ratio(self.factor.rss + self.coefficients**2 / self.inflation)
        dropping += float(self.model.size_step(self.size - 1))
        return xp.where(self.included, dropping[self.slots] + self.penalties, adding)

    def log_fit_ratio(self, rss: Array) -> Array:
        xp, model = self.arrays.xp, self.model
        return score_ratio(xp.log, xp.maximum)(model.design.degrees / 2, 1 / model.g, self.factor.rss, rss)

    def _log_ratio_of_adding(
        self, rss: Array, norms: Array, correlations: Array, inflation: Array, loadings: Array
    ) -> Array:
        """Add each column to a fit: RSS falls by c²/d, and a member's inflation grows by loading²/d."""
        xp = self.arrays.xp
        independent = norms * MAX_INFLATION >= 1
        norms = xp.where(independent, norms, 1.0)
        if self.size:
            independent &= xp.max(inflation + loadings**2 / norms, axis=0) <= MAX_INFLATION
        return xp.where(independent, self.log_fit_ratio(rss - correlations**2 / norms), -math.inf)

    def log_ratios_of_swaps(self, dropped: Array, added: Array) -> Array:
        xp, slots = self.arrays.xp, self.slots[dropped]
        pivot, coefficient = self.inflation[slots], self.coefficients[slots]
        loading = self.loadings[slots, added]
        pivot_column = xp.take(self.inverse, slots, axis=1)
        saved = self.penalties[self.arrays.upload(self.factor.members)[slots]] - self.penalties[added]
        return saved + self._log_ratio_of_adding(
            self.factor.rss + coefficient**2 / pivot,
            self.residual_norms[added] + loading**2 / pivot,
            self.residual_correlations[added] + loading * coefficient / pivot,
            self.inflation[:, None] - pivot_column**2 / pivot,
            xp.take(self.loadings, added, axis=1) - pivot_column * (loading / pivot),
        )


class Selection(Submodel):
    """The paper's proposal: a uniform flip, or at s_max a uniform swap half of the time."""

    def log_ratios(self, moves: Array) -> Array:
        if self.size != self.model.swap_size:
            return self.flips[moves]
        xp, p = self.arrays.xp, self.model.p
        column = moves % p
        flips = xp.where(self.included[column], self.flips[column], -math.inf)
        return xp.where(moves < p, flips, self.log_ratios_of_swaps(xp.maximum(moves // p - 1, 0), column))

    def _swaps(self, index: Array) -> Array:
        """Number the swaps by the member that goes, then by the outsider that comes."""
        p, upload = self.model.p, self.arrays.upload
        dropped = upload(self.factor.members)[index // (p - self.size)]
        return p + dropped * p + upload(np.flatnonzero(~self.state))[index % (p - self.size)]

    def draw(self, uniforms: Array) -> Array:
        if self.size != self.model.swap_size:
            return super().draw(uniforms)
        xp, p = self.arrays.xp, self.model.p
        again = 2 * uniforms % 1.0
        swaps = self._swaps(xp.astype(again * (self.size * (p - self.size)), xp.int64))
        return xp.where(uniforms < 0.5, super().draw(again), swaps)

    def neighbours(self) -> Array:
        if self.size != self.model.swap_size:
            return super().neighbours()
        index = self.arrays.upload(np.arange(self.size * (self.model.p - self.size)))
        return self.arrays.xp.concat([super().neighbours(), self._swaps(index)])

    def log_proposals(self, moves: Array) -> tuple[Array, Array] | None:
        """In units of 1/p. A flip out of a model of size s_max has probability 1/(2p)."""
        if self.size < self.model.swap_size - 1:
            return None
        xp, p = self.arrays.xp, self.model.p
        zeros = xp.zeros(moves.shape, dtype=xp.float64, device=self.arrays.device)
        if self.size < self.model.swap_size:
            return zeros, xp.where(self.included[moves], zeros, -math.log(2))
        swap = zeros + math.log(p / (2 * self.size * (p - self.size)))
        return xp.where(moves < p, -math.log(2), swap), xp.where(moves < p, zeros, swap)
