"""The public model of variable selection (section 4.1): its posterior, moves and kernel."""

from copy import copy
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Arrays, Floats
from mtmlib.models.base import Position, State, Target
from mtmlib.models.bvs.jumps import Jumping, JumpTable, no_jumps
from mtmlib.models.bvs.moves import Selection
from mtmlib.models.bvs.posterior import RegressionPosterior
from mtmlib.models.bvs.swaps import ProposalTables, Swapping, proposal_tables
lazy from mtmlib.backends.jit.cache import compiled
lazy from mtmlib.models.bvs.jumps_kernel import replay
lazy from mtmlib.models.bvs.kernel import build
lazy from mtmlib.models.bvs.swaps_kernel import build as build_with_swaps


class VariableSelection(RegressionPosterior):
    """Linear regression with a g-prior on the coefficients and π(γ) ∝ p^(-κ|γ|) for |γ| ≤ s_max.

    A state is a boolean vector γ. Move j < p flips variable j. At s_max, half of the proposals are swaps:
    move p + i·p + j drops i and adds j.

    Parameters
    ----------
    design : array of shape (n, p)
        The candidate variables, one in each column.
    response : array of shape (n,)
        The values to explain.
    g : float, optional
        The scale of the g-prior. The default is p³, as in the paper.
    kappa : float
        The exponent κ of the prior. A larger one favours smaller models.
    max_size : int
        The most variables that a model may hold, s_max.
    covariates : array of shape (n, q), optional
        Variables that are in every model, with a flat prior. Pass a column of ones for an intercept.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> design = rng.normal(size=(50, 3))
    >>> model = VariableSelection(design, 2 * design[:, 0] + rng.normal(size=50))
    >>> model.log_posterior(np.array([True, False, False])) > model.log_posterior(np.zeros(3, bool))
    True
    """

    _with_swaps: VariableSelection | None = None
    jumps = no_jumps()
    can_replay = True
    can_screen = True

    def at(self, state: State, arrays: Arrays = HOST) -> Any:
        return Selection(self, state, arrays)

    def toggled(self, moves: NDArray[np.int64]) -> NDArray[np.int64] | None:
        return None if self.jumps.share else np.column_stack([moves % self.p, moves // self.p - 1])

    def replay(self, start: State, moves: NDArray[np.int64], made: NDArray[np.int64]) -> NDArray[np.uint8]:
        packed = np.packbits(start)
        states = np.empty((len(made), len(packed)), np.uint8)
        arguments = self.jumps, self.p, packed, np.array(moves, np.int64), np.array(made, np.int64), states
        compiled(replay, arguments)(*arguments)
        return states

    def with_prior_weights(self, weights: Floats) -> VariableSelection:
        """Return the posterior in which each variable's prior odds are multiplied by its weight."""
        weighted = copy(self)
        with np.errstate(divide="ignore"):
            weighted.penalties, weighted._with_swaps = self.penalties - np.log(weights), None
        return weighted

    def with_size_penalties(self, penalties: Floats) -> VariableSelection:
        """Return the posterior in which a model of size k has its prior divided by exp(penalties[k]).

        The first is 0. Sizes past the last share it.
        """
        other = copy(self)
        other.size_penalties = penalties.take(np.arange(self.max_size + 2), mode="clip")
        other._with_swaps = None
        return other

    def with_g(self, g: float) -> VariableSelection:
        """Return the posterior of the same data under another g."""
        other, change = copy(self), 0.5 * (np.log1p(g) - np.log1p(self.g))
        other.g, other.penalty, other.penalties = float(g), self.penalty + change, self.penalties + change
        other._with_swaps = None
        return other

    def with_jumps(self, tables: ProposalTables, jumps: JumpTable) -> VariableSelection:
        """Return the same posterior with a proposal of flips, swaps and jumps that follows these tables."""
        return SwappingSelection(self, tables, jumps)

    def with_swaps(self) -> VariableSelection:
        """Return the same posterior with a proposal that swaps correlated columns at every model size."""
        if self._with_swaps is None:
            self._with_swaps = SwappingSelection(self, None, no_jumps())
        return self._with_swaps

    def compiled(self, state: State, target: Target | None) -> Any:
        if (self.penalties != self.penalty).any():
            return None  # This kernel is quick because every variable has the same prior odds.
        return build(Selection(self, state, HOST), self.fingerprint(target.state) if target else 0)

    @property
    def most_moves(self) -> int:
        return self.p + self.max_size * (self.p - self.max_size)


class SwappingSelection(VariableSelection):
    """The same posterior and numbering of moves as `VariableSelection`, with the proposal of `Swapping`.

    Without tables, they are worked out from the data. A table of jumps adds the moves of `Jumping`.
    """

    can_screen = False

    def __init__(self, plain: VariableSelection, tables: ProposalTables | None, jumps: JumpTable) -> None:
        plain.design.compute_gram()
        vars(self).update(vars(plain))
        on_host, self.jumps = tables or proposal_tables(plain), jumps
        self.tables = cache(lambda arrays=HOST: ProposalTables(*map(arrays.upload, on_host)))

    def with_swaps(self) -> SwappingSelection:
        return self

    def at(self, state: State, arrays: Arrays = HOST) -> Position:
        if self.jumps.share:
            return Jumping(Swapping(self, state, HOST, self.tables), self.jumps)
        return Swapping(self, state, arrays, self.tables)

    def compiled(self, state: State, target: Target | None) -> Any:
        return build_with_swaps(
            self, self.tables(HOST), self.jumps, state, self.fingerprint(target.state) if target else 0
        )

    @property
    def most_moves(self) -> int:
        return self.p * (1 + self.max_size) + len(self.jumps.chances)
