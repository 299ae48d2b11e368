"""Enumerate the states that a model's moves reach from a start."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from mtmlib.backends.arrays import Floats, Integers
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State

MOST_STATES = 2048
"""Kernels are dense matrices, and a mixing time takes dozens of their products."""
OUTSIDE = -1
"""Where a move that leaves the support leads."""


class Neighbourhood(NamedTuple):
    """Every move of one state, the number of the state that it leads to, and its probability under K."""

    moves: Integers
    destinations: Integers
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class Space:
    """States in the order in which they were found, so the start is number 0."""

    states: list[State]
    log_posterior: Floats
    """It is normalised, so that the posterior sums to one."""
    neighbourhoods: list[Neighbourhood]

    def __len__(self) -> int:
        return len(self.states)

    @property
    def posterior(self) -> Floats:
        return np.exp(self.log_posterior)

    @cached_property
    def proposal(self) -> Floats:
        """K(x, y). A row falls short of one by the probability of proposing to leave the support."""
        matrix = np.zeros((len(self), len(self)))
        for row, (_, destinations, probabilities) in zip(matrix, self.neighbourhoods, strict=True):
            inside = destinations != OUTSIDE
            np.add.at(row, destinations[inside], probabilities[inside])
        return matrix

    def log_ratios(self, x: int) -> Floats:
        """Return log π(y)/π(x) for each move of state number x."""
        destinations = self.neighbourhoods[x].destinations
        ratios = self.log_posterior[destinations] - self.log_posterior[x]
        return np.where(destinations == OUTSIDE, -math.inf, ratios)

    def index(self, state: Any) -> int:
        """Return a state's number."""
        for number, known in enumerate(self.states):
            if np.array_equal(known, state):
                return number
        raise InputError(f"The state {np.asarray(state).tolist()} cannot be reached from the start.")


def enumerate_space(model: Model, start: Any) -> Space:
    """Return all states that can be reached from the start, with their posterior and proposal.

    The posterior comes from `log_posterior`. The batch log ratios only say which moves may be applied.

    Parameters
    ----------
    model : Model
        A discrete model with up to 2,048 states.
    start : array_like
        A state in the support.

    Returns
    -------
    Space
        The `states`, their `posterior` and the `proposal` matrix. `index(state)` gives a state's number.

    Examples
    --------
    >>> from mtmlib import SimpleModel, theory
    >>> model = SimpleModel(lambda x: -x[0], lambda x: [((x[0] + 1) % 3,), ((x[0] - 1) % 3,)])
    >>> space = theory.enumerate_space(model, (0,))
    >>> space.posterior.round(2).tolist()[0], len(space)
    (0.67, 3)
    """
    if not model.moves:
        raise InputError("A continuous model cannot be enumerated. Give a discrete one.")
    first, log_first = model.starting_at(start)
    states, log_posteriors, numbers = [first], [log_first], {tuple(first.tolist()): 0}

    def number_of(state: State) -> int:
        key = tuple(state.tolist())
        if key not in numbers:
            if len(states) == MOST_STATES:
                raise InputError(
                    f"The model has more than {MOST_STATES:,} states, too many to enumerate. "
                    "Give a smaller instance of it."
                )
            numbers[key] = len(states)
            states.append(state)
            log_posteriors.append(_log_posterior_in_support(model, state))
        return numbers[key]

    neighbourhoods = []
    for state in states:  # the list grows as it is read
        position = model.at(state.copy())
        moves = np.asarray(position.neighbours())
        destinations = np.full(len(moves), OUTSIDE)
        for i in np.flatnonzero(_stays_in_support(position, moves)):
            destinations[i] = number_of(position.apply(int(moves[i])).state)
            if not np.array_equal(position.state, state):
                raise InputError("apply changed the position that it was called on. Copy the state first.")
        proposals = position.log_proposals(moves)
        forward = np.zeros(len(moves)) if proposals is None else proposals[0]
        neighbourhoods.append(Neighbourhood(moves, destinations, softmax(forward)))
    return Space(states, np.array(log_posteriors) - logsumexp(log_posteriors), neighbourhoods)


def _stays_in_support(position: Position, moves: Integers) -> NDArray[np.bool_]:
    log_ratios = np.asarray(position.log_ratios(moves))
    if log_ratios.shape != moves.shape or not (log_ratios < math.inf).all():
        raise InputError(
            f"log_ratios must give a finite number or -inf for each move, but at {position.state.tolist()} "
            f"it gives {log_ratios} for {len(moves)} moves."
        )
    return log_ratios > -math.inf


def _log_posterior_in_support(model: Model, state: State) -> float:
    value = model.log_posterior(state)
    if not math.isfinite(value):
        raise InputError(
            f"log_ratios allows a move to {state.tolist()}, where log_posterior is {value}. "
            "A move out of the support must have log ratio -inf."
        )
    return value
