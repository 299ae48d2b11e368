"""Learn a regression's proposal: first from the search's modes, and then from each round's draws.

The proposal changes only between rounds, so the chain of every round leaves the posterior invariant. What
is learnt here affects how quickly it mixes, and nothing else.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.fit.run.adaptation import Adaptation, Generators, Tuning
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.selection.adaptation.jumps import jump_table
from mtmlib.fit.selection.archive import ModelArchive, indicator_matrix
from mtmlib.fit.selection.copies import Copies
from mtmlib.fit.selection.starts import SelectionSearch
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.partners import swap_weights
from mtmlib.models.bvs.swaps import ProposalTables, tabulate
from mtmlib.samplers.registry import SamplerName

_NEWEST = 0.6  # The last round is as long as all the earlier ones, and had a better proposal.
_POWER = 0.8  # This flattens the inclusion probabilities, which are rough and were learnt elsewhere.
_LEAST_DROP_WEIGHT = 0.05  # Even a member that seems certain is dropped at times, in case it is not.
_LIKELY, _UNIFORM = 0.85, 0.15
"""The shares of the additions. More for the likely columns mixes faster, but finds unseen ones later."""
_LEAST_SWAP, _LIKELY_SWAP = 0.02, 20
"""A swap's weight is scaled by the first, plus the second times the geometric mean of its probabilities."""
_JUMP_TIME = 0.4  # About this share of the time goes on jumps.
_MOST_MODES, _NEAR_THE_BEST = 100, 15.0  # A mode with a lower log posterior would only waste jumps.


class JumpAdaptation(Adaptation):
    """Its tuning holds an archive of models, and inclusion probabilities. Copies of a column are merged."""

    learns = True

    def __init__(
        self, search: SelectionSearch, copies: Copies, starts: Callable[..., Any], sampler: SamplerName
    ) -> None:
        super().__init__(search.model, starts, partial(search.likelihood.costs_near, sampler))
        self._search, self._copies, self._sampler = search, copies, sampler
        self._likelihood = search.likelihood

    def begin(self, generators: Generators) -> tuple[Tuning, list[State]]:
        found = self._search.modes.found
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
        conditional = self._likelihood.conditional_inclusion(
            self._model, archive.included, archive.frequencies
        )
        # Single precision hides the rounding errors by which backends and machines differ.
        return ((conditional + archive.frequencies @ archive.included) / 2).astype(np.float32).astype(float)

    def model(self, tuning: Tuning) -> VariableSelection:
        costs, jump = self._likelihood.costs(self._sampler, self._model, tuning["pip"].sum() + 1)
        single = costs.trial
        share = _JUMP_TIME * single / (_JUMP_TIME * single + (1 - _JUMP_TIME) * 2 * jump)
        jumps = jump_table(self._model, ModelArchive.of(tuning, self._model.p), round(share, 3) or 0.001)
        return self._model.with_jumps(self._tables(tuning["pip"]), jumps)

    def _tables(self, pip: Floats) -> ProposalTables:
        """Add columns by their probability, drop them by its complement, and swap among likely partners."""
        partners, drop_weights = swap_weights(self._search.closest), np.maximum(1 - pip, _LEAST_DROP_WEIGHT)
        usable = np.isfinite(self._model.penalties)
        parts = (_LIKELY, pip**_POWER * drop_weights), (_UNIFORM, usable)
        chances = np.sum([share * part / (part.sum() or 1) for share, part in parts], axis=0) + 1e-12

        roots = np.sqrt(pip)
        means = np.repeat(roots, np.diff(partners.indptr)) * roots[partners.indices]
        partners.data *= _LEAST_SWAP + _LIKELY_SWAP * means
        return tabulate(chances / chances.sum(), drop_weights, partners)

    def stored(self, draws: Draws) -> Draws:
        return self._copies.spread(draws, generator(int(draws.iterations.sum()), "copies"))
