"""The moves that merge and split whole blocks, as array code.

Two anchor nodes, drawn without regard to the state, name the blocks. A split gives each anchor a side, and
allocates the block's other nodes one at a time, each by its probability given those before it (Dahl, 2003).
It may then refine the sides by restricted Gibbs scans (Jain and Neal, 2004). The probability of the last
pass is that of the proposal, and a merge finds that of its reverse by steering the same passes.

A move is a seed, from whose stream come the anchors, the order of the nodes and their sides.
"""

import math
from typing import NamedTuple

import numpy as np

from mtmlib.backends.streams import uniforms
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt.counts import BlockCounts
from mtmlib.models.sbm_learnt.posterior import ABSENT, Counts, PartitionPosterior

KIND, THIN, SCREEN, REFINE, ANCHORS, OTHER_ANCHORS, PASSES = 0, 1, 2, 3, 4, 8, 12
"""Where each choice reads the seed's stream."""
SCANS, SCANNED = 2, 0.25
"""That share of the moves make this many scans, which find sharp splits. The rest suit splits in doubt."""
EAGERNESS = 16
"""Large blocks are tried for a merge up to this much more often than for a split.

Most merges are refused before any node is allocated, so this costs little, and it ends spurious splits soon.
"""


class Shares(NamedTuple):
    """How often each kind of move is drawn. The moves of single nodes take the rest."""

    hyperparameters: float
    blocks: float
    merge_or_split: float
    """Of the moves of blocks, those that merge two or split one."""
    resplit: float
    """Those that merge two and split the same nodes again. The rest merge two and split any one."""
    typical_size: float
    """A move of more nodes than this is tried that much less often, so all sizes take like time."""


class Proposal(NamedTuple):
    """Where a move leads, with log π(y)/π(x), and log K(x,y) and log K(y,x) less a term that they share."""

    state: State | None = None
    log_ratio: float = -math.inf
    forward: float = 0.0
    backward: float = 0.0


def _anchors(model: PartitionPosterior, numbers: list[float]) -> tuple[int, int]:
    """Draw a node, and then a neighbour's neighbour (half the time), a neighbour, or any node."""
    first = second = int(numbers[0] * model.nodes)
    if numbers[1] < 0.25 or model.degrees[first] == 0:
        return first, int(numbers[2] * model.nodes)
    for u in numbers[2 : 3 if numbers[1] < 0.5 else 4]:
        second = int(model.neighbours_of(second)[int(u * model.degrees[second])])
    return first, second


def _allocate(
    counts: BlockCounts, anchors: tuple[int, int], other: int, seed: int, scans: int, goal: State | None
) -> float:
    """Divide nodes between the first anchor's block and `other`, and return the log probability.

    With a `goal`, the last pass draws nothing, and gives the nodes their labels in that state.
    """
    sides = np.array([counts.state[anchors[0]], other])
    nodes: Counts = np.setdiff1d(counts.members(*sides), anchors)
    # Each pass has its own part of the stream, whatever the number of nodes. Otherwise the numbers that
    # settle a split could also prepare its reverse, which must not depend on them.
    numbers = [uniforms(seed, PASSES + part * counts.model.nodes, len(nodes)) for part in range(scans + 2)]
    for place, u in enumerate(numbers[0]):  # a Fisher-Yates shuffle
        partner = int(u * (place + 1))
        nodes[place], nodes[partner] = nodes[partner], nodes[place]
    for node in nodes:
        counts.relabel(node, ABSENT)
    counts.relabel(anchors[1], other)
    for scan in range(scans + 1):
        log_probability = 0.0
        for node, u in zip(nodes, numbers[scan + 1], strict=True):
            counts.relabel(node, ABSENT)
            gains = counts.gains(node, sides)
            log_chances = gains - np.logaddexp(*gains)
            steered = goal is not None and scan == scans
            side = int(goal[node] == other if steered else math.log(u) >= log_chances[0])  # type: ignore[index]
            log_probability += log_chances[side]
            counts.relabel(node, sides[side])
    return log_probability


def propose(start: BlockCounts, shares: Shares, seed: int) -> Proposal:
    """Merge the blocks of one pair of anchors, split the block of another, or do both in that order."""
    model, labels, numbers = start.model, start.state, uniforms(seed, 0, PASSES).tolist()
    merged = parted = _anchors(model, numbers[ANCHORS:OTHER_ANCHORS])
    keep, other = labels[list(merged)]
    merges = splits = True
    if numbers[KIND] < shares.merge_or_split:
        merges, splits = keep != other, keep == other
    elif numbers[KIND] >= shares.merge_or_split + shares.resplit:
        parted = _anchors(model, numbers[OTHER_ANCHORS:])
    first, second = (keep if label == other else label for label in labels[list(parted)])
    if (merges and keep == other) or first != second or parted[0] == parted[1]:
        return Proposal()
    if not model.fewest <= start.blocks + int(splits) - int(merges) <= model.most:
        return Proposal()
    # The reverse move involves the same nodes, so the chance of going on cancels but for the eagerness.
    chance = min(1.0, shares.typical_size / start.sizes[list({keep, other, first})].sum())
    eagerness = min(EAGERNESS, 1 / chance)
    if numbers[THIN] >= (chance if splits else chance * eagerness):
        return Proposal()

    counts, forward = start.copy(), 0.0
    scans = SCANS if numbers[REFINE] < SCANNED else 0
    if merges:
        for node in counts.members(other):
            counts.relabel(node, keep)
    if splits:
        forward = _allocate(counts, parted, other if merges else counts.vacant, seed, scans, None)
    log_ratio = counts.score() - start.score()
    # A lone merge goes on with probability min(1, π(y)/π(x)), which spares the hopeless ones their passes.
    if not splits:
        if math.log(numbers[SCREEN]) >= log_ratio:
            return Proposal()
        forward = min(log_ratio, 0.0) + math.log(eagerness)
    if merges:
        backward = _allocate(start.copy(), merged, other, seed, scans, labels)
    else:
        backward = min(-log_ratio, 0.0) + math.log(eagerness)
    return Proposal(counts.state, log_ratio, forward, backward)
