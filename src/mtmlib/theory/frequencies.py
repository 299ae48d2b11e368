"""Compare what a chain did with an exact kernel."""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from mtmlib.errors import InputError
from mtmlib.samplers.chain import Chain
from mtmlib.theory.space import OUTSIDE, Floats, Integers, Space


class Surprise(NamedTuple):
    """The transition whose count is the hardest to put down to chance."""

    source: int
    destination: int
    observed: int
    expected: float
    p_value: float
    """Two-sided, and multiplied by the number of transitions that were looked at."""


def visited_states(space: Space, chain: Chain) -> Integers:
    """Replay the chain's moves, and return its state's number at the start and after each iteration."""
    leads_to = [
        dict(zip(moves.tolist(), ends.tolist(), strict=True)) for moves, ends, _ in space.neighbourhoods
    ]
    states = [space.index(chain.start)]
    for move in chain.accepted["move"].tolist():
        if (state := leads_to[states[-1]].get(move, OUTSIDE)) == OUTSIDE:
            raise InputError(
                f"At {space.states[states[-1]].tolist()} the chain made move {move}, which neighbours does "
                "not list or which leaves the support."
            )
        states.append(state)
    return np.array(states)[chain.moves_made(np.arange(chain.iteration + 1))]


def largest_surprise(kernel: Floats, visited: Integers) -> Surprise:
    """Hold each count of steps from x to y to Binomial(visits to x, P(x, y)).

    Each visit's step is a fresh draw from P(x, ·), so this is a fair test however slowly the chain mixes.
    """
    size = len(kernel)
    counts = np.bincount(visited[:-1] * size + visited[1:], minlength=size**2).reshape(size, size)
    visits = counts.sum(axis=1)
    x, y = np.nonzero((counts > 0) | (kernel * visits[:, None] > 0))
    observed, law = counts[x, y], binom(visits[x], np.minimum(kernel[x, y], 1))
    tails = np.minimum(law.cdf(observed), law.sf(observed - 1))
    worst = int(tails.argmin())
    p_value = min(1.0, 2 * len(tails) * float(tails[worst]))
    return Surprise(int(x[worst]), int(y[worst]), int(observed[worst]), float(law.mean()[worst]), p_value)
