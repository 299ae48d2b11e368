"""Give the blocks of every draw the same names. The posterior ignores names, so chains choose their own."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from mtmlib.backends.arrays import Floats
from mtmlib.fit.run.draws import Draws

Labels = NDArray[np.uint8]


def overlaps(labels: Labels, reference: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    """Count the nodes with each label (by row) and each label of the reference (by column)."""
    return np.bincount(reference * width + labels, minlength=width**2).reshape(width, width).T


def compare(states: Labels, reference: Labels) -> tuple[Floats, Floats, Floats]:
    """Return each draw's number of blocks, its largest block's size, and its distance from a partition.

    The distance is the fewest nodes that must move to turn the one partition into the other.
    """
    width, other = int(max(states.max(), reference.max())) + 1, reference.astype(np.int64)
    blocks, largest, distances = np.empty((3, *states.shape[:2]))
    for at in np.ndindex(states.shape[:2]):
        table = overlaps(states[at], other, width)
        sizes = table.sum(axis=1)
        blocks[at], largest[at] = np.count_nonzero(sizes), sizes.max()
        distances[at] = len(other) - table[linear_sum_assignment(table, maximize=True)].sum()
    return blocks, largest, distances


def count_blocks(states: Labels) -> NDArray[np.int64]:
    """Return the number of blocks, by chain and draw."""
    return np.array([[np.count_nonzero(np.bincount(labels)) for labels in chain] for chain in states])


def align(draws: Draws, reference: Labels) -> tuple[Labels, Floats]:
    """Return the renamed states, and each node's probability of each block. The largest block comes first.

    There are as many names as the most blocks of any draw.
    """
    states, width = np.empty_like(draws.states), int(count_blocks(draws.states).max())
    all_labels, nodes = int(draws.states.max()) + 1, np.arange(len(reference))
    consensus = np.unique(reference, return_inverse=True)[1]
    for _ in range(2):  # to the reference, and then to the nodes' likeliest blocks, which have less noise
        membership = np.zeros((len(nodes), width))
        for at in np.ndindex(states.shape[:2]):
            table = overlaps(draws.states[at], consensus, all_labels)[:, :width]
            used, names = table.any(axis=1), np.zeros(all_labels, np.uint8)
            names[used] = linear_sum_assignment(table[used], maximize=True)[1]
            states[at] = names.take(draws.states[at])
            membership.ravel()[nodes * width + states[at]] += draws.weights[at]
        consensus = membership.argmax(axis=1)
    # Of blocks that are equally large, or are no node's likeliest, the one with more probability leads.
    by_size = np.lexsort((-membership.sum(axis=0).round(6), -np.bincount(consensus, minlength=width)))
    for chain in states:
        chain[:] = np.argsort(by_size).astype(np.uint8)[chain]
    return states, np.minimum(membership[:, by_size], 1)
