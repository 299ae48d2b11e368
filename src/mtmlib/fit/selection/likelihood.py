"""The functions that differ between likelihoods. The search, adaptation and estimates are written on them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mtmlib.backends.arrays import Floats
from mtmlib.fit.costs import linear_flips, linear_jump, linear_swaps
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.work import Costs
from mtmlib.fit.selection.bayes_factors import linear_bayes_factors
from mtmlib.fit.selection.estimates import Averages, average, conditional_inclusion
from mtmlib.fit.selection.search.empirical_bayes import likeliest_g
from mtmlib.fit.selection.search.modes import ModeSearch
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.samplers.registry import SamplerName


def _costs(sampler: SamplerName, model: VariableSelection, size: float) -> tuple[Costs, float]:
    single = linear_swaps(model, size) if sampler.proposal else linear_flips(model, size)
    jump, share = linear_jump(model, size), model.jumps.share
    return Costs(single.trial + share * jump, single.move + 4 * share * jump), jump


class Likelihood(NamedTuple):
    """Each function takes the model. The defaults are those of a normal response."""

    search: Callable[[Any, Any], Any] = ModeSearch
    """Given the columns' partners, it gives the log posteriors that it has `found`, and the `best` model."""
    likeliest_g: Callable[[Any, Any, Any], float] = likeliest_g
    surrogate: Callable[[Any], VariableSelection] = lambda model: model
    """A linear regression that ranks models alike, in which the starts are selected."""
    conditional_inclusion: Callable[[Any, Any, Floats], Floats] = conditional_inclusion
    average: Callable[[Any, Any, Draws], Averages] = average
    bayes_factors: Callable[[Any, Any], Floats | None] = linear_bayes_factors
    """The log Bayes factor of adding each column to some others, or None if that would take too long."""
    costs: Callable[[SamplerName, Any, float], tuple[Costs, float]] = _costs
    """At some size of model, the mean costs of the proposal's moves, and the work of scoring a jump."""
    algorithm: Callable[[Any], str] = lambda model: "mh"
    """That of the default sampler."""
    algorithms_mix_alike: bool = False
    """If so, only the learnt proposal is worth recommending."""
    trials: int | None = None
    """A number in place of Algorithm 2's, which is for a uniform proposal and scores every neighbour."""
    flips_take_weights: bool = False
    """Whether the kernel of the paper's proposal allows unequal prior odds."""
    excludes_collinear: bool = True
    """Whether a collinear model has probability zero."""

    def costs_near(self, sampler: SamplerName, model: VariableSelection, state: State) -> Costs:
        return self.costs(sampler, model, int(state.sum()) + 1)[0]


NORMAL = Likelihood()
