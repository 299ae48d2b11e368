"""The block model, compiled. A trial costs O(K), and a move O(degree + K)."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from mtmlib.backends.jit import elementary, inline, kernel, record
from mtmlib.backends.jit.random import mix
from mtmlib.models import kernel as operations
from mtmlib.models.base import State
from mtmlib.models.sbm import batches
from mtmlib.models.sbm.batches import SharedTerms
from mtmlib.models.sbm.posterior import BlockPosterior

_LONGEST_TABLE = 2**21
_ENTRIES_SAVED = 24  # With shared terms, a trial saves for each block the time to prepare this many of them.


class Scoring(NamedTuple):
    degree_corrected: bool
    density: float
    log_factorials: Any
    """Long enough for every count of edges, degrees or nodes, but on a large graph not of node pairs."""


class BlockKernel(NamedTuple):
    moves: int
    goal: np.uint64
    now: Any
    """A record: the `fingerprint`, and whether `terms` `is_prepared` for this state."""
    smallest: int
    largest: int
    scoring: Scoring
    offsets: Any
    adjacent: Any
    keys: Any
    labels: Any
    by_block: Any
    """Room for a list of one block's nodes."""
    neighbours: Any
    """For each node and block, the node's neighbours in that block."""
    edges: Any
    """m_uv, symmetric."""
    sizes: Any
    degrees: Any
    """For each block, the sum of its nodes' degrees."""
    hashes: Any
    scores: Any
    """Each pair of blocks' term of the log posterior, symmetric."""
    terms: SharedTerms

    def state(self) -> State:
        return self.labels.astype(np.int64)


@lru_cache(maxsize=1)
def _log_factorials(count: int) -> Any:
    return gammaln(np.arange(1.0, count + 1))


def build(model: BlockPosterior, state: State, goal: int) -> BlockKernel:
    needed = max(2 * len(model.edges) + model.nodes, min((model.nodes + 1) ** 2, _LONGEST_TABLE))
    edges, log_factorials = model.edges_between(state), _log_factorials(needed + 2)
    return BlockKernel(
        moves=model.moves,
        goal=np.uint64(goal),
        now=record(fingerprint=np.uint64(model.fingerprint(state)), is_prepared=False),
        smallest=model.smallest,
        largest=model.largest,
        scoring=Scoring(model.degree_corrected, model.density, log_factorials),
        offsets=model.offsets,
        adjacent=model.adjacent,
        keys=model.keys,
        labels=state.astype(np.uint32),
        by_block=np.zeros(model.nodes, np.uint32),
        neighbours=model.neighbours_in(state).astype(np.int32),
        edges=edges,
        sizes=np.bincount(state, minlength=model.blocks),
        degrees=edges.sum(axis=1) + edges.diagonal(),
        hashes=model.block_hashes(state),
        scores=np.empty((model.blocks, model.blocks)),
        terms=batches.build(model.blocks, log_factorials, int(model.degrees.max())),
    )


@kernel
def _log_beta_past_table(log_factorials: Any, edges: int, pairs: int) -> float:
    if pairs - edges < 1000:
        return log_factorials[edges] + log_factorials[pairs - edges] - math.lgamma(pairs + 2.0)
    return log_factorials[edges] - batches.log_rising(pairs - edges + 1.0, edges + 1.0)


@inline
def _pair_score(scoring: Scoring, corrected: bool, edges: int, size: int, other_size: int) -> float:
    """One pair of blocks' term. A block paired with itself has `other_size` -1."""
    table = scoring.log_factorials
    if corrected:
        exposure = 0.5 * size * size if other_size < 0 else 1.0 * size * other_size
        return table[np.uint64(edges)] - (edges + 1) * elementary.log(1.0 + scoring.density * exposure)
    pairs = size * (size - 1) >> 1 if other_size < 0 else size * other_size
    if pairs + 1 >= table.size:
        return _log_beta_past_table(table, edges, pairs)
    return table[np.uint64(edges)] + table[np.uint64(pairs - edges)] - table[np.uint64(pairs + 1)]


@inline
def _degree_score(scoring: Scoring, size: int, degree: int) -> float:
    """A block's own term under degree correction."""
    table = scoring.log_factorials
    return degree * elementary.log(1.0 * size) + table[size - 1] - table[size + degree - 1]


@inline
def _log_ratio(model: BlockKernel, corrected: bool, node: Any, a: Any, b: Any) -> float:
    """Move a node from block a to block b. Only pairs with a or b in them change."""
    sizes, edges, scores, scoring = model.sizes, model.edges, model.scores, model.scoring
    if sizes[a] <= model.smallest or sizes[b] >= model.largest:
        return -math.inf
    links = model.neighbours[node]
    left, joined = sizes[a] - 1, sizes[b] + 1
    total = _pair_score(scoring, corrected, edges[a, a] - links[a], left, -1) - scores[a, a]
    total += _pair_score(scoring, corrected, edges[b, b] + links[b], joined, -1) - scores[b, b]
    total += _pair_score(scoring, corrected, edges[a, b] + links[a] - links[b], left, joined) - scores[a, b]
    for c in range(sizes.size if sizes.size > 2 else 0):
        if c != a and c != b:
            total += _pair_score(scoring, corrected, edges[a, c] - links[c], left, sizes[c]) - scores[a, c]
            total += _pair_score(scoring, corrected, edges[b, c] + links[c], joined, sizes[c]) - scores[b, c]
    if corrected:
        degrees, degree = model.degrees, model.offsets[node + 1] - model.offsets[node]
        old_a = _degree_score(scoring, left + 1, degrees[a])
        old_b = _degree_score(scoring, joined - 1, degrees[b])
        total += _degree_score(scoring, left, degrees[a] - degree) - old_a
        total += _degree_score(scoring, joined, degrees[b] + degree) - old_b
    return total


@inline
def _decode(model: BlockKernel, move: int) -> tuple[Any, int]:
    """The node, and what is added to its label."""
    nodes = np.uint32(model.labels.size)
    return np.uint32(move) % nodes, np.int64(np.uint32(move) // nodes) + 1  # type: ignore[return-value]


@inline
def _shifted(model: BlockKernel, label: Any, shift: int) -> Any:
    moved = np.int64(label) + shift
    return np.uint32(moved - model.sizes.size if moved >= model.sizes.size else moved)


@operations.log_ratio.of(BlockKernel)
def log_ratio(model: BlockKernel, move: int) -> float:
    node, shift = _decode(model, move)
    label = model.labels[node]
    return _log_ratio(model, model.scoring.degree_corrected, node, label, _shifted(model, label, shift))


@inline
def _prepare_terms(model: BlockKernel) -> bool:
    """Prepare the terms that a batch shares, and return whether they can score this state's moves."""
    if not model.now.is_prepared and not model.scoring.degree_corrected:
        model.now.is_prepared = batches.prepare(
            model.terms, model.sizes, model.edges, model.scores, model.smallest, model.largest
        )
    return model.now.is_prepared


@inline
def _from_terms(model: BlockKernel, blocks: int, node: Any, shift: int) -> float:
    """Callers pass two `blocks` as a constant, which lets the compiler drop most of the indexing."""
    a = np.int64(model.labels[node])
    b = 1 - a if blocks == 2 else a + shift - blocks * (a + shift >= blocks)
    return batches.log_ratio(model.terms, blocks, model.neighbours[node], a, b)


@operations.log_ratios.of(BlockKernel)
@kernel
def log_ratios(model: BlockKernel, moves: Any, out: Any) -> None:
    blocks = model.sizes.size
    is_worth_it = moves.size * blocks * _ENTRIES_SAVED >= model.terms.changes.size
    if not (model.now.is_prepared or (is_worth_it and _prepare_terms(model))):
        for i in range(moves.size):
            out[i] = log_ratio(model, moves[i])
    elif blocks == 2:
        for i in range(moves.size):
            out[i] = _from_terms(model, 2, np.uint32(moves[i]), 1)
    else:
        for i in range(moves.size):
            node, shift = _decode(model, moves[i])
            out[i] = _from_terms(model, blocks, node, shift)


@inline
def _list_block(model: BlockKernel, block: int) -> int:
    count = 0
    for node in range(model.labels.size):
        model.by_block[np.uint64(count)] = node
        count += model.labels[node] == block
    return count


@operations.sweep.of(BlockKernel)
@kernel
def sweep(model: BlockKernel, out: Any) -> None:
    nodes, blocks = model.labels.size, model.sizes.size
    if not _prepare_terms(model):
        for move in range(model.moves):
            out[move] = log_ratio(model, move)
    elif blocks == 2:
        for node in range(nodes):
            out[node] = _from_terms(model, 2, np.uint32(node), 1)
    else:
        for a in range(blocks):
            members = model.by_block[: _list_block(model, a)]
            for shift in range(1, blocks):
                part, b = out[(shift - 1) * nodes :], (a + shift) % blocks
                batches.log_ratios(model.terms, model.neighbours, members, a, b, part)


@inline
def _rescore(model: BlockKernel, block: Any) -> None:
    scoring, sizes = model.scoring, model.sizes
    for other in range(sizes.size):
        edges, other_size = model.edges[block, other], -1 if other == block else sizes[other]
        score = _pair_score(scoring, scoring.degree_corrected, edges, sizes[block], other_size)
        model.scores[block, other] = model.scores[other, block] = score


@operations.initialise.of(BlockKernel)
@kernel
def initialise(model: BlockKernel) -> None:
    for block in range(model.sizes.size):
        _rescore(model, block)


@inline
def _enter(model: BlockKernel, node: Any, block: Any, sign: int) -> None:
    """Count a node into a block (sign 1) or out of it (-1)."""
    for other in range(model.sizes.size):
        model.edges[block, other] += sign * model.neighbours[node, other]
        model.edges[other, block] = model.edges[block, other]
    model.sizes[block] += sign
    model.degrees[block] += sign * (model.offsets[node + 1] - model.offsets[node])
    model.now.fingerprint -= mix(model.hashes[block])
    model.hashes[block] += np.uint64(sign) * model.keys[node]
    model.now.fingerprint += mix(model.hashes[block])


@kernel
def _relabel(model: BlockKernel, node: Any, shift: int) -> None:
    a = model.labels[node]
    b = model.labels[node] = _shifted(model, a, shift)
    model.now.is_prepared = False
    _enter(model, node, a, -1)
    _enter(model, node, b, 1)
    for neighbour in model.adjacent[model.offsets[node] : model.offsets[node + 1]]:
        model.neighbours[neighbour, a] -= 1
        model.neighbours[neighbour, b] += 1
    _rescore(model, a)
    _rescore(model, b)


@operations.apply.of(BlockKernel)
def apply(model: BlockKernel, move: int) -> None:
    node, shift = _decode(model, move)
    _relabel(model, node, shift)


@operations.key_after.of(BlockKernel)
def key_after(model: BlockKernel, move: int) -> np.uint64:
    """The sum of each node's key times its label. A relabelling changes it, as it renumbers the moves."""
    node, shift = _decode(model, move)
    label = model.labels[node]
    key = (np.uint64(_shifted(model, label, shift)) - np.uint64(label)) * model.keys[node]
    for block in range(model.hashes.size):
        key += np.uint64(block) * model.hashes[block]
    return key


@operations.reverse.of(BlockKernel)
def reverse(model: BlockKernel, move: int) -> int:
    node, shift = _decode(model, move)
    return (model.sizes.size - shift - 1) * model.labels.size + node


@operations.undo.of(BlockKernel)
def undo(model: BlockKernel, move: int) -> None:
    node, shift = _decode(model, move)
    _relabel(model, node, model.sizes.size - shift)
