"""Algorithm 2: choose the number of trials from the neighbourhood of one state."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.errors import InputError
from mtmlib.models.base import Model
from mtmlib.samplers.weights import Weight, find_balanced_weight


class TrialEstimate(NamedTuple):
    """N̂, and the estimates behind it. Exponents are to the base |N(x)|, so that t3 = t4 = 1."""

    n_hat: int
    t1: float
    """The best bad move multiplies the posterior by |N(x)|^t1."""
    t2: float
    """The worst good move multiplies it by |N(x)|^t2."""
    s0: int
    """The number of moves above t1."""
    exponents: NDArray[np.float64]
    """The exponent of every neighbour, in increasing order; -inf outside the support."""


def estimate_trials(model: Model, state: Any, *, weight: str = "sqrt", psi: float = 0.9) -> TrialEstimate:
    """Choose the number of trials by Algorithm 2, from the neighbours of one state.

    Any balancing function will do, through condition (iii) of Theorem 1.

    Parameters
    ----------
    model : Model
        A discrete model.
    state : array_like
        The state whose neighbours are scored, usually the start of the chain.
    weight : str
        The balancing function that the sampler will use.
    psi : float
        The exponent ψ, between 0 and 1. A smaller one gives fewer trials.

    Returns
    -------
    TrialEstimate
        The number of trials `n_hat`, and the estimates `t1`, `t2` and `s0` behind it.

    Examples
    --------
    >>> from mtmlib import VariableSelection
    >>> design = np.random.default_rng(0).normal(size=(100, 50))
    >>> estimate = estimate_trials(VariableSelection(design, design[:, 0]), np.zeros(50))
    >>> estimate.n_hat, estimate.s0
    (33, 1)
    """
    balancing = find_balanced_weight(weight, "Algorithm 2")
    if not model.moves:
        raise InputError(
            "Algorithm 2 weighs every neighbour, so it needs a discrete model. Choose N yourself."
        )
    if not 0 < psi < 1:
        raise InputError(f"psi must be between 0 and 1, not {psi}.")
    position = model.at(model.starting_at(state)[0])
    return from_log_ratios(position.log_ratios(position.neighbours()), balancing, psi)


def from_log_ratios(log_ratios: NDArray[np.float64], weight: Weight, psi: float) -> TrialEstimate:
    ratios = np.sort(log_ratios)
    count = len(ratios)
    unit = math.log(max(count, 2))
    inside = ratios[ratios > -math.inf]
    good = len(inside) - two_means(inside)
    if good == 0 or ratios[-good] < unit:  # the footnote: a good move must gain a factor of |N(x)|
        good = int((ratios > unit).sum())
    t2, s0, bad = (ratios[-good], good, ratios[:-good]) if good else (unit, 1, ratios)

    # Each pass of the paper's loop takes the best bad move away and adds one to s0. When none is left,
    # t1 is -inf, its weight is zero, and the loop ends.
    t1 = np.append(bad[::-1], -math.inf)
    sizes = s0 + np.arange(len(t1))
    crossed = weight.log_h(np, np.float64(t2)) - weight.log_h(np, t1) >= np.log(count / sizes)
    stop = int(crossed.argmax())
    n_hat = max(1, math.floor((count / sizes[stop]) ** psi))
    return TrialEstimate(n_hat, float(t1[stop] / unit), float(t2 / unit), int(sizes[stop]), ratios / unit)


def two_means(ordered: NDArray[np.float64]) -> int:
    """Return the size of the lower cluster in the best split of sorted values: exact 2-means."""
    count = len(ordered)
    if count < 2 or ordered[0] == ordered[-1]:
        return count
    lower = np.arange(1, count)
    # With the values centred, the sum of squares between clusters is S² n / (k (n - k)).
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    return int(lower[np.argmax(sums**2 / (lower * (count - lower)))])
