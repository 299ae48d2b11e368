"""Screen the columns by sparse Bayesian learning, which fits many effects at once.

Among dozens of true signals, each is lost in the noise that the others make, so selecting one at a time goes
astray. A ridge regression sees them together. Here each coefficient has its own prior variance, estimated
again after every fit. Those of false columns fall to zero, which leaves the rows to tell more true ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.posterior import RegressionPosterior

_PER_ROW, _SURPLUS = 0.6, 200
"""Limits on the columns kept, for each row and beyond the largest model. A round costs their cube."""
_CAUTION = 3.0  # The noise is overstated so many times. Less keeps false columns, and more loses true ones.
_COLLAPSED = 1e-3  # A column whose variance is this share of the noise's makes room for another.
_MOST_ROUNDS, _SETTLED = 24, 0.005
"""Each round reads the whole design. Once the RSS changes by less than this share, more find little."""
_TINY = 1e-12  # This keeps the equations solvable if a fit is perfect, or a column has no effect at all.


def screen(model: RegressionPosterior, usable: NDArray[np.bool_]) -> list[int]:
    """Return the usable columns that seem to matter, those of the largest effects first.

    A round fits only the columns that were kept, and half as many that correlate most with the residual.
    """
    design = model.design
    count = int(np.clip(_PER_ROW * design.degrees, 1, _SURPLUS + model.max_size))
    kept, variances, left, rss = np.empty(0, np.int64), np.empty(0), design.correlations, 1.0
    for _ in range(_MOST_ROUNDS):
        outsiders = np.setdiff1d(np.flatnonzero(usable), kept, assume_unique=True)
        new = outsiders[np.argsort(-np.abs(left[outsiders]).round(12), kind="stable")[: 1 + count // 2]]
        columns, noise = np.append(kept, new), _CAUTION * rss / design.degrees
        ridges = _TINY + noise / (np.append(variances, left[new] ** 2) + _TINY * noise)
        fit, diagonal = _ridge_fit(design.products(columns, columns), ridges, design.correlations[columns])
        # MacKay's update divides by the share of a coefficient that the data determine, and not the prior.
        variances = fit**2 / np.maximum(1 - ridges * diagonal, _TINY)
        largest = np.argsort(-variances, kind="stable")[:count]
        largest = largest[variances[largest] > _COLLAPSED * noise]
        kept, variances = columns[largest], variances[largest]

        left = design.correlations - design.gram_times(kept, fit[largest])
        before, rss = rss, max(1 - fit[largest] @ (design.correlations + left)[kept], _TINY)
        if abs(rss / before - 1) < _SETTLED:
            break
    return kept.tolist()


def _ridge_fit(gram: Floats, ridges: Floats, correlations: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients, and the inverse's diagonal. They take a quarter of an inverse's work."""
    np.fill_diagonal(gram, gram.diagonal() + ridges)
    factor, has_failed = dpotrf(gram.T, lower=True)
    if has_failed or not len(gram):  # Rounding can outweigh the smallest ridges.
        inverse: Any = np.linalg.inv(gram)
        return inverse @ correlations, inverse.diagonal()
    whitener = dtrtri(factor, lower=True, overwrite_c=True)[0]
    return (whitener @ correlations) @ whitener, np.einsum("ij,ij->j", whitener, whitener)
