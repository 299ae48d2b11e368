"""Effective sample size, for plain and for importance-weighted chains."""

from typing import Any

import numpy as np

_ROUNDING = 1e-9


def effective_size(values: Any, log_weights: Any = None) -> float:
    """Return how many independent draws would estimate the mean as well as `values[chain, draw]` do.

    A weighted mean errs as the plain mean of z = w (f - μ) / mean(w) does (the delta method), so the
    answer is Var(f) / Var(mean z). A series that never changes says nothing of its variance, and has 0.
    """
    from arviz_stats.base import array_stats  # a second to import, and hitting chains do without

    values = np.atleast_2d(np.asarray(values, dtype=float))
    if values.shape[1] < 4 or np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return 0.0
    weights = np.ones_like(values) if log_weights is None else np.exp(log_weights - np.max(log_weights))
    weights = np.reshape(weights / weights.mean(), values.shape)
    deviations = values - (weights * values).mean()
    errors = weights * deviations
    if (spread := errors.std()) == 0:
        return 0.0
    return float((errors * deviations).mean() / spread**2 * array_stats.ess(errors / spread, method="mean"))
