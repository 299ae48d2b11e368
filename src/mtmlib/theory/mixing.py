"""How fast a transition matrix converges, and to what (section 2.3)."""

import math
from typing import Any

import numpy as np

from mtmlib.errors import InputError
from mtmlib.models.base import finite
from mtmlib.theory.space import Floats

_MOST_DOUBLINGS = 50


def stationary_law(kernel: Any) -> Floats:
    """Return the law that the kernel leaves unchanged.

    By the elimination of Grassmann, Taksar and Heyman, which never subtracts, so that tiny probabilities
    keep their digits.

    Parameters
    ----------
    kernel : array of shape (states, states)
        A transition matrix P, as from `transition_matrix`.

    Returns
    -------
    array
        The probability of each state.

    Examples
    --------
    >>> stationary_law([[0.9, 0.1], [0.3, 0.7]]).round(2).tolist()
    [0.75, 0.25]
    """
    matrix = _stochastic(kernel).copy()
    leaving = np.ones(len(matrix))
    for last in range(len(matrix) - 1, 0, -1):
        leaving[last] = matrix[last, :last].sum()
        if leaving[last] == 0:
            raise InputError(
                "Some states of this kernel never reach others, or with a probability that rounds to zero, "
                "so its stationary law cannot be computed. Use a flatter posterior."
            )
        matrix[:last, :last] += np.outer(matrix[:last, last], matrix[last, :last] / leaving[last])
    law = np.zeros(len(matrix))
    law[0] = 1
    for state in range(1, len(matrix)):
        law[state] = law[:state] @ matrix[:state, state]
        law[:state] *= leaving[state]
        law /= law.sum()
    return law


def spectral_gap(kernel: Any) -> float:
    """Return 1 - λ₁ of a reversible kernel, to within about 1e-15. The lazy chain's gap is half of it.

    Parameters
    ----------
    kernel : array of shape (states, states)
        A transition matrix P, as from `transition_matrix`.

    Returns
    -------
    float
        One minus the second largest eigenvalue.

    Examples
    --------
    >>> round(spectral_gap([[0.9, 0.1], [0.3, 0.7]]), 2)
    0.4
    """
    roots = np.sqrt(_stochastic(kernel))
    # Under detailed balance √(P(x,y) P(y,x)) = √π(x) P(x,y) / √π(y): symmetric, with P's eigenvalues.
    eigenvalues = np.linalg.eigvalsh(roots * roots.T)
    if eigenvalues[-1] < 1 - 1e-9:
        raise InputError("This kernel is not reversible, so it has no spectral gap in the paper's sense.")
    return max(float(1 - eigenvalues[-2]), 0.0) if len(eigenvalues) > 1 else 1.0


def mixing_time(kernel: Any, epsilon: float = 0.25) -> float:
    """Return the steps after which (P + I)/2 is within ε of its stationary law from every start.

    Parameters
    ----------
    kernel : array of shape (states, states)
        A transition matrix P, as from `transition_matrix`.
    epsilon : float
        The distance ε, in total variation.

    Returns
    -------
    float
        A whole number of steps, or infinity if it is above 2⁵⁰.

    Examples
    --------
    >>> int(mixing_time([[0.9, 0.1], [0.3, 0.7]]))
    5
    """
    check_epsilon(epsilon)
    matrix, law = _stochastic(kernel), stationary_law(kernel)

    def is_mixed(power: Floats) -> bool:
        return bool(np.abs(power - law).sum(axis=1).max() / 2 <= epsilon)

    reached = np.eye(len(matrix))
    if is_mixed(reached):
        return 0.0
    powers = [(matrix + reached) / 2]
    while not is_mixed(powers[-1]):
        if len(powers) > _MOST_DOUBLINGS:
            return math.inf
        square = powers[-1] @ powers[-1]
        powers.append(square / square.sum(axis=1, keepdims=True))  # else each squaring doubles the rounding
    # The distance never grows, so the last step that is not yet mixed can be found bit by bit.
    steps = 0
    for bit in range(len(powers) - 2, -1, -1):
        if not is_mixed(further := reached @ powers[bit]):
            reached, steps = further, steps + 2**bit
    return float(steps + 1)


def check_epsilon(epsilon: float) -> None:
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must be between 0 and 1, not {epsilon}.")


def _stochastic(kernel: Any) -> Floats:
    matrix = finite(kernel, "kernel", 2).astype(float, copy=False)
    if len(matrix) != matrix.shape[1] or matrix.min() < 0 or not np.allclose(matrix.sum(axis=1), 1):
        raise InputError("A kernel is a square matrix of probabilities in which each row sums to one.")
    return matrix
