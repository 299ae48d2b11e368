"""Weigh a batch of moves and pick one, compiled.

Weights are held as multiples of e^shift, where the shift is the largest log weight, so none overflows.
"""

import math
from typing import Any

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, summing
from mtmlib.models.kernel import is_plain, log_proposals, log_ratios
from mtmlib.samplers.weights import BARKER, MAX, MIN, ORD, SQRT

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


@inline
def _map_log_h(weight: int, values: Any) -> None:
    for i in range(values.size):
        values[i] = log_h(weight, values[i])


@kernel
def apply_log_h(weight: int, values: Any) -> None:
    """In place. With the weight a constant, each loop compiles to just its own few instructions."""
    if weight == SQRT:
        _map_log_h(SQRT, values)
    elif weight == MIN:
        _map_log_h(MIN, values)
    elif weight == MAX:
        _map_log_h(MAX, values)
    elif weight != ORD:
        _map_log_h(weight, values)


@summing
def total_of(values: Any) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@kernel
def exponentiate(values: Any) -> float:
    """Turn log weights into weights, in place, and return the shift."""
    shift = max(elementary.largest(values), -1e300)
    for i in range(values.size):
        values[i] = elementary.exp(values[i] - shift)
    return shift


@inline
def scale(values: Any, factor: float) -> None:
    for i in range(values.size if factor != 1.0 else 0):
        values[i] *= factor


@inline
def score(model: Any, weight: int, power: float, moves: Any, out: Any) -> None:
    """Fill `out` with the moves' log weights under the posterior to a power."""
    log_ratios(model, moves, out)
    scale(out, power)
    if not is_plain(model):
        for i in range(moves.size):
            forward, backward = log_proposals(model, moves[i])
            out[i] = log_argument(weight, out[i], forward, backward)
    apply_log_h(weight, out)


@summing
def look_up(table: Any, moves: Any, out: Any) -> float:
    """Fill `out` with the moves' weights from a table, and return their sum."""
    total = 0.0
    for i in range(moves.size):
        out[i] = table[np.uint64(moves[i])]
        total += out[i]
    return total


@inline
def pick(weights: Any, threshold: float) -> int:
    """The first index at which the running sum passes the threshold. It skips whole blocks while it can."""
    first = 0
    while first + _BLOCK < weights.size:
        block = total_of(weights[first : first + _BLOCK])
        if block > threshold:
            break
        threshold -= block
        first += _BLOCK
    for i in range(first, weights.size):
        threshold -= weights[np.uint64(i)]
        if threshold < 0.0:
            return i
    last = weights.size - 1  # rounding left the threshold above the sum
    while weights[last] == 0.0:
        last -= 1
    return last
