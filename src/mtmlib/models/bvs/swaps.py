"""A proposal for hard regressions: swaps at every size, and promising columns more often, as array code.

The data fix the proposal before any chain starts, so it needs no adapting and leaves every sampler exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.bvs.design import Design
from mtmlib.models.bvs.model import Selection, VariableSelection

Floats = NDArray[np.float64]

ADD, DROP, SWAP = 0.375, 0.375, 0.25
"""How often each kind of move is drawn."""
STRANGERS = 0.1
"""In a swap, the weight of drawing the newcomer as for an addition. A partner weighs its correlation⁴."""
_PARTNERS = 24
_LEAST_CORRELATION = 0.25
_REACH = 256  # without the whole Gram matrix, partners are looked for this many columns to each side
_LEAST_LOOSENESS = 0.1
_POWER = 0.6  # flattens chances of acceptance, since a chain is seldom at the very top


class Guide(NamedTuple):
    """Which columns to propose. The partners of all columns are in one list, which ends in a sentinel."""

    chances: Array
    """Of each column, in an addition."""
    running_chances: Array
    """Their running sums, without the last."""
    looseness: Array
    """A member is drawn in proportion to this, so that few trials try to remove one that is certain."""
    offsets: Array
    """Column i has the pairs from offsets[i] up to offsets[i + 1]."""
    pairs: Array
    """i·p + j for each partner j of i, in increasing order."""
    running_weights: Array
    """The sum of the weights of all earlier pairs."""


class SwappingSelection(VariableSelection):
    """The same posterior, moves and numbering as `VariableSelection`, with another K.

    An addition draws a column by its chance, and flips it. A drop draws a member by its looseness. A swap
    draws a member likewise, then a column for its place: mostly one of its partners, the columns most
    correlated with it. The empty model has additions only.
    """

    def __init__(self, plain: VariableSelection) -> None:
        plain.prepare()
        vars(self).update(vars(plain))
        partners, (top, on_the_way) = _partners(self.design), _climb(plain)
        looseness = _looseness(top, partners)
        chances = _chances(top, on_the_way, looseness, partners)
        rows = np.repeat(np.arange(self.p), np.diff(partners.indptr))
        guide = Guide(
            chances=chances,
            running_chances=np.cumsum(chances)[:-1],
            looseness=looseness,
            offsets=partners.indptr.astype(np.int64),
            pairs=np.append(rows * self.p + partners.indices, self.p**2),
            running_weights=np.cumsum(np.concatenate([[0.0], partners.data, [0.0]])),
        )
        self._guides = {HOST: guide}

    def with_swaps(self) -> "SwappingSelection":
        return self

    def guide(self, arrays: Arrays = HOST) -> Guide:
        if arrays not in self._guides:
            self._guides[arrays] = Guide(*map(arrays.upload, self._guides[HOST]))
        return self._guides[arrays]

    def at(self, state: State, arrays: Arrays = HOST) -> "Swapping":
        return Swapping(self, state, arrays)

    def compiled(self, state: State, target: Target | None) -> Any:
        from mtmlib.models.bvs.swaps_kernel import build

        return build(self, state, self.fingerprint(target.state) if target else 0)

    @property
    def most_moves(self) -> int:
        return self.p * (1 + self.max_size)


def _partners(design: Design) -> Any:
    """Return a symmetric sparse matrix that weighs each column's closest others."""
    rows, columns, weights = [], [], []
    for first in range(0, design.p, _REACH):
        block, left = slice(first, first + _REACH), 0
        if design.gram is None:
            left = max(0, first - _REACH)
            sizes = np.abs(design.columns[block] @ design.columns[left : first + 2 * _REACH].T)
        else:
            sizes = np.abs(design.gram[block])
        np.fill_diagonal(sizes[:, first - left :], 0)
        close = sizes >= _LEAST_CORRELATION
        crowded = np.flatnonzero(np.count_nonzero(close, axis=1) > _PARTNERS)
        if crowded.size:
            closest = np.argpartition(sizes[crowded], -_PARTNERS)[:, -_PARTNERS:]
            close[crowded] = False
            close[crowded[:, None], closest] = True
        row, column = np.divmod(np.flatnonzero(close), close.shape[1])
        rows.append(first + row)
        columns.append(left + column)
        weights.append(sizes[row, column] ** 4)
    places = np.concatenate(rows), np.concatenate(columns)
    partners = coo_array((np.concatenate(weights), places), (design.p, design.p)).tocsr()
    return partners.maximum(partners.T).tocsr().sorted_indices()


def _promise(position: Selection) -> Floats:
    """Return a flattened chance of each column's addition being accepted, and 1 for a member."""
    return np.where(position.state, 1.0, np.exp(_POWER * np.clip(position.flips, -100, 0)))


def _climb(model: VariableSelection) -> tuple[Selection, Floats]:
    """Flip greedily from the empty model. Return the top, and the sum of the promises on the way up."""
    position = model.at(np.zeros(model.p, bool))
    on_the_way = _promise(position)
    for _ in range(2 * model.max_size):
        gains = position.log_ratios(np.arange(model.p))
        if gains.max() <= 0:
            break
        position = position.apply(gains.argmax())
        on_the_way += _promise(position)
    return position, on_the_way


def _looseness(top: Selection, partners: Any) -> Floats:
    """Return a flattened chance of each member's best drop or swap being accepted, and 1 for the others."""
    looseness = np.ones(top.model.p)
    for member in top.factor.members:
        others = partners.indices[partners.indptr[member] : partners.indptr[member + 1]]
        swaps = top.log_ratios_of_swaps(np.full(len(others), member), others)
        best = swaps.max(initial=top.flips[member])
        looseness[member] = max(math.exp(_POWER * min(best, 0)), _LEAST_LOOSENESS)
    return looseness


def _chances(top: Selection, on_the_way: Floats, looseness: Floats, partners: Any) -> Floats:
    """Mix four guesses at which columns are worth adding."""
    promise = _promise(top)
    # Two correlated columns can mask each other, so that one shows its worth only once the other is in.
    outsiders = np.where(top.state, 0.0, promise)
    leads = outsiders / (outsiders.sum() or 1) + top.state / max(top.size, 1)
    masked = leads + partners @ (leads / (partners.sum(axis=1) + STRANGERS))
    parts = (0.55, promise * looseness), (0.15, on_the_way), (0.15, masked), (0.15, np.ones(len(promise)))
    return np.sum([share * part / part.sum() for share, part in parts], axis=0)


class Swapping(Selection):
    model: SwappingSelection

    def __init__(self, model: SwappingSelection, state: State, arrays: Arrays) -> None:
        super().__init__(model, state, arrays)
        self._guide, self._members = model.guide(arrays), arrays.upload(self.factor.members)
        running = np.cumsum(np.append(0.0, model.guide().looseness[state]))
        self._running, self._total = arrays.upload(running), float(running[-1])

    def _by_chance(self, uniforms: Array) -> Array:
        return self.arrays.xp.searchsorted(self._guide.running_chances, uniforms, side="right")

    def _span(self, columns: Array) -> tuple[Array, Array]:
        """Where the columns' partners begin among the running weights, and how much they weigh."""
        offsets, running = self._guide.offsets, self._guide.running_weights
        return running[offsets[columns]], running[offsets[columns + 1]] - running[offsets[columns]]

    def draw(self, uniforms: Array) -> Array:
        """Each choice uses up the leading digits of a uniform, and leaves the rest to the next."""
        if self.size == 0:
            return self._by_chance(uniforms)
        xp, p, guide = self.arrays.xp, self.model.p, self._guide
        is_swap = uniforms >= ADD + DROP
        place = self._total * xp.where(is_swap, (uniforms - (ADD + DROP)) / SWAP, (uniforms - ADD) / DROP)
        slots = xp.searchsorted(self._running[1:-1], place, side="right")
        members = self._members[slots]
        before, weight = self._span(members)
        rest = (place - self._running[slots]) / guide.looseness[members] * (weight + STRANGERS)
        pair = xp.searchsorted(guide.running_weights, before + rest, side="right") - 1
        partners = guide.pairs[xp.minimum(pair, guide.offsets[members + 1] - 1)] % p
        newcomers = xp.where(rest < weight, partners, self._by_chance((rest - weight) / STRANGERS))
        others = xp.where(is_swap, p + members * p + newcomers, members)
        return xp.where(uniforms < ADD, self._by_chance(uniforms / ADD), others)

    def neighbours(self) -> Array:
        firsts = np.append(0, self.factor.members + 1) * self.model.p
        return self.arrays.upload(np.add.outer(firsts, np.arange(self.model.p)).ravel())

    def log_ratios(self, moves: Array) -> Array:
        if self.size == 0:
            return self.flips[moves]
        xp, p = self.arrays.xp, self.model.p
        column = moves % p
        included, flips = self.included[column], self.flips[column]
        if self.size == self.model.max_size:
            flips = xp.where(included, flips, -math.inf)
        swaps = self.log_ratios_of_swaps(xp.maximum(moves // p - 1, 0), column)
        return xp.where(moves < p, flips, xp.where(included, -math.inf, swaps))

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        xp, p, guide, size = self.arrays.xp, self.model.p, self._guide, self.size
        column, dropped = moves % p, xp.maximum(moves // p - 1, 0)
        chance, included = guide.chances[column], self.included[column]

        coming, going = guide.looseness[column], guide.looseness[dropped]
        total = self._total if size else 1.0  # any number would do for the moves that the empty model lacks
        adding = chance * (ADD if size else 1.0), ADD * chance + DROP * coming / (self._total + coming)
        dropping = ADD * chance + DROP * coming / total, chance * (ADD if size > 1 else 1.0)

        pair = xp.searchsorted(guide.pairs, dropped * p + column)
        weight = guide.running_weights[pair + 1] - guide.running_weights[pair]
        weight = xp.where(guide.pairs[pair] == dropped * p + column, weight, 0.0)

        def swapping(old: Array, new: Array, share: Array) -> Array:
            return SWAP * share * (weight + STRANGERS * guide.chances[new]) / (self._span(old)[1] + STRANGERS)

        there = xp.maximum(total - going, 0.0) + coming
        swaps = swapping(dropped, column, going / total), swapping(column, dropped, coming / there)
        forward, backward = (
            xp.log(xp.where(moves < p, xp.where(included, drop, add), swap))
            for add, drop, swap in zip(adding, dropping, swaps, strict=True)
        )
        return forward, backward
