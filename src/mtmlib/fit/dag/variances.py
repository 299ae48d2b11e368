"""Whether a table's columns can be taken to have one error variance, which decides the default score.

Under that model, some order of the columns gives each the same variance when it is regressed on all those
before it. In that order the residual sums of squares are independent χ² variables, so no graph is needed.
"""

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri, logsumexp

from mtmlib.backends.arrays import Floats

_LEVEL = 0.01
"""Of each of the two tests. A higher one sees milder changes of unit, and loses more true directions."""
_UNITS_SD, _COINCIDENCE = 0.5, 0.05
"""A pass counts only if columns whose log units vary by this much would have passed at most this often."""
_SAME_SPREAD = 1e-3  # Standard deviations that sampling would leave this close so seldom were made equal.


def objection(names: list[str], standard: Floats, deviations: Floats) -> str | None:
    """Say why equal error variances cannot be assumed, or return None if they can."""
    rows, p = standard.shape
    order, log_squares = _sources_first(standard, np.log(deviations))
    freedom = rows - 1.0 - np.arange(p)
    log_variances = log_squares - np.log(freedom)

    # Bartlett's test sees many small differences, and the largest deviation sees one column in another unit.
    ratios = np.exp(np.maximum(log_variances - np.median(log_variances), -50).clip(max=50))
    tails = np.minimum(chdtr(freedom, freedom * ratios), chdtrc(freedom, freedom * ratios))
    critical = chdtri(p - 1, _LEVEL)
    if _bartlett(log_variances, freedom) > critical or 2 * p * tails.min() < _LEVEL:
        noisiest, quietest = (names[order[at]] for at in (log_variances.argmax(), log_variances.argmin()))
        return f"the error variances differ: that of {noisiest!r} is larger than that of {quietest!r}"
    if chdtr(p - 1, _bartlett(2 * np.log(deviations), np.full(p, rows - 1.0))) < _SAME_SPREAD:
        return "the columns have been standardised, which hides their error variances"
    if chdtr(p - 1, critical / (1 + 2 * rows * _UNITS_SD**2)) > _COINCIDENCE:
        return (
            f"{rows:,} rows of {p} columns are too few to tell equal error variances from a chance of units"
        )
    return None


def _sources_first(standard: Floats, log_units: Floats) -> tuple[list[int], Floats]:
    """Take in turn the column that varies least given those taken (Chen, Drton and Wang, 2019).

    Return that order, and the logarithm of each column's residual sum of squares, which cannot overflow.
    """
    residuals, left = np.transpose(np.linalg.qr(standard, mode="r")), list(range(len(log_units)))
    order, log_squares = [], []
    while left:
        lengths = np.linalg.norm(residuals[left], axis=1)
        logs = 2 * (np.log(lengths) + log_units[left])
        least = int(logs.argmin())
        order.append(left.pop(least))
        log_squares.append(logs[least])
        direction = residuals[order[-1]] / lengths[least]
        residuals = residuals - np.outer(residuals @ direction, direction)
    return order, np.array(log_squares)


def _bartlett(log_variances: Floats, freedom: Floats) -> float:
    """Return Bartlett's statistic. If the variances are equal, it is χ² with one degree fewer than them."""
    total = freedom.sum()
    pooled = logsumexp(log_variances, b=freedom / total)
    correction = 1 + ((1 / freedom).sum() - 1 / total) / (3 * (len(freedom) - 1))
    return max(float(freedom @ (pooled - log_variances)) / correction, 0.0)
