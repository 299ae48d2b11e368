"""The weights of a trial: five balancing functions and the ordinary weight. All work on logarithms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mtmlib import plugins
from mtmlib.backends.arrays import Array
from mtmlib.errors import InputError, one_of

ORD, SQRT, MIN, MAX, BARKER, PLUS_ONE, CUSTOM = range(7)


@dataclass(frozen=True)
class Weight:
    """A weight w(y|x): h(π(y)K(y,x) / π(x)K(x,y)) of equation (4), or π(y)K(y,x) for `ord`."""

    name: str
    code: int
    """How compiled kernels know it."""
    log_h: Callable[[Any, Array], Array]
    """log h(u) from the array namespace and log u. Where u is 0 it is -inf, whatever h(0) may be."""

    @property
    def balanced(self) -> bool:
        return self.code != ORD

    def log_weights(self, xp: Any, log_ratios: Array, log_proposals: Sequence[Array] | None) -> Array:
        """Return log w(y|x) from log π(y)/π(x), and from log K(x,y) and log K(y,x) unless K is constant.

        The ordinary weight comes in units of π(x).
        """
        if log_proposals is not None:
            forward, backward = log_proposals
            log_ratios = log_ratios + (backward - forward if self.balanced else backward)
        return self.log_h(xp, log_ratios)


def _in_support(xp: Any, log_u: Array, values: Array) -> Array:
    return xp.where(log_u == -math.inf, log_u, values)


WEIGHTS = {
    weight.name: weight
    for weight in (
        Weight("ord", ORD, lambda xp, log_u: log_u),
        Weight("sqrt", SQRT, lambda xp, log_u: 0.5 * log_u),
        Weight("min", MIN, lambda xp, log_u: xp.minimum(log_u, 0.0)),
        Weight("max", MAX, lambda xp, log_u: _in_support(xp, log_u, xp.maximum(log_u, 0.0))),
        Weight("barker", BARKER, lambda xp, log_u: -xp.logaddexp(-log_u, 0.0)),
        Weight("plus_one", PLUS_ONE, lambda xp, log_u: _in_support(xp, log_u, xp.logaddexp(log_u, 0.0))),
    )
}


@cache
def _custom_weight(path: str) -> Weight:
    """A user's function of (xp, log u) that gives log h(u)."""
    function, log_u = plugins.load(path), np.linspace(-600, 600, 2401)
    try:
        values = np.asarray(function(np, log_u), dtype=float)
    except TypeError as error:
        raise InputError(f"The weight {path} must be a function of (xp, log_u): {error}") from error
    if values.shape != log_u.shape or not np.allclose(values, log_u + values[::-1], rtol=0, atol=1e-8):
        raise InputError(
            f"The weight {path} is not a balancing function. It must give log h(u) for each log u from "
            "-600 to 600, with h(u) = u h(1/u)."
        )

    def log_h(xp: Any, log_u: Array) -> Array:
        log_u = xp.asarray(log_u)
        return _in_support(xp, log_u, function(xp, xp.where(log_u == -math.inf, 0.0, log_u)))

    return Weight(path, CUSTOM, log_h)


def find_weight(name: str) -> Weight:
    """Return one of the six weights, or a user's balancing function given as module:name."""
    if plugins.is_import_path(name):
        return _custom_weight(name)
    one_of("weight", name, WEIGHTS)
    return WEIGHTS[name]


def find_balanced_weight(name: str, user: str) -> Weight:
    weight = find_weight(name)
    if not weight.balanced:
        balanced = ", ".join(other.name for other in WEIGHTS.values() if other.balanced)
        raise InputError(f"{user} needs a balancing function, and {name!r} is none. Choose from: {balanced}.")
    return weight
