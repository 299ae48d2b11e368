"""Where the chains start, given the columns' partners and the modes that the search finds."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mtmlib.fit.run.adaptation import Generators, apart
from mtmlib.fit.selection.copies import Copies
from mtmlib.fit.selection.likelihood import Likelihood
from mtmlib.fit.selection.search.forward import select_forward
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.partners import closest_columns

_PARTNER_WORK = 4e11  # Without a Gram matrix, this many multiplications may go on finding partners.
_HIDDEN = 3.0  # A mode is hidden if its log posterior is this much above that of every chain's start.


class SelectionSearch:
    """The search of a posterior whose copies are merged. Each part runs when it is first needed."""

    def __init__(self, model: VariableSelection, likelihood: Likelihood) -> None:
        self.model, self.likelihood = model, likelihood

    @cached_property
    def closest(self) -> Any:
        """Each column's partners, among those that are more correlated with it than chance explains."""
        design = self.model.design
        least = min(0.25, math.sqrt(2 * math.log(design.p + 1) / design.degrees))
        reach = max(256, int(_PARTNER_WORK / 2 / design.p / design.degrees))
        return closest_columns(design, least, reach, np.isfinite(self.model.penalties))

    @cached_property
    def modes(self) -> Any:
        return self.likelihood.search(self.model, self.closest)

    def starts(
        self, whole: VariableSelection, generators: Generators, copies: Copies | None = None
    ) -> list[State]:
        """Start by randomised forward selection, but one chain at the search's best mode if that is hidden.

        A sampler that cannot cross to that mode then fails the checks, and does not pass for converged.
        The starts are for the `whole` posterior, or with its `copies`, for the merged one.
        """
        linear = self.likelihood.surrogate(self.model if copies else whole)
        starts = apart(whole, [select_forward(linear, random) for random in generators], generators)
        if copies:
            starts = [copies.merged_state(start) for start in starts]
        best = np.isin(np.arange(whole.p), self.modes.best)
        reached = max(whole.at(start).flips.max(initial=0) + whole.log_posterior(start) for start in starts)
        if whole.log_posterior(best) > reached + _HIDDEN:
            starts[-1] = best
        return starts
