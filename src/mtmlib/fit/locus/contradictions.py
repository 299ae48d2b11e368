"""Find the variants whose z-scores contradict those of their neighbours.

With Ω the inverse of the LD, the others predict z_j to be z_j - (Ωz)_j / Ω_jj, with variance 1 / Ω_jj. A
causal variant departs from that prediction too, by its effect times this variance. So a departure is a
contradiction only as far as an effect the size of the locus's largest z would not explain it.
"""

from typing import NamedTuple

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.locus.agreement import precision_of

_THRESHOLD = 30.0  # A χ² with one degree of freedom exceeds this with probability 4e-8.
_FITS_REVERSED = 4.0  # A z looks reversed if its χ² would be below this with the other sign.
_AS_BAD = 0.8  # Of variants that contradict each other about equally, the weakest is blamed.
_SUPPORTED = 0.25  # A z is exaggerated, and not baseless, if the others predict this share of it.


class Contradiction(NamedTuple):
    variant: int
    expected: float
    """The z that the other variants predict."""
    looks_reversed: bool
    may_be_causal: bool
    """Whether it could be a real signal, whose LD is at most somewhat overstated."""


def find_contradictions(ld: Floats, z: Floats, ridge: float, people: float) -> list[Contradiction]:
    """Take the worst in turn, and predict the rest without it, so that its neighbours are not blamed."""
    precision, found = precision_of(ld, ridge), list[Contradiction]()
    is_left = np.ones(len(z), bool)
    while is_left.sum() > 1:
        effects, variances = precision @ z, 1 / np.where(is_left, precision.diagonal(), np.inf)
        # The noise of a panel grows with the signal. This is the t distribution's estimate of by how much.
        noise = max(1.0, 1 + (z @ effects - is_left.sum()) / (people + is_left.sum()))
        expected, largest = z - effects * variances, np.abs(z[is_left]).max()
        departures = effects**2 * variances / noise
        unexplained = np.maximum(np.abs(effects) - largest, 0) ** 2 * variances / noise
        looks_reversed = (z + expected) ** 2 < np.maximum(_FITS_REVERSED * variances * noise, z**2 / 25)
        scores = np.where(looks_reversed, departures, unexplained)
        if scores.max() <= _THRESHOLD:
            break
        worst = int(np.where(scores >= _AS_BAD * scores.max(), np.abs(z), np.inf).argmin())
        is_exaggerated = _SUPPORTED * z[worst] ** 2 < expected[worst] * z[worst] < z[worst] ** 2
        may_be_causal = is_exaggerated or unexplained[worst] <= _THRESHOLD
        found.append(Contradiction(worst, expected[worst], bool(looks_reversed[worst]), bool(may_be_causal)))
        precision -= np.outer(precision[worst], precision[worst] * variances[worst])
        is_left[worst] = False
    return found
