"""A proposal for hard regressions: swaps at every size, and promising columns more often, as array code.

The data fix the proposal before any chain starts, so it needs no adapting and leaves every sampler exact.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import HOST, Array, Arrays, Floats
from mtmlib.models.base import State
from mtmlib.models.bvs.moves import Selection, Submodel, Subset
from mtmlib.models.bvs.partners import closest_columns, swap_weights
from mtmlib.models.bvs.posterior import RegressionPosterior

ADD, DROP, SWAP = 0.375, 0.375, 0.25
"""How often each kind of move is drawn."""
ANY_COLUMN = 0.1
"""A swap draws its new column as an addition does with this weight, or a partner with its correlation⁴."""
_LEAST_CORRELATION = 0.25
_REACH = 256  # without the whole Gram matrix, partners are looked for this many columns to each side
_LEAST_DROP_WEIGHT = 0.1
_POWER = 0.6  # This flattens acceptance probabilities, since a chain is seldom exactly at the mode.


class ProposalTables(NamedTuple):
    """Which columns to propose. The partners of all columns are in one list, which ends in a sentinel."""

    chances: Array
    """The probability that an addition draws each column."""
    running_chances: Array
    """Their running sums, without the last."""
    drop_weights: Array
    """A member is drawn in proportion to this, so that few trials try to remove one that is certain."""
    offsets: Array
    """Column i has the pairs from offsets[i] up to offsets[i + 1]."""
    pairs: Array
    """i·p + j for each partner j of i, in increasing order."""
    running_weights: Array
    """The sum of the weights of all earlier pairs."""


TablesOn = Callable[[Arrays], ProposalTables]
"""A function that gives the tables on a device."""


def proposal_tables(model: RegressionPosterior) -> ProposalTables:
    """Work out from the data how often each column is proposed."""
    partners = swap_weights(closest_columns(model.design, _LEAST_CORRELATION, _REACH))
    mode, on_the_way = _greedy_search(model)
    drop_weights = _drop_weights(mode, partners)
    return tabulate(_chances(mode, on_the_way, drop_weights, partners), drop_weights, partners)


def tabulate(chances: Floats, drop_weights: Floats, partners: Any) -> ProposalTables:
    """Lay out the tables. `partners` is a symmetric sparse matrix of weights, with sorted indices."""
    p = len(chances)
    pairs = np.append(np.repeat(np.arange(p), np.diff(partners.indptr)) * p + partners.indices, p**2)
    running_weights = np.cumsum(np.concatenate([[0.0], partners.data, [0.0]]))
    offsets = partners.indptr.astype(np.int64)
    return ProposalTables(chances, np.cumsum(chances)[:-1], drop_weights, offsets, pairs, running_weights)


def _acceptance(position: Selection) -> Floats:
    """Return a flattened chance of each column's addition being accepted, and 1 for a member."""
    return np.where(position.state, 1.0, np.exp(_POWER * np.clip(position.flips, -100, 0)))


def _greedy_search(model: RegressionPosterior) -> tuple[Selection, Floats]:
    """Flip greedily from the empty model. Return the mode, and the sum of `_acceptance` on the way."""
    position = Selection(model, np.zeros(model.p, bool), HOST)
    on_the_way = _acceptance(position)
    for _ in range(2 * model.max_size):
        gains = position.log_ratios(np.arange(model.p))
        if gains.max() <= 0:
            break
        position = Selection(model, position.state ^ (np.arange(model.p) == gains.argmax()), HOST)
        on_the_way += _acceptance(position)
    return position, on_the_way


def _drop_weights(mode: Selection, partners: Any) -> Floats:
    """Return a flattened chance of each member's best drop or swap being accepted, and 1 for the others."""
    drop_weights = np.ones(mode.model.p)
    for member in mode.factor.members:
        others = partners.indices[partners.indptr[member] : partners.indptr[member + 1]]
        swaps = mode.log_ratios_of_swaps(np.full(len(others), member), others)
        best = swaps.max(initial=mode.flips[member])
        drop_weights[member] = max(math.exp(_POWER * min(best, 0)), _LEAST_DROP_WEIGHT)
    return drop_weights


def _chances(mode: Selection, on_the_way: Floats, drop_weights: Floats, partners: Any) -> Floats:
    """Mix four guesses at which columns are worth adding."""
    acceptance = _acceptance(mode)
    # Two correlated columns can mask each other, so that one shows its worth only once the other is in.
    outsiders = np.where(mode.state, 0.0, acceptance)
    leads = outsiders / (outsiders.sum() or 1) + mode.state / max(mode.size, 1)
    masked = leads + partners @ (leads / (partners.sum(axis=1) + ANY_COLUMN))
    parts = (
        (0.55, acceptance * drop_weights),
        (0.15, on_the_way),
        (0.15, masked),
        (0.15, np.ones(len(acceptance))),
    )
    return np.sum([share * part / part.sum() for share, part in parts], axis=0)


class SwapProposal(Subset):
    """The proposal with swaps, under any likelihood. The empty model has additions only.

    An addition draws a column by its chance, and flips it. A drop draws a member by its drop weight. A swap
    draws a member likewise, then a column for its place: mostly one of its partners, the columns most
    correlated with it.
    """

    def __init__(self, model: RegressionPosterior, state: State, arrays: Arrays, tables: TablesOn) -> None:
        super().__init__(model, state, arrays)
        self._tables, self._members = tables(arrays), arrays.upload(self.members)
        running = np.cumsum(np.append(0.0, tables(HOST).drop_weights[state]))
        self._running, self._total = arrays.upload(running), float(running[-1])

    def _by_chance(self, uniforms: Array) -> Array:
        return self.arrays.xp.searchsorted(self._tables.running_chances, uniforms, side="right")

    def _span(self, columns: Array) -> tuple[Array, Array]:
        """Where the columns' partners begin among the running weights, and how much they weigh."""
        offsets, running = self._tables.offsets, self._tables.running_weights
        return running[offsets[columns]], running[offsets[columns + 1]] - running[offsets[columns]]

    def draw(self, uniforms: Array) -> Array:
        """Each choice uses up the leading digits of a uniform, and leaves the rest to the next."""
        if self.size == 0:
            return self._by_chance(uniforms)
        xp, p, tables = self.arrays.xp, self.model.p, self._tables
        is_swap = uniforms >= ADD + DROP
        place = self._total * xp.where(is_swap, (uniforms - (ADD + DROP)) / SWAP, (uniforms - ADD) / DROP)
        slots = xp.searchsorted(self._running[1:-1], place, side="right")
        members = self._members[slots]
        before, weight = self._span(members)
        rest = (place - self._running[slots]) / tables.drop_weights[members] * (weight + ANY_COLUMN)
        pair = xp.searchsorted(tables.running_weights, before + rest, side="right") - 1
        partners = tables.pairs[xp.minimum(pair, tables.offsets[members + 1] - 1)] % p
        newcomers = xp.where(rest < weight, partners, self._by_chance((rest - weight) / ANY_COLUMN))
        others = xp.where(is_swap, p + members * p + newcomers, members)
        return xp.where(uniforms < ADD, self._by_chance(uniforms / ADD), others)

    def neighbours(self) -> Array:
        firsts = np.append(0, self.members + 1) * self.model.p
        return self.arrays.upload(np.add.outer(firsts, np.arange(self.model.p)).ravel())

    def log_proposals(self, moves: Array) -> tuple[Array, Array]:
        xp, p, tables, size = self.arrays.xp, self.model.p, self._tables, self.size
        column, dropped = moves % p, xp.maximum(moves // p - 1, 0)
        chance, included = tables.chances[column], self.included[column]

        coming, going = tables.drop_weights[column], tables.drop_weights[dropped]
        total = self._total if size else 1.0  # any number would do for the moves that the empty model lacks
        adding = chance * (ADD if size else 1.0), ADD * chance + DROP * coming / (self._total + coming)
        dropping = ADD * chance + DROP * coming / total, chance * (ADD if size > 1 else 1.0)

        pair = xp.searchsorted(tables.pairs, dropped * p + column)
        weight = tables.running_weights[pair + 1] - tables.running_weights[pair]
        weight = xp.where(tables.pairs[pair] == dropped * p + column, weight, 0.0)

        def swapping(old: Array, new: Array, share: Array) -> Array:
            return (
                SWAP * share * (weight + ANY_COLUMN * tables.chances[new]) / (self._span(old)[1] + ANY_COLUMN)
            )

        there = xp.maximum(total - going, 0.0) + coming
        swaps = swapping(dropped, column, going / total), swapping(column, dropped, coming / there)
        forward, backward = (
            xp.log(xp.where(moves < p, xp.where(included, drop, add), swap))
            for add, drop, swap in zip(adding, dropping, swaps, strict=True)
        )
        return forward, backward


class Swapping(SwapProposal, Submodel):
    """That proposal, with the scores of a linear regression."""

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
