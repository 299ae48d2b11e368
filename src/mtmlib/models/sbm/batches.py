"""Score a batch of block-model moves from what they share.

A pair of blocks with m edges and g gaps (node pairs with no edge) scores log m! + log g! - log (m + g + 1)!.
After a move from block a to block b, m + g is the same whichever node moved. So the change in a pair's
score depends only on the edges that it gains. It is tabulated once for a state, and a trial then takes one
look-up for each pair.

In a large, sparse graph the gaps exceed any table. There log (g + k)! - log g! comes from its series in 1/g,
whose first omitted term, k⁵/20g⁴, is below 10⁻¹⁰: less than the rounding in a table's largest entries.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel

_LEFT, _JOINED, _CROSSED = range(3)
_MANY_GAPS, _MOST_LINKS = 10**6, 1000
_MOST_ENTRIES = 2**22


class SharedTerms(NamedTuple):
    log_factorials: Any
    most_links: int
    changes: Any
    """For blocks u and v, the change in their score when a node has left u, joined u, or crossed from u to v.

    Each has a row, by the edges gained, from -`most_links` up. It is empty if it would be too large.
    """


def build(blocks: int, log_factorials: Any, most_links: int) -> SharedTerms:
    entries = 3 * blocks**2 * (2 * most_links + 1)
    return SharedTerms(log_factorials, most_links, np.zeros(entries if entries <= _MOST_ENTRIES else 0))


@inline
def log_rising(x: float, count: float) -> float:
    """log Γ(x + count) - log Γ(x) for x ≥ 1000, by Stirling's series; the large terms cancel on paper."""
    y = x + count
    ratio = y / x
    rounding = (count / x - (ratio - 1.0)) / ratio
    log_ratio = elementary.log(ratio) + rounding
    series = (1.0 / y - 1.0 / x) / 12.0 - (1.0 / (y * y * y) - 1.0 / (x * x * x)) / 360.0
    return (x - 0.5) * log_ratio + count * (elementary.log(y) - 1.0) + series


@inline
def _place(terms: SharedTerms, blocks: int, kind: int, u: int, v: int, gained: Any) -> Any:
    return np.uint64(((u * blocks + v) * 3 + kind) * (2 * terms.most_links + 1) + terms.most_links + gained)


@inline
def _node_pairs(kind: int, size: int, other_size: int, same_block: bool) -> int:
    size += 1 if kind == _JOINED else -1
    if same_block:
        return size * (size - 1) >> 1
    return size * (other_size + (kind == _CROSSED))


@inline
def _fill(terms: SharedTerms, row: Any, least: int, edges: int, gaps: int, old_score: float) -> bool:
    """Fill a pair's row, whose first entry is for `least` edges gained. Return False if it cannot be."""
    table = terms.log_factorials
    if edges + gaps + 1 < table.size:
        rest = old_score + table[np.uint64(edges + gaps + 1)]
        for i in range(row.size):
            row[i] = table[np.uint64(edges + least + i)] + table[np.uint64(gaps - least - i)] - rest
        return True
    if gaps < _MANY_GAPS or terms.most_links > _MOST_LINKS:
        return False
    rest, log_gaps, inverse = (
        old_score + log_rising(gaps + 1.0, edges + 1.0),
        elementary.log(1.0 * gaps),
        1.0 / gaps,
    )
    for i in range(row.size):
        k = -1.0 * np.int32(least + i)
        first = 0.5 * k * (k + 1.0) * inverse
        of_gaps = k * log_gaps + first * (1.0 + inverse * (first - k - 0.5) * (1.0 / 3.0))
        row[i] = table[np.uint64(edges + least + i)] + of_gaps - rest
    return True


@kernel
def prepare(terms: SharedTerms, sizes: Any, edges: Any, scores: Any, smallest: int, largest: int) -> bool:
    """Tabulate a state's changes, and return whether that could be done."""
    if terms.changes.size == 0:
        return False
    links, table = terms.most_links, terms.log_factorials
    for u in range(sizes.size):
        for v in range(sizes.size):
            # With two blocks, no move leaves or joins one of a pair without crossing it.
            for kind in range(_CROSSED if u != v and sizes.size == 2 else 0, _CROSSED + (u != v)):
                m, score = edges[u, v], scores[u, v]
                gaps = _node_pairs(kind, sizes[u], sizes[v], u == v) - m
                if kind == _CROSSED and (sizes[u] <= smallest or sizes[v] >= largest):
                    score = math.inf  # The move leaves the support.
                least = 0 if kind == _JOINED else -min(links, m)
                most = min(0 if kind == _LEFT else links, gaps, table.size - 1 - m)
                row = terms.changes[_place(terms, sizes.size, kind, u, v, least) :][
                    : max(most - least + 1, 0)
                ]
                if not _fill(terms, row, least, m, gaps, score):
                    return False
    return True


@inline
def _third_block(k: int, a: Any, b: Any) -> Any:
    """The k-th of the blocks other than a and b, without a branch."""
    past_first = k + (k >= min(a, b))
    return past_first + (past_first >= max(a, b))


@inline
def _of_two_blocks(terms: SharedTerms, blocks: int, links: Any, a: Any, b: Any) -> float:
    """The change in the pairs of a and b with themselves and with each other."""
    changes, own, other = terms.changes, np.int64(links[np.uint64(a)]), np.int64(links[np.uint64(b)])
    within = (
        changes[_place(terms, blocks, _LEFT, a, a, -own)]
        + changes[_place(terms, blocks, _JOINED, b, b, other)]
    )
    return within + changes[_place(terms, blocks, _CROSSED, a, b, own - other)]


@inline
def _of_third_block(terms: SharedTerms, blocks: int, links: Any, a: Any, b: Any, c: Any) -> float:
    changes, count = terms.changes, np.int64(links[np.uint64(c)])
    return (
        changes[_place(terms, blocks, _LEFT, a, c, -count)]
        + changes[_place(terms, blocks, _JOINED, b, c, count)]
    )


@inline
def log_ratio(terms: SharedTerms, blocks: int, links: Any, a: Any, b: Any) -> float:
    """Move a node with these links into each block from block a to block b."""
    total = _of_two_blocks(terms, blocks, links, a, b)
    for k in range(blocks - 2):
        total += _of_third_block(terms, blocks, links, a, b, _third_block(k, a, b))
    return total


@inline
def log_ratios(terms: SharedTerms, links: Any, nodes: Any, a: Any, b: Any, out: Any) -> None:
    """As `log_ratio` for many nodes of block a, into their places in `out`. Each loop keeps to its rows."""
    blocks = links.shape[1]
    for i in range(nodes.size):
        out[nodes[i]] = _of_two_blocks(terms, blocks, links[nodes[i]], a, b)
    for k in range(blocks - 2):
        c = _third_block(k, a, b)
        for i in range(nodes.size):
            out[nodes[i]] += _of_third_block(terms, blocks, links[nodes[i]], a, b, c)
