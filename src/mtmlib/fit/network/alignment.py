"""Give the blocks of every draw the same names. The posterior ignores names, so chains choose their own."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from mtmlib.backends.arrays import Floats
from mtmlib.fit.draws import Draws

Labels = NDArray[np.uint8]


def alignments(states: Labels, membership: Floats) -> Iterator[tuple[tuple[int, ...], Labels, Floats]]:
    """Match each draw's blocks to the columns of `membership`, a probability for each node and block.

    Yield the draw's place, its blocks' new names, and the overlap of each renamed block with each column.
    """
    nodes, blocks = membership.shape
    previous, overlaps = np.zeros(nodes, np.uint8), np.zeros((blocks, blocks))
    overlaps[0] = membership.sum(axis=0)
    for at in np.ndindex(states.shape[:2]):
        moved = np.flatnonzero(states[at] != previous)  # few, within a chain
        np.subtract.at(overlaps, previous[moved], membership[moved])
        previous = states[at]
        np.add.at(overlaps, previous[moved], membership[moved])
        names = linear_sum_assignment(overlaps, maximize=True)[1]
        yield at, names.astype(np.uint8), overlaps[np.argsort(names)]


def align(draws: Draws, blocks: int) -> tuple[Labels, Floats]:
    """Return the renamed states, and each node's probability of each block. The largest block comes first."""
    states, membership = np.empty_like(draws.states), np.eye(blocks)[draws.best]
    cells = np.arange(len(membership)) * blocks
    for _ in range(2):  # to the best draw, and then to the average, which has less noise
        reference, membership = membership, np.zeros_like(membership)
        for at, names, _ in alignments(draws.states, reference):
            states[at] = names.take(draws.states[at])
            membership.ravel()[cells + states[at]] += draws.weights[at]
    by_size = np.argsort(-np.bincount(membership.argmax(axis=1), minlength=blocks), kind="stable")
    for chain in states:
        chain[:] = np.argsort(by_size).astype(np.uint8)[chain]
    return states, np.minimum(membership[:, by_size], 1)
