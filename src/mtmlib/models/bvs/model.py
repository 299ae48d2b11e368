"""The posterior and proposal of variable selection (section 4.1), as array code."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.streams import hash_keys
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State, Target, vector
from mtmlib.models.bvs.design import MAX_INFLATION, Design


class VariableSelection(Model):
    """Linear regression with a g-prior on the coefficients and π(γ) ∝ p^(-κ|γ|) for |γ| ≤ s_max.

    A state is a boolean vector γ. Move j < p flips variable j. At s_max, half of the proposals are swaps:
    move p + i·p + j drops i and adds j. `covariates` are in every model, with a flat prior; pass a column
    of ones for an intercept. `g` defaults to p³, as in the paper.
    """

    has_swaps = True

    def __init__(
        self,
        design: Any,
        response: Any,
        *,
        g: float | None = None,
        kappa: float = 2.0,
        max_size: int = 100,
        covariates: Any = None,
    ) -> None:
        if not (g is None or 0 < g < math.inf) or not math.isfinite(kappa) or max_size < 1:
            raise InputError(
                f"g must be positive, kappa finite and max_size at least 1, not {g}, {kappa} and {max_size}."
            )
        self.design = Design(design, response, covariates)
        self.p = self.moves = self.design.p
        self.g = float(self.p**3 if g is None else g)
        self.kappa = float(kappa)
        self.max_size = min(int(max_size), self.p)
        self.swap_size = self.max_size if self.max_size < self.p else self.p + 2
        """The size at which swaps are proposed; out of reach if s_max does not bind."""
        self.penalty = self.kappa * math.log(self.p) + 0.5 * math.log1p(self.g)
        """What each variable costs in log posterior."""
        self.keys = hash_keys(self.p)
        self._device_grams: dict[Arrays, Array] = {}
        self._with_swaps: VariableSelection | None = None

    def log_posterior(self, state: State) -> float:
        """Equation (13), with y'y = 1."""
        columns, response = self.design.columns[state].T, self.design.response
        size = columns.shape[1]
        if size > min(self.max_size, len(response)):
            return -math.inf
        left, singular, right = np.linalg.svd(columns, full_matrices=False)
        if size and (singular[-1] < 1e-12 or ((right.T / singular) ** 2).sum(axis=1).max() > MAX_INFLATION):
            return -math.inf
        residual = response - left @ (response @ left)
        ssr = (1 + self.g * (residual @ residual)) / (1 + self.g)
        return -size * self.penalty - self.design.degrees / 2 * math.log(ssr)

    def as_state(self, values: Any) -> State:
        return vector(values, self.p, bool, "booleans, true for the variables in the model")

    def at(self, state: State, arrays: Arrays = HOST) -> "Selection":
        return Selection(self, state, arrays)

    def fingerprint(self, state: State) -> int:
        return int(self.keys[state].sum())

    def toggled(self, moves: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.column_stack([moves % self.p, moves // self.p - 1])

    def with_swaps(self) -> "VariableSelection":
        from mtmlib.models.bvs.swaps import SwappingSelection

        if self._with_swaps is None:
            self._with_swaps = SwappingSelection(self)
        return self._with_swaps

    def prepare(self) -> None:
        self.design.compute_gram()

    def compiled(self, state: State, target: Target | None) -> Any:
        from mtmlib.models.bvs.kernel import build

        return build(self.at(state), self.fingerprint(target.state) if target else 0)

    @property
    def most_moves(self) -> int:
        return self.p + self.max_size * (self.p - self.max_size)

    def gram_rows(self, members: State, arrays: Arrays) -> Array:
        """Return X_γ'X on the device, where the whole Gram matrix stays once it is there."""
        if self.design.gram is None:
            return arrays.upload(self.design.gram_rows(members))
        if arrays not in self._device_grams:
            self._device_grams[arrays] = arrays.upload(self.design.gram)
        return arrays.xp.take(self._device_grams[arrays], arrays.upload(members), axis=0)


class Selection(Position):
    """One model, factorised afresh, with every column's residual norm and residual correlation."""

    model: VariableSelection

    def __init__(self, model: VariableSelection, state: State, arrays: Arrays) -> None:
        super().__init__(model, state, arrays)
        xp, design = arrays.xp, model.design
        self.factor = design.factor(np.flatnonzero(state))
        self.size = len(self.factor.members)
        self.inverse = arrays.upload(self.factor.inverse)
        self.inflation = arrays.upload(self.factor.inverse.diagonal().copy())
        self.coefficients = arrays.upload(self.factor.coefficients)
        rows = model.gram_rows(self.factor.members, arrays)
        self.loadings = self.inverse @ rows
        """The coefficients of each column's regression on the members."""
        self.residual_norms = arrays.upload(design.norms) - xp.sum(rows * self.loadings, axis=0)
        self.residual_correlations = arrays.upload(design.correlations) - self.coefficients @ rows
        self.included = arrays.upload(state)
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
        if self.size == 0:
            return adding - self.model.penalty
        dropping = self._log_fit_ratio(self.factor.rss + self.coefficients**2 / self.inflation)
        return xp.where(self.included, dropping[self.slots] + self.model.penalty, adding - self.model.penalty)

    def _log_fit_ratio(self, rss: Array) -> Array:
        """-(n/2) log SSR(y)/SSR(x), where SSR ∝ 1/g + RSS."""
        xp, floor = self.arrays.xp, 1 / self.model.g
        ratio = (floor + xp.maximum(rss, 0.0)) / (floor + self.factor.rss)
        return -self.model.design.degrees / 2 * xp.log(ratio)

    def _log_ratio_of_adding(
        self, rss: Array, norms: Array, correlations: Array, inflation: Array, loadings: Array
    ) -> Array:
        """Add each column to a fit: RSS falls by c²/d, and a member's inflation grows by loading²/d."""
        xp = self.arrays.xp
        independent = norms * MAX_INFLATION >= 1
        norms = xp.where(independent, norms, 1.0)
        if self.size:
            independent &= xp.max(inflation + loadings**2 / norms, axis=0) <= MAX_INFLATION
        return xp.where(independent, self._log_fit_ratio(rss - correlations**2 / norms), -math.inf)

    def log_ratios_of_swaps(self, dropped: Array, added: Array) -> Array:
        xp, slots = self.arrays.xp, self.slots[dropped]
        pivot, coefficient = self.inflation[slots], self.coefficients[slots]
        loading = self.loadings[slots, added]
        pivot_column = xp.take(self.inverse, slots, axis=1)
        return self._log_ratio_of_adding(
            self.factor.rss + coefficient**2 / pivot,
            self.residual_norms[added] + loading**2 / pivot,
            self.residual_correlations[added] + loading * coefficient / pivot,
            self.inflation[:, None] - pivot_column**2 / pivot,
            xp.take(self.loadings, added, axis=1) - pivot_column * (loading / pivot),
        )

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

    def apply(self, move: Any) -> "Selection":
        state = self.state.copy()
        dropped, column = divmod(int(move), self.model.p)
        state[column] ^= True
        if dropped:
            state[dropped - 1] = False
        return self.model.at(state, self.arrays)

    def reverse(self, move: int, there: Position) -> int:
        dropped, column = divmod(move, self.model.p)
        return (column + 1) * self.model.p + dropped - 1 if dropped else move
