"""Variable selection in a logistic regression: its posterior, moves and kernel."""

import math
from copy import copy
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import Position, State, Target
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.jumps import Jumping, JumpTable, no_jumps
from mtmlib.models.bvs.swaps import ProposalTables, proposal_tables, tabulate
from mtmlib.models.bvs_logistic.moves import LogisticPosition
from mtmlib.models.bvs_logistic.posterior import LogisticPosterior
lazy from mtmlib.models.bvs_logistic.kernel import build


class LogisticSelection(LogisticPosterior, VariableSelection):
    """Logistic regression with normal priors on the log odds ratios, and π(γ) ∝ p^(-κ|γ|) for |γ| ≤ s_max.

    The arguments, states and moves are those of `VariableSelection`. The response is 0 or 1, and the default
    of g is the number of rows. Additions, drops and swaps are uniform until tables say otherwise.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> design = rng.normal(size=(100, 3))
    >>> model = LogisticSelection(design, 2 * design[:, 0] > rng.logistic(size=100))
    >>> model.log_posterior(np.array([True, False, False])) > model.log_posterior(np.zeros(3, bool))
    True
    """

    is_costly = True

    def __init__(self, design: Any, response: Any, **prior: Any) -> None:
        super().__init__(design, response, **prior)
        self._tables = tabulate(np.full(self.p, 1 / self.p), np.ones(self.p), csr_array((self.p, self.p)))

    def surrogate(self) -> VariableSelection:
        """Return the linear regression on the same data and prior odds, whose moves cost far less."""
        linear = VariableSelection.__new__(VariableSelection)
        vars(linear).update(vars(self), _with_swaps=None, jumps=no_jumps())
        price = 0.5 * math.log1p(self.g)
        linear.penalty, linear.penalties = self.penalty + price, self.penalties + price
        return linear

    def with_g(self, g: float) -> LogisticSelection:
        other = copy(self)
        other.g, other.precisions, other._with_swaps = float(g), self.precisions * (self.g / g), None
        return other

    def with_jumps(self, tables: ProposalTables, jumps: JumpTable) -> LogisticSelection:
        other = copy(self)
        other._tables, other.jumps, other._with_swaps = tables, jumps, None
        return other

    def with_swaps(self) -> VariableSelection:
        if self._with_swaps is None:
            self.prepare()
            self._with_swaps = self.with_jumps(proposal_tables(self.surrogate()), no_jumps())
        return self._with_swaps

    def at(self, state: State, arrays: Arrays = HOST) -> Any:
        single: Position = LogisticPosition(self, state, HOST, lambda arrays: self._tables)
        return Jumping(single, self.jumps) if self.jumps.share else single

    def compiled(self, state: State, target: Target | None) -> Any:
        return build(self, self._tables, self.jumps, state, self.fingerprint(target.state) if target else 0)

    @property
    def most_moves(self) -> int:
        return self.p * (1 + self.max_size) + len(self.jumps.chances)
