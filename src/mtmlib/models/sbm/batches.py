"""Score a batch of block-model moves from what they share.

A pair of blocks with m edges and g gaps (node pairs with no edge) scores log m! + log g! - log (m + g + 1)!.
After a move from block a to block b, m + g is the same whichever node moved. So the last term, and all of
the old score, are worked out once for each (a, b), and a trial only needs two factorials for each pair.

In a large, sparse graph the gaps exceed any table. There log (g + k)! - log g! comes from its series in 1/g,
whose first omitted term, k⁵/20g⁴, is below 10⁻¹⁰: less than the rounding in a table's largest entries.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, record

_PAIR = np.dtype([("edges", "i8"), ("gaps", "i8"), ("log_gaps", "f8"), ("rest", "f8")], align=True)
_LEFT, _JOINED, _CROSSED = range(3)
_MANY_GAPS, _MOST_LINKS = 10**6, 1000


class SharedTerms(NamedTuple):
    log_factorials: Any
    most_links: int
    now: Any
    pairs: Any
    """Blocks u and v, once a node with no links has left u, joined u, or crossed from u to v.

    `rest` is their old score, and what is taken off the new one whichever node moved.
    """
    shared: Any
    """The part of the log ratio of a move from u to v that is the same for every node."""


def build(blocks: int, log_factorials: Any, most_links: int) -> SharedTerms:
    pairs = np.zeros((3, blocks, blocks), _PAIR)
    return SharedTerms(log_factorials, most_links, record(sparse=False), pairs, np.zeros((blocks, blocks)))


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
def _node_pairs(kind: int, size: int, other_size: int, same_block: bool) -> int:
    size += 1 if kind == _JOINED else -1
    if same_block:
        return size * (size - 1) >> 1
    return size * (other_size + (kind == _CROSSED))


@kernel
def prepare(terms: SharedTerms, sizes: Any, edges: Any, scores: Any, smallest: int, largest: int) -> bool:
    """Return False if the node pairs are neither all in the table nor all fit for the series."""
    blocks, pairs, table = sizes.size, terms.pairs, terms.log_factorials
    in_table, sparse = True, terms.most_links <= _MOST_LINKS
    for kind, u, v in np.ndindex(pairs.shape):
        pair, count = pairs[kind, u, v], _node_pairs(kind, sizes[u], sizes[v], u == v)
        pair.edges, pair.gaps = edges[u, v], count - edges[u, v]
        in_table, sparse = in_table & (count + 1 < table.size), sparse & (pair.gaps >= _MANY_GAPS)
    if not (in_table or sparse):
        return False
    terms.now.sparse = not in_table
    for kind, u, v in np.ndindex(pairs.shape):
        pair = pairs[kind, u, v]
        if in_table:
            pair.rest = scores[u, v] + table[pair.edges + pair.gaps + 1]
        else:
            pair.rest = scores[u, v] + log_rising(pair.gaps + 1.0, pair.edges + 1.0)
            pair.log_gaps = elementary.log(1.0 * pair.gaps)
    for a, b in np.ndindex(terms.shared.shape):
        total = pairs[_CROSSED, a, b].rest
        for c in range(blocks):
            total += (c != b) * pairs[_LEFT, a, c].rest + (c != a) * pairs[_JOINED, b, c].rest
        terms.shared[a, b] = -total if sizes[a] > smallest and sizes[b] < largest else -math.inf
    return True


@inline
def _counts(terms: SharedTerms, kind: int, u: Any, v: Any) -> tuple[int, int, float]:
    pair = terms.pairs[kind, u, v]
    return pair.edges, pair.gaps, pair.log_gaps


@inline
def _factorials(terms: SharedTerms, sparse: np.bool_, counts: Any, gained: int) -> float:
    """log m! + log g! once a pair has gained some edges; in a sparse graph, less the old log g!.

    `sparse` is `terms.now.sparse`. Read here, it would make the compiler work out both forms every time.
    """
    edges, gaps, log_gaps = counts
    of_edges = terms.log_factorials[np.uint64(edges + gained)]
    if not sparse:
        return of_edges + terms.log_factorials[np.uint64(gaps - gained)]
    k, inverse = -1.0 * gained, 1.0 / gaps
    first = 0.5 * k * (k + 1.0) * inverse
    return of_edges + k * log_gaps + first * (1.0 + inverse * (first / 3.0 - (2.0 * k + 1.0) / 6.0))


@inline
def _third_block(k: int, a: Any, b: Any) -> Any:
    """The k-th of the blocks other than a and b, without a branch."""
    past_first = k + (k >= min(a, b))
    return np.uint64(past_first + (past_first >= max(a, b)))


@inline
def _around(terms: SharedTerms, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The pair of a with c, which a node leaves, and the pair of b with d, which it joins."""
    return _counts(terms, _LEFT, a, c), _counts(terms, _JOINED, b, d)


@inline
def _exchange(terms: SharedTerms, sparse: np.bool_, pairs: Any, lost: int, gained: int) -> float:
    return _factorials(terms, sparse, pairs[0], -lost) + _factorials(terms, sparse, pairs[1], gained)


@inline
def log_ratio(terms: SharedTerms, sparse: np.bool_, links: Any, a: Any, b: Any) -> float:
    """Move a node with these links into each block from block a to block b."""
    total = terms.shared[a, b] + _factorials(
        terms, sparse, _counts(terms, _CROSSED, a, b), links[a] - links[b]
    )
    total += _exchange(terms, sparse, _around(terms, a, b, a, b), links[a], links[b])
    for k in range(links.size - 2):
        c = _third_block(k, a, b)
        total += _exchange(terms, sparse, _around(terms, a, b, c, c), links[c], links[c])
    return total


@inline
def log_ratios(
    terms: SharedTerms, sparse: np.bool_, links: Any, nodes: Any, a: Any, b: Any, out: Any
) -> None:
    """As `log_ratio` for many nodes of block a, into their places in `out`. It reads each pair just once."""
    shared, crossed, within = terms.shared[a, b], _counts(terms, _CROSSED, a, b), _around(terms, a, b, a, b)
    for node in nodes:
        own, other = links[node, a], links[node, b]
        total = shared + _factorials(terms, sparse, crossed, own - other)
        out[node] = total + _exchange(terms, sparse, within, own, other)
    for k in range(links.shape[1] - 2):
        c = _third_block(k, a, b)
        pairs = _around(terms, a, b, c, c)
        for node in nodes:
            out[node] += _exchange(terms, sparse, pairs, links[node, c], links[node, c])
