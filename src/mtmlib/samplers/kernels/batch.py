"""Weigh a batch of moves and pick one, compiled.

Weights are held as multiples of e^shift, where the shift is the largest log weight, so none overflows.
"""

import math
from typing import Any

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, summing
from mtmlib.models.kernel import is_plain, log_proposals, log_ratios
from mtmlib.samplers.weights import BARKER, MAX, MIN, ORD, PLUS_ONE, SQRT

_BLOCK = 64


@inline
def log_add(a: float, b: float) -> float:
    """log(eᵃ + eᵇ), where at least one is finite."""
    high, low = (a, b) if a > b else (b, a)
    return high + elementary.log(1.0 + elementary.exp(low - high))


@inline
def log_h(weight: int, log_u: float) -> float:
    """As `Weight.log_h`."""
    if weight == ORD:
        return log_u
    if weight == SQRT:
        return 0.5 * log_u
    if weight == MIN:
        return log_u if log_u < 0.0 else 0.0
    value = (log_u if log_u > 0.0 else 0.0) if weight == MAX else log_add(log_u, 0.0)
    if weight == BARKER:
        return log_u - value
    return value if log_u > -math.inf else log_u


@inline
def log_argument(weight: int, log_ratio: float, forward: float, backward: float) -> float:
    """The log of what h is applied to; as in `Weight.log_weights`."""
    return log_ratio + (backward if weight == ORD else backward - forward)


@summing
def total_of(values: Any) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@kernel
def to_weights(weight: int, power: float, values: Any) -> tuple[float, float, float]:
    """Turn each log u into h(u^power), in place. Return the largest log u^power, the shift and the sum."""
    best = power * elementary.largest(values)
    shift = max(log_h(weight, best), -1e300)
    if (weight == BARKER) | (weight == PLUS_ONE):
        for i in range(values.size):
            values[i] = log_h(weight, power * values[i])
        power = 1.0
    # The other four are log u times a factor and held within bounds, so one vectorised loop serves all.
    factor = 0.5 * power if weight == SQRT else power
    low, high = 0.0 if weight == MAX else -math.inf, 0.0 if weight == MIN else math.inf
    for i in range(values.size):
        value = factor * values[i]
        value = low if (value < low) & (value > -math.inf) else value
        values[i] = elementary.exp((value if value < high else high) - shift)
    return best, shift, total_of(values)


@inline
def log_arguments(model: Any, weight: int, power: float, moves: Any, out: Any) -> float:
    """Fill `out` for `to_weights`, under the posterior to a power. Return the power that is left to apply."""
    log_ratios(model, moves, out)
    if is_plain(model):
        return power
    for i in range(moves.size):
        forward, backward = log_proposals(model, moves[i])
        out[i] = log_argument(weight, power * out[i], forward, backward)
    return 1.0


@inline
def total_at(table: Any, moves: Any) -> float:
    """The sum of the moves' weights in a table. Four scalar sums are quicker than a vector's gathers."""
    a = b = c = d = 0.0
    for i in range(moves.size >> 2):
        a, b = a + table[moves[4 * i]], b + table[moves[4 * i + 1]]
        c, d = c + table[moves[4 * i + 2]], d + table[moves[4 * i + 3]]
    for move in moves[moves.size & ~3 :]:
        a += table[move]
    return (a + b) + (c + d)


@summing
def look_up(table: Any, moves: Any, out: Any) -> float:
    """Fill `out` with the moves' weights from a table, and return their sum."""
    total = 0.0
    for i in range(moves.size):
        out[i] = table[np.uint64(moves[i])]
        total += out[i]
    return total


@kernel
def pick(weights: Any, threshold: float) -> tuple[int, float]:
    """The first index at which the running sum passes the threshold, and what is left of it before there.

    It skips whole blocks while it can.
    """
    first = 0
    while first + _BLOCK < weights.size:
        block = total_of(weights[first : first + _BLOCK])
        if block > threshold:
            break
        threshold -= block
        first += _BLOCK
    for i in range(first, weights.size):
        if threshold < weights[np.uint64(i)]:
            return i, threshold
        threshold -= weights[np.uint64(i)]
    last = weights.size - 1  # rounding left the threshold above the sum
    while weights[last] == 0.0:
        last -= 1
    return last, weights[last]
