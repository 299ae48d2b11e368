"""Search a map by an approximate Gibbs sampler, for the chains' starts and their first shifts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.fit.spatial.differences import shifts_between
from mtmlib.fit.spatial.grid import draw_partitions
from mtmlib.fit.spatial.pieces import Pieces
from mtmlib.fit.threads import threads
from mtmlib.models.base import State
from mtmlib.models.scm import SpatialClustering
from mtmlib.models.scm_shifts.moves import Shifts

_WARMUP_SWEEPS = _KEPT_SWEEPS = 5  # Only the variance needs sweeps to settle, and each reads the whole map.
_MEDIAN_GAP = 0.954  # This is the median distance between two standard normal numbers.
_MOST_THREADS = 4  # Each holds a table of up to 128 MB.
_MARGIN, _MARGIN_PER_CUT = 10.0, 0.05
"""A mode is negligible if its log mass is this far below the best, which allows for the grid's error."""


class _Mode(NamedTuple):
    log_mass: float
    partitions: NDArray[np.bool_]
    shifts: Shifts


def search(
    model: SpatialClustering, generators: list[np.random.Generator], pairs: float
) -> tuple[list[State], Shifts]:
    """Return a start for each chain, and the shifts between about so many pairs of likely partitions.

    A map can have one mode with few clusters and much noise, and another with many and little. So the
    searches come from the two sides by turns, and one that ends in a negligible mode gives way to the best.
    """
    count, chains = 2 + int(pairs / _KEPT_SWEEPS / len(generators)), range(len(generators))
    with threads(_MOST_THREADS) as pool:
        modes = list(pool.map(lambda chain: _settle(model, chain % 2 == 0, count, generators[chain]), chains))
    best = max(modes, key=lambda mode: mode.log_mass)
    least = best.log_mass - _MARGIN - _MARGIN_PER_CUT * max(mode.partitions[0].sum() for mode in modes)
    starts = [
        (mode if mode.log_mass > least else best).partitions[at % count] for at, mode in enumerate(modes)
    ]
    return starts, np.concatenate([mode.shifts for mode in modes if mode.log_mass > least])


def _settle(model: SpatialClustering, is_fine: bool, count: int, random: np.random.Generator) -> _Mode:
    """Draw partitions, and the noise variance given one of them, by turns.

    At first all the variance is taken for noise, or if `is_fine` only that between neighbours.
    """
    variance, cuts, pieces, shifts = 1.0, 0, None, []
    if is_fine:
        gaps = np.abs(np.diff(model.response[model.tree.edges]))
        variance, cuts = float(np.median(gaps) / _MEDIAN_GAP) ** 2 + model.b0 / model.p, model.p // 4
    for wanted in [1] * _WARMUP_SWEEPS + [count] * _KEPT_SWEEPS:
        partitions, log_mass = draw_partitions(model, variance, cuts, pieces, wanted, random)
        if wanted > 1:
            shifts.append(shifts_between(model, partitions[:-1], partitions[1:]))
        pieces = Pieces(model, partitions[-1:])
        explained = pieces.means**2 @ (model.shrinkage + pieces.sizes)
        spread = model.b0 + model.response @ model.response - explained
        variance, cuts = spread / random.chisquare(2 * model.exponent), len(pieces.tops) - 1
    return _Mode(log_mass, partitions, np.concatenate(shifts))
