"""Effective sample size, for plain and for importance-weighted chains.

The estimator is that of Stan and ArviZ, and a test holds it to ArviZ's. It is written out here because
importing ArviZ takes longer than a small fit.
"""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats

_ROUNDING = 1e-9


def effective_size(values: Any, log_weights: Any = None) -> float:
    """Return how many independent draws would estimate the mean as well as `values[chain, draw]` do.

    A weighted mean errs as the plain mean of z = w (f - μ) / mean(w) does (the delta method), so the
    answer is Var(f) / Var(mean z). A series that never changes says nothing of its variance, and has 0.
    """
    values = np.atleast_2d(np.asarray(values, dtype=float))
    if values.shape[1] < 4 or np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return 0.0
    weights = np.ones_like(values) if log_weights is None else np.exp(log_weights - np.max(log_weights))
    weights = np.reshape(weights / weights.mean(), values.shape)
    deviations = values - (weights * values).mean()
    errors = weights * deviations
    if (spread := errors.std()) == 0:
        return 0.0
    return float((errors * deviations).mean() / spread**2 * _size_of_mean(split_chains(errors / spread)))


def split_chains(values: Floats) -> Floats:
    """Make two chains of each, so that a trend within a chain shows as a difference between chains."""
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _size_of_mean(values: Floats) -> float:
    """Sum the autocorrelations by Geyer's initial monotone sequence (Vehtari and others, 2021)."""
    if np.ptp(values) == 0:
        return values.size
    draws, means = values.shape[1], values.mean(axis=1, keepdims=True)
    padded = 1 << (2 * draws - 1).bit_length()
    spectra = np.fft.rfft(values - means, padded)
    covariances = np.fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=0), padded)[:draws] / draws
    within, total = covariances[0] * draws / (draws - 1), covariances[0] + means.var(ddof=1)
    correlations = np.append(1.0, 1 - (within - covariances[1:]) / total)

    pairs = correlations[: 2 * max(1, (draws - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    # The first term of the pair that ends the sum still counts, which helps with antithetic chains.
    remainder = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + remainder
    return values.size / max(time, 1 / np.log10(values.size))
