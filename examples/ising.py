"""An Ising chain in a random field: restore a signal of zeros and ones from a noisy copy."""

import numpy as np

import mtmlib


def log_posterior(state, field, coupling):
    return (field * state).sum() + coupling * (state[1:] == state[:-1]).sum()


def log_ratio(state, index, value, field, coupling):
    left = 2 * state[index - 1] - 1 if index > 0 else 0
    right = 2 * state[index + 1] - 1 if index + 1 < state.size else 0
    return (2 * value - 1) * (field[index] + coupling * (left + right))


def problem(rng, size=200, coupling=1.0, signal=1.0):
    field = signal * rng.normal(signal * (np.arange(size) // 20 % 2 - 0.5))  # log likelihood ratios
    return mtmlib.VectorModel(log_posterior, size, 2, log_ratio, (field, coupling)), np.zeros(size)
