"""Learn which shifts of a boundary to propose: those by which likely partitions differ.

They come first from the search for starts, and then from each round's draws, so wherever two chains disagree
the next round has a move between them. The list changes only between rounds, and affects only the mixing.
"""

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import hash_keys
from mtmlib.fit.costs import spatial_cuts
from mtmlib.fit.run.adaptation import Adaptation, Generators, Tuning, apart
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.spatial.differences import shifts_between
from mtmlib.fit.spatial.pieces import batches
from mtmlib.fit.spatial.starts import search
from mtmlib.models.base import State
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm_shifts import BoundaryModel
from mtmlib.models.scm_shifts.moves import MOST_EDGES, Shifts

_FIRST_PAIRS, _LATER_PAIRS = 2000, 500
"""How many pairs of partitions are compared in the search, and after each round."""
_LARGE_MAP = 100_000  # Past this many locations, fewer pairs are compared in proportion.
_SHIFTS_PER_EDGE, _LEAST_ROOM = 3, 5000
"""The room in the list. A longer list has rarer shifts, but proposes each less often."""
_LEAST_SHARE, _MOST_SCALE = 0.7, 100
"""A short list is repeated, up to so many times, until it has this many entries for each edge."""


class ShiftAdaptation(Adaptation):
    """Its tuning holds the distinct `shifts`, and how often each was `seen`."""

    learns = True

    def __init__(self, model: SpatialClustering) -> None:
        self._model, self._share, self.costs = model, min(1, _LARGE_MAP / model.p), spatial_cuts

    def begin(self, generators: Generators) -> tuple[Tuning, list[State]]:
        starts, shifts = search(self._model, generators, self._share * _FIRST_PAIRS)
        return self._tally(shifts, np.ones(len(shifts))), apart(self._model, starts, generators)

    def update(self, tuning: Tuning, draws: Draws) -> Tuning:
        # Each draw is compared with one of the next chain; if there is one chain, with a distant one.
        states = draws.states.reshape(-1, draws.states.shape[-1])
        chosen = np.unique(np.linspace(0, len(states) - 1, int(self._share * _LATER_PAIRS)).astype(int))
        first = states[chosen]
        second = states[(chosen + min(draws.states.shape[1], len(states) // 2)) % len(states)]
        found = [
            shifts_between(self._model, draws.unpack(first[some]), draws.unpack(second[some]))
            for some in batches(first)
        ]
        seen = np.append(tuning["seen"], np.ones(sum(map(len, found))))
        return self._tally(np.concatenate([tuning["shifts"], *found]), seen)

    def _tally(self, rows: Shifts, seen: Floats) -> Tuning:
        """Merge equal rows, and keep those seen most often."""
        hashes = rows.astype(np.uint64) @ hash_keys(MOST_EDGES)
        _, firsts, places = np.unique(hashes, return_index=True, return_inverse=True)
        totals = np.bincount(places, seen)
        kept = np.argsort(-totals, kind="stable")[: max(_LEAST_ROOM, _SHIFTS_PER_EDGE * self._model.moves)]
        return {"shifts": rows[firsts[kept]], "seen": totals[kept]}

    def model(self, tuning: Tuning) -> BoundaryModel:
        """List each shift by the root of how often it was seen, so that the rare ones get their turn too."""
        shifts, seen = tuning["shifts"], tuning["seen"]
        # A cut that comes and goes is seen twice, and the toggles serve it well enough.
        weights = np.sqrt(seen / 2) * ((shifts[:, 1] != 0) | (seen > 4))
        scale = np.clip(_LEAST_SHARE * self._model.moves / (weights.sum() or 1), 1, _MOST_SCALE)
        return BoundaryModel(self._model, np.repeat(shifts, (scale * weights).round().astype(int), axis=0))
