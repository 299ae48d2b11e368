"""The constants of Theorem 1 on an enumerated space, and whether its conditions hold."""

import math
from typing import NamedTuple

import numpy as np

from mtmlib.errors import InputError
from mtmlib.samplers.weights import find_balanced_weight
from mtmlib.theory.space import Space

_ROUNDING = 1e-9  # exponents closer than this are equal


class Constants(NamedTuple):
    """The tightest constants, as exponents to the base p."""

    t1: float
    """The threshold of a good move that allows the most trials."""
    t2: float
    """Every state but the mode has a neighbour that is p^t2 times as probable."""
    t3: float
    """The smallest neighbourhood has p^t3 moves, those that leave the support included."""
    t4: float
    """The largest has p^t4."""
    s0: int
    """The most moves of one state that gain more than p^t1."""
    condition_i: bool
    """Whether t2 > 0: the posterior is unimodal."""
    condition_ii: bool
    """Whether t4 < t2, as the theorem asks of the bounds in (ii)."""
    trial_limit: float
    """Condition (iii) asks that N be small beside this."""


def theorem_constants(space: Space, p: float, weight: str = "sqrt") -> Constants:
    """Return the constants for the complexity parameter p. Only t1, s0 and the limit depend on the weight.

    Parameters
    ----------
    space : Space
        The states, from `enumerate_space`.
    p : float
        The base of the exponents in Theorem 1, such as the number of variables.
    weight : str
        The balancing function.

    Returns
    -------
    Constants
        The tightest `t1` to `t4` and `s0`, whether `condition_i` and `condition_ii` hold, and the
        `trial_limit` of condition (iii).

    Examples
    --------
    >>> from mtmlib import SimpleModel, theory
    >>> model = SimpleModel(lambda x: -x[0], lambda x: [((x[0] + 1) % 3,), ((x[0] - 1) % 3,)])
    >>> space = theory.enumerate_space(model, (0,))
    >>> round(float(theorem_constants(space, p=2).t4), 6)  # Each state has 2¹ neighbours.
    1.0
    """
    log_h = find_balanced_weight(weight, "Theorem 1").log_h
    if not (p >= 2 and len(space) >= 2):
        raise InputError(f"Theorem 1 needs p ≥ 2 and two states or more, not p = {p} and {len(space)}.")
    unit = math.log(p)
    exponents = [np.sort(space.log_ratios(x)) / unit for x in range(len(space))]
    t2 = float(np.delete([moves[-1] for moves in exponents], space.log_posterior.argmax()).min())
    t3, t4 = (math.log(extreme(map(len, exponents))) / unit for extreme in (min, max))

    # s0 changes only where t1 passes a move's exponent, and between those the lowest t1 is the best.
    t1 = np.unique(np.concatenate([[-math.inf], *exponents]))
    t1 = t1[t1 < t2 - _ROUNDING]
    s0 = np.max([len(moves) - np.searchsorted(moves, t1 + _ROUNDING) for moves in exponents], axis=0)
    separation = log_h(np, np.float64((t2 + t3 - t4) * unit)) - log_h(np, (t1 + t4 - t3) * unit)
    log_limits = np.minimum(separation, t3 * unit - np.log(s0))
    best = int(log_limits.argmax())
    return Constants(
        t1=float(t1[best]),
        t2=t2,
        t3=t3,
        t4=t4,
        s0=int(s0[best]),
        condition_i=t2 > _ROUNDING,
        condition_ii=t2 > t4 + _ROUNDING,
        trial_limit=math.exp(log_limits[best]),
    )
