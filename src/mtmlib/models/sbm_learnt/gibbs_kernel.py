"""The conditional posterior of one node's label, compiled.

By the formula, each of K labels changes K pairs of blocks. But a node with no edges would change the pair
(s, t) by the same amount whichever node it is, so those amounts are kept, with their sum over t. Each edge
to block t then multiplies the posterior by h/x of that pair, since Γ(z + 1) = z Γ(z). Only the pairs with
the node's present block are scored afresh, so all K labels cost 2K scores and K divisions for each edge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.models.sbm_learnt.counts_kernel import (
    CountsKernel,
    block_score,
    count_links,
    founding,
    int64,
    queue_between,
    queue_block,
    score_queue,
    vacant,
)

_FACTORS = 16  # No h/x is beyond 10^±16, so a product of this many cannot overflow.


class GibbsKernel(NamedTuple):
    fewest: int
    scores: Any
    """The score of each pair of blocks."""
    growth: Any
    """At [t, s]: what the pair's score gains if s gets one more node, which has no edges."""
    total_growth: Any
    h: Any
    x: Any
    """At [t, s]: the pair's h and x once s has that node."""
    products: Any
    log_odds: Any
    """The result: log π(y)/π(x) for each label."""


def build(fewest: int, most: int) -> GibbsKernel:
    scores, growth, h, x = np.zeros((4, most, most))
    return GibbsKernel(fewest, scores, growth, np.zeros(most), h, x, np.ones(most), np.zeros(most))


@kernel
def refresh(gibbs: GibbsKernel, counts: CountsKernel, block: int) -> None:
    """Bring up to date all that is kept about the pairs of one block."""
    width, sizes, queue, none = counts.now.width, counts.sizes, counts.queue, int64(0)
    queue_block(counts, none, block, none, none)
    queue_block(counts, width, block, none, int64(1))
    for other in range(width):
        queue_between(
            counts, 2 * width + other, counts.edges[block, other], sizes[block] * (sizes[other] + 1)
        )
    queue[0, 2 * width + block], queue[1, 2 * width + block] = (
        queue[0, width + block],
        queue[1, width + block],
    )
    score_queue(counts, 3 * width)
    total = 0.0
    for other in range(width):
        score = gibbs.scores[block, other] = gibbs.scores[other, block] = queue[2, other]
        growth, others_growth = queue[2, width + other] - score, queue[2, 2 * width + other] - score
        gibbs.total_growth[other] += others_growth - gibbs.growth[block, other]
        gibbs.growth[other, block], gibbs.growth[block, other] = growth, others_growth
        gibbs.h[block, other] = gibbs.h[other, block] = queue[0, other]
        gibbs.x[other, block], gibbs.x[block, other] = queue[1, width + other], queue[1, 2 * width + other]
        total += growth
    gibbs.total_growth[block] = total


@kernel
def _absorb_products(gibbs: GibbsKernel, width: int) -> None:
    for label in range(width):
        gibbs.log_odds[label] += elementary.log(gibbs.products[label])
        gibbs.products[label] = 1.0


@inline
def _add_edges(gibbs: GibbsKernel, counts: CountsKernel, home: int) -> None:
    """Add to the log odds what the node's edges to blocks other than its own contribute."""
    width, products, factors = counts.now.width, gibbs.products, 0
    taken = 0.0 if counts.degree_corrected else 1.0  # the room that an edge takes
    for block in range(width):
        h, x = gibbs.h[block], gibbs.x[block]
        for earlier in range(counts.links[block] if block != home else 0):
            for label in range(width):
                products[label] *= (h[label] + earlier) / (x[label] - taken * (earlier + 1))
            factors += 1
            if factors % _FACTORS == 0:
                _absorb_products(gibbs, width)
    if factors % _FACTORS:
        _absorb_products(gibbs, width)


@kernel
def weigh_labels(gibbs: GibbsKernel, counts: CountsKernel, node: int) -> None:
    """Fill in the log odds of each label of a node, against the label that it has."""
    width, blocks, home = counts.now.width, counts.now.blocks, int64(counts.labels[node])
    sizes, degrees, links, log_odds = counts.sizes, counts.degrees, counts.links, gibbs.log_odds
    degree, left, scores = count_links(counts, node), sizes[home] - 1, counts.queue[2]

    # The pairs of the home block once the node has left, and each of them again with the node across it.
    queue_block(counts, int64(0), home, int64(-1), int64(-1))
    for label in range(width):
        edges = counts.edges[home, label] - links[label] + links[home]
        queue_between(counts, width + label, edges if label != home else 0, left * (sizes[label] + 1))
    score_queue(counts, 2 * width)

    leaving = block_score(counts, left, degrees[home] - degree) - block_score(counts, left + 1, degrees[home])
    for label in range(width):
        leaving += scores[label] - gibbs.scores[home, label]
    if left == 0:
        leaving = leaving - founding(counts, blocks - 1) if blocks > gibbs.fewest else -math.inf
    for label in range(width):
        pairs = gibbs.total_growth[label] - gibbs.growth[home, label] + scores[width + label] - scores[label]
        before = block_score(counts, sizes[label], degrees[label])
        joining = pairs + block_score(counts, sizes[label] + 1, degrees[label] + degree) - before
        log_odds[label] = leaving + joining if sizes[label] > 0 else joining
    _add_edges(gibbs, counts, home)

    # A node that is alone founds a block by staying, and any other by taking the vacant label.
    new = vacant(counts)
    for label in range(new, width):
        if sizes[label] == 0:
            founds = label == new and left > 0
            log_odds[label] = log_odds[label] + leaving + founding(counts, blocks) if founds else -math.inf
    log_odds[home] = 0.0
