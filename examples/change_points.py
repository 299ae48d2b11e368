"""Change points in the mean of a series with unit noise.

Each segment's mean is N(0, τ²), and each position starts a new segment with probability `rate`. Entry i of a
state is 1 if a segment starts at position i + 1.
"""

import math

import numpy as np

import mtmlib


def segment(a, b, sums, tau, odds):
    """The marginal likelihood of positions a to b - 1, with the prior odds of one more segment."""
    spread = 1 + (b - a) * tau**2
    return ((tau * (sums[b] - sums[a])) ** 2 / spread - math.log(spread)) / 2 + odds


def log_posterior(state, sums, tau, odds):
    bounds = [0, *(np.flatnonzero(state) + 1), state.size + 1]
    return sum(segment(bounds[k], bounds[k + 1], sums, tau, odds) for k in range(len(bounds) - 1))


def log_ratio(state, index, value, sums, tau, odds):
    """A change point splits one segment in two, and leaves all others as they are."""
    a, t, b = index, index + 1, index + 2
    while a > 0 and not state[a - 1]:
        a -= 1
    while b <= state.size and not state[b - 1]:
        b += 1
    gain = segment(a, t, sums, tau, odds) + segment(t, b, sums, tau, odds) - segment(a, b, sums, tau, odds)
    return gain if value else -gain


def change_points(series, tau=3.0, rate=0.01):
    data = np.append(0.0, np.cumsum(series)), tau, math.log(rate / (1 - rate))
    return mtmlib.VectorModel(log_posterior, len(series) - 1, log_ratio=log_ratio, data=data)


def problem(rng, length=2000, jump=4.0):
    """Simulate a series with two jumps. Return the model, a start and the target."""
    truth = np.isin(np.arange(1, length), [length // 3, 2 * length // 3])
    series = rng.normal(size=length) + jump * (np.append(0, np.cumsum(truth)) == 1)
    return change_points(series, rate=2 / length), np.zeros(length - 1), truth
