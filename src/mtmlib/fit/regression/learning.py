"""Learn a regression's proposal: first from the search's modes, and then from each round's draws.

The proposal changes only between rounds, so the chain of every round leaves the posterior invariant. What
is learnt here affects how quickly it mixes, and nothing else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.fit.draws import Draws
from mtmlib.fit.problem import Tuning
from mtmlib.fit.regression.archive import ModelArchive, indicator_matrix
from mtmlib.fit.regression.estimates import systematic_sample
from mtmlib.fit.regression.regions import jump_table
from mtmlib.fit.regression.search import Members
from mtmlib.fit.work import Costs
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.conditionals import fitted_batches
from mtmlib.models.bvs.partners import swap_weights
from mtmlib.models.bvs.swaps import ANY_COLUMN, ProposalTables, tabulate

_NEWEST = 0.6  # The last round is as long as all the earlier ones, and had a better proposal.
_SAMPLED_MODELS = 64
_POWER = 0.8  # This flattens the inclusion probabilities, which are rough and were learnt elsewhere.
_LEAST_DROP_WEIGHT = 0.05
_JUMP_TIME = 0.4  # About this share of the time goes on jumps.
_MOST_MODES, _NEAR_THE_BEST = 100, 15.0


def single_move_costs(model: VariableSelection, size: float) -> Costs:
    """Return the costs of flips and swaps in a model of this size."""
    drawing = 200 if model.p < 1000 else 450  # the proposal's tables leave the processor's cache
    return Costs(drawing + size * (5 + size / 4 + product_cost(model) / 2), move=200 + size * (20 + 4 * size))


def product_cost(model: VariableSelection) -> float:
    """The work of an inner product of two columns, beyond that of looking it up."""
    return model.design.columns.shape[1] / 3 if model.design.gram is None else 0


def _jump_cost(model: VariableSelection, size: float) -> float:
    """The work of scoring a jump. Making it costs about twice as much."""
    return 200 + size**2 * (4 + size / 6 + product_cost(model) / 4)


class ProposalLearner:
    """The `Learner` of a regression. Its tuning holds an archive of models, and inclusion probabilities."""

    def __init__(
        self,
        model: VariableSelection,
        closest: Callable[[], Any],
        modes: Callable[[], dict[Members, float]],
        starts: Callable[[list[np.random.Generator]], list[State]],
    ) -> None:
        """The functions give each column's partners, the search's log posteriors, and the chains' starts."""
        self._model, self._closest, self._modes, self._starts = model, closest, modes, starts
        self._partners: Any = None

    def begin(self, generators: list[np.random.Generator]) -> tuple[Tuning, list[State]]:
        found = self._modes()
        modes = sorted(found, key=lambda members: -round(found[members], 6))[:_MOST_MODES]
        modes = [members for members in modes if found[members] > found[modes[0]] - _NEAR_THE_BEST]
        offsets = np.cumsum([0, *map(len, modes)])
        included = indicator_matrix(
            offsets, [column for members in modes for column in members], self._model.p
        )
        log_posteriors = np.array([found[members] for members in modes]).round(3)
        archive = ModelArchive(included, log_posteriors, softmax(log_posteriors / 2), len(modes))
        return archive.arrays() | {"pip": self._inclusion(archive)}, self._starts(generators)

    def update(self, tuning: Tuning, draws: Draws) -> Tuning:
        places = draws.distinct[1]
        log_posteriors = np.empty(draws.included.shape[0])
        log_posteriors[places] = draws.log_posterior
        frequencies: Any = np.bincount(places.ravel(), draws.weights.ravel())
        met = ModelArchive(draws.included, log_posteriors, frequencies, searched=0)
        archive = ModelArchive.of(tuning, self._model.p).joined(met, _NEWEST, self._model.keys)
        return archive.arrays() | {"pip": (1 - _NEWEST) * tuning["pip"] + _NEWEST * self._inclusion(met)}

    def _inclusion(self, archive: ModelArchive) -> Floats:
        """Mix the columns' frequencies with their conditional probabilities, which rank unseen ones too."""
        conditional = self.conditional_inclusion(archive)
        # Single precision hides the rounding errors by which backends and machines differ.
        return ((conditional + archive.frequencies @ archive.included) / 2).astype(np.float32).astype(float)

    def conditional_inclusion(self, archive: ModelArchive) -> Floats:
        """Average each column's probability given the others over a sample of the models."""
        counts = np.bincount(systematic_sample(archive.frequencies, _SAMPLED_MODELS, 0.5))
        sample = np.flatnonzero(counts)
        batches = fitted_batches(self._model, archive.included[sample], np.arange(self._model.p))
        return np.sum([counts[sample[some]] @ chances for some, _, chances in batches], 0) / _SAMPLED_MODELS

    def move_costs(self, size: float) -> tuple[Costs, float]:
        """Return the costs of flips and swaps in a model of this size, and the work of scoring a jump."""
        return single_move_costs(self._model, size), _jump_cost(self._model, size)

    def model(self, tuning: Tuning) -> VariableSelection:
        costs, jump = self.move_costs(tuning["pip"].sum() + 1)
        single = costs.trial
        share = _JUMP_TIME * single / (_JUMP_TIME * single + (1 - _JUMP_TIME) * 2 * jump)
        jumps = jump_table(self._model, ModelArchive.of(tuning, self._model.p), round(share, 3) or 0.001)
        return self._model.with_jumps(self._tables(tuning["pip"]), jumps)

    def _tables(self, pip: Floats) -> ProposalTables:
        """Add columns by their probability, drop them by its complement, and swap among likely partners."""
        if self._partners is None:
            self._partners = swap_weights(self._closest())
        partners, drop_weights = self._partners.copy(), np.maximum(1 - pip, _LEAST_DROP_WEIGHT)
        # Two correlated columns can mask each other, so that one shows its worth only once the other is in.
        masked = partners @ (pip / (partners.sum(axis=1) + ANY_COLUMN))
        parts = (0.75, pip**_POWER * drop_weights), (0.1, masked), (0.15, np.isfinite(self._model.penalties))
        chances = np.sum([share * part / (part.sum() or 1) for share, part in parts], axis=0) + 1e-12

        roots = np.sqrt(pip)
        partners.data *= 0.02 + 20 * (np.repeat(roots, np.diff(partners.indptr)) * roots[partners.indices])
        return tabulate(chances / chances.sum(), drop_weights, partners)

    def costs(self, model: Any, state: State) -> Costs:
        (single, jump), share = self.move_costs(int(state.sum()) + 1), model.jumps.share
        return Costs(single.trial + share * jump, single.move + 4 * share * jump)
