"""Measure how well z-scores agree with an LD matrix.

Without signals, z is N(0, R). If R is from other people, z strays into directions in which R allows almost
no variance, and a regression would explain that by large, opposite effects of linked variants. So R is
replaced by (1 - s) R + s I, where s is called the ridge (Zou, Carbonetto, Wang and Stephens, 2022).
"""

import logging
import math

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError

log = logging.getLogger(__name__)

EXACT = 1e-12
"""A ridge this small only lets a singular matrix be factorised."""
ROUNDING = 1e-4
"""A ridge up to this size is put down to numbers that were written with few digits."""
SMALL_PANEL = 500
"""A panel of unknown size has at least so many people, as one ancestry of the 1000 Genomes Project has."""
_USUAL_RIDGE, _LARGEST_RIDGE = 4.0, 30.0
"""The ridge times the size of a well-matched panel: with common variants, and at most, with rare ones."""
_MOST_ROUNDING, _MOST_RIDGE = 0.03, 0.5
_MOST_REPAIR = 0.3  # A matrix is refused if making it possible changes a correlation by more than this.
_MOST_SIGNALS, _SIGNAL = 50, 20.0  # So many variants, each with this χ², may be real signals.
_AS_LIKELY = 1.0  # A ridge is doubled only if that adds this much to the log likelihood.


def root_of(ld: Floats, ridge: float) -> Floats | None:
    """Return the lower Cholesky factor of the LD with a ridge, or None if that is not positive definite."""
    shrunk = (1 - ridge) * ld
    np.fill_diagonal(shrunk, 1)
    try:
        return cholesky(shrunk.T, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:
        return None


def precision_of(ld: Floats, ridge: float) -> Floats:
    lower = dpotri(root_of(ld, ridge), lower=True, overwrite_c=True)[0]
    return lower + np.tril(lower, -1).T


def _chi_square(root: Floats | None, z: Floats) -> float:
    return float(np.sum(solve_triangular(root, z, lower=True, check_finite=False) ** 2))


def possible(ld: Floats, names: list[str]) -> tuple[Floats, float]:
    """Return the matrix without negative eigenvalues, and the largest ridge that its errors can explain."""
    if root_of(ld, ROUNDING / 2) is not None:
        return ld, ROUNDING
    values, vectors = np.linalg.eigh(ld)
    vectors *= np.sqrt(np.maximum(values, 0))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    changes = np.abs((repaired := vectors @ vectors.T) - ld)
    if changes.max() > _MOST_REPAIR:
        first, second = np.unravel_index(changes.argmax(), ld.shape)
        raise InputError(
            f"No genotypes have these correlations: the LD matrix has an eigenvalue of {values[0]:.3g}, and "
            f"is most at odds with itself at {names[first]!r} and {names[second]!r}. Compute every entry "
            "from the same people, keep the signs, and set none to zero; or give the PLINK panel itself."
        )
    log.log(
        logging.WARNING if changes.max() > 0.02 else logging.INFO,
        f"The LD matrix has negative eigenvalues, down to {values[0]:.2g}, as rounding or missing genotypes "
        f"cause. They were set to zero, which changed no correlation by more than {changes.max():.2g}.",
    )
    return repaired, float(f"{np.clip(-3 * values[0], ROUNDING, _MOST_ROUNDING):.2g}")


def ridge_if_same_people(ld: Floats, z: Floats, n: int, rounding: float) -> float | None:
    """Return the least ridge with which z = √n r and the LD can be from the same people, or else None.

    Then no set of variants explains more than all of the trait, and what the strongest signals leave of
    z'R⁻¹z is about χ² with no more degrees of freedom than there are variants.
    """
    for ridge in sorted({EXACT, 1e-8, 1e-6, ROUNDING, rounding}):
        if (root := root_of(ld, ridge)) is not None and (total := _chi_square(root, z)) <= n * (1 + 1e-6):
            excess = total - 2 * len(z) - 50
            if excess <= 0 or excess <= sum(_signals(ld, z, ridge)):
                return ridge
    return None


def is_simpler_reversed(ld: Floats, z: Floats, ridge: float, variant: int) -> bool:
    """Whether z needs fewer signals, by more than one, once this variant's sign is reversed.

    Two linked variants with opposite effects look like one reversed allele, but only to each other. To hide
    a reversal from a third neighbour takes a third signal.
    """
    root, costs = root_of(ld, ridge), []
    for scores in (z, np.where(np.arange(len(z)) == variant, -z, z)):
        signals = _signals(ld, scores, ridge, first=variant if scores is z else None)
        costs.append(_chi_square(root, scores) - sum(signals) + _SIGNAL * len(signals))
    return costs[0] - costs[1] > 1.5 * _SIGNAL


def _signals(ld: Floats, z: Floats, ridge: float, first: int | None = None) -> list[float]:
    """Return the χ² of each step of forward selection, from `first`, for as long as it is significant."""
    norms, left, coordinates, found = np.ones(len(z)), z.copy(), np.empty((0, len(z))), list[float]()
    for _ in range(_MOST_SIGNALS):
        # Variants that the model nearly determines are where rounding and a panel's noise show.
        gains = left**2 / np.where(norms > ROUNDING + 2 * ridge, norms, np.inf)
        if first is not None and not found:
            best = first
        elif gains[best := int(gains.argmax())] < _SIGNAL:
            break
        along = ((1 - ridge) * ld[best] - coordinates[:, best] @ coordinates) / math.sqrt(norms[best])
        left, norms = left - along * left[best] / math.sqrt(norms[best]), norms - along**2
        coordinates, norms[best] = np.vstack([coordinates, along]), 0
        found.append(gains[best])
    return found


def ridge_of_panel(ld: Floats, z: Floats, people: int, least: float) -> float:
    """Double the ridge from `least` for as long as that makes z likelier.

    The likelihood is multivariate t, which is what the normal becomes when R is known only from so many
    people. So a signal, which adds to the variance in all directions, is not mistaken for disagreement.
    """

    def log_likelihood(ridge: float) -> float:
        if (root := root_of(ld, ridge)) is None:
            return -math.inf
        misfit = math.log1p(_chi_square(root, z) / people)
        return -float(np.log(root.diagonal()).sum()) - (people + len(z)) / 2 * misfit

    ridge, heights = least, [log_likelihood(least)]
    while 2 * ridge <= _MOST_RIDGE:
        heights.append(log_likelihood(2 * ridge))
        if heights[-1] < heights[-2] + _AS_LIKELY:
            if len(heights) > 2 and math.isfinite(heights[-3]):  # Go to the top of a parabola through three.
                rise, fall = heights[-2] - heights[-3], heights[-2] - heights[-1]
                ridge *= 2 ** min(0.5, (rise - fall) / (rise + fall) / 2)
            break
        ridge *= 2
    return float(f"{ridge:.2g}")


def worth_of_panel(people: int | None, ridge: float, rounding: float) -> int:
    """Return the size of a well-matched panel that would be as noisy as this one, whose size may be unknown.

    Rounding and sampling explain some of the ridge. The rest shows another ancestry, or statistics that are
    not all from the same people, and adds to the noise.
    """
    people = people or max(SMALL_PANEL, round(_USUAL_RIDGE / ridge))
    return round(1 / (1 / people + max(0, ridge - rounding - _LARGEST_RIDGE / people) / _USUAL_RIDGE))
