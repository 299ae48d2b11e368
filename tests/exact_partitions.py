"""The posterior of docs/networks.md on each partition of a small graph, with none of the library's code."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

EIGHT = ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (4, 6), (5, 6), (6, 7))
"""A clique, a triangle and a leaf."""


def partitions(nodes):
    found = [(0,)]
    for _ in range(nodes - 1):
        found = [(*labels, label) for labels in found for label in range(max(labels) + 2)]
    return np.array(found)


def keys(labels):
    """A number for each row of labels, which is the same for every naming of a partition."""
    first, second = np.triu_indices(labels.shape[1], 1)
    return (labels[:, first] == labels[:, second]) @ 2 ** np.arange(len(first))


@cache
def posterior(edges, nodes, degree_corrected):
    """Return the number of `blocks` and the `probability` of each partition, by key."""
    shape, scale = 128 / np.arange(1, 129)[:, None], np.geomspace(nodes**-2.0, 10, 128)

    @cache
    def pair(links, room):
        """The log probability of the edges of one pair of blocks, for each shape and scale."""
        if degree_corrected:  # A Poisson count with a Gamma rate, whose edges fall evenly.
            count = stats.nbinom.logpmf(links, shape, shape / (shape + scale * room))
            return count + math.lgamma(links + 1) - links * math.log(room)
        return stats.betabinom.logpmf(links, room, shape, shape / scale) - math.log(math.comb(room, links))

    @cache
    def averaged(pairs):
        return logsumexp(sum((pair(*one) for one in pairs), np.zeros((128, 128))))

    def log_joint(labels):
        sizes = np.bincount(labels).tolist()
        count, links = len(sizes), Counter(tuple(sorted(labels[list(edge)])) for edge in edges)
        # Draw K, then a list of sizes, then the labels. K! labellings give one partition.
        labellings = math.factorial(nodes) / math.prod(map(math.factorial, sizes))
        prior = (
            1 / math.factorial(count) / math.comb(nodes - 1, count - 1) / labellings * math.factorial(count)
        )
        rooms = [size**2 / 2 if degree_corrected else math.comb(size, 2) for size in sizes]
        within = [(links[r, r], room) for r, room in enumerate(rooms)]
        between = [(links[r, s], sizes[r] * sizes[s]) for r, s in itertools.combinations(range(count), 2)]
        total = math.log(prior) + averaged(tuple(sorted(within))) + averaged(tuple(sorted(between)))
        for block, size in enumerate(sizes if degree_corrected else ()):
            # θ/size is uniform on the simplex, so each list of degrees with this sum is equally likely.
            ends = int((labels[np.array(edges)] == block).sum())
            total += ends * math.log(size) - math.log(math.comb(ends + size - 1, ends) * math.factorial(ends))
        return total

    every = partitions(nodes)
    logs = np.array([log_joint(labels) for labels in every])
    chances = np.exp(logs - logsumexp(logs))
    return pd.DataFrame({"blocks": every.max(axis=1) + 1, "probability": chances}, keys(every))


def distance(labels, exact, weights=None):
    """Return the total variation distance of the draws' frequencies from the exact probabilities."""
    seen = pd.Series(1.0 if weights is None else weights, keys(labels)).groupby(level=0).sum()
    return (seen / seen.sum()).sub(exact / exact.sum(), fill_value=0).abs().sum() / 2


def sampling_error(exact, draws):
    """Return the mean of that distance for so many independent draws."""
    chances = (exact / exact.sum()).to_numpy()
    return np.abs(np.random.default_rng(0).multinomial(draws, chances, 20) / draws - chances).sum() / 40


def largest_z(labels, exact):
    """Compare how often each pair of nodes shares a block, and each tenth of the partitions is drawn.

    Return the largest error, in the standard errors of independent draws.
    """
    exact = (exact / exact.sum()).sort_values()
    seen = pd.Series(keys(labels)).value_counts(normalize=True).reindex(exact.index, fill_value=0)
    together = exact.index.to_numpy()[:, None] >> np.arange(math.comb(labels.shape[1], 2)) & 1
    tenths = np.eye(10)[np.arange(len(exact)) * 10 // len(exact)]
    events = np.hstack([together, tenths])
    chances = exact.to_numpy() @ events
    return np.max(np.abs(seen.to_numpy() @ events - chances) / np.sqrt(chances * (1 - chances) / len(labels)))
