"""The exact transition matrices of MH, MTM and LBMH, from the posterior and the proposal alone.

This shares no code with the samplers but the balancing functions, so each is a check of the other.
"""

import math
from functools import cache, lru_cache
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from mtmlib.errors import InputError
from mtmlib.samplers.base import Sampler
from mtmlib.samplers.lbmh import LBMH
from mtmlib.samplers.mh import MH
from mtmlib.samplers.mtm import MTM
from mtmlib.samplers.weights import Weight, find_weight
from mtmlib.theory.space import OUTSIDE, Floats, Integers, Space

MOST_TERMS = 2 * 10**7
"""The most multisets of trials, each counted once for every move, over all states."""


class Edges(NamedTuple):
    """The moves of one state x that stay in the support, and the probability that a draw is none of them."""

    destinations: Integers
    log_ratios: Floats
    log_forward: Floats
    log_backward: Floats
    outside: float

    @property
    def log_odds(self) -> Floats:
        """log π(y)K(y,x) / π(x)K(x,y)."""
        return self.log_ratios + self.log_backward - self.log_forward

    def log_weights(self, weight: Weight) -> Floats:
        """log w(y|x); for `ord` in units of π(x)."""
        return weight.log_h(np, self.log_odds) if weight.balanced else self.log_ratios + self.log_backward

    def log_reverse_weights(self, weight: Weight) -> Floats:
        """log w(x|y); for `ord` in units of π(y)."""
        return weight.log_h(np, -self.log_odds) if weight.balanced else self.log_forward - self.log_ratios


class Sums(NamedTuple):
    """The law of the total weight of some draws from one neighbourhood, in increasing order."""

    log_values: Floats
    probabilities: Floats

    def plus(self, log_weight: float, log_unit: float = 0.0) -> Sums:
        return Sums(np.logaddexp(self.log_values, log_weight) + log_unit, self.probabilities)

    def chance_below(self, log_values: Floats, *, or_equal: bool) -> Floats:
        running = np.append(0.0, np.cumsum(self.probabilities))
        return running[np.searchsorted(self.log_values, log_values, side="right" if or_equal else "left")]


def transition_matrix(space: Space, sampler: Sampler) -> Floats:
    """Return P(x, y) for MH, MTM or LBMH, with the states numbered as in the space.

    Parameters
    ----------
    space : Space
        The states, from `enumerate_space`.
    sampler : MH, MTM or LBMH
        The sampler, with any weight.

    Returns
    -------
    array of shape (states, states)
        The probability that one iteration leads from the row's state to the column's.

    Examples
    --------
    >>> from mtmlib import MH, SimpleModel, theory
    >>> model = SimpleModel(lambda x: -x[0], lambda x: [((x[0] + 1) % 3,), ((x[0] - 1) % 3,)])
    >>> space = theory.enumerate_space(model, (0,))
    >>> round(float(transition_matrix(space, MH())[0, space.index(model.as_state([1]))]), 3)
    0.184
    """
    require_reversible(space)
    edges = [_edges(space, x) for x in range(len(space))]
    if type(sampler) is MH:
        rows = [np.exp(here.log_forward + np.minimum(here.log_odds, 0)) for here in edges]
    elif type(sampler) is MTM:
        rows = _multiple_try(edges, sampler.trials, find_weight(sampler.weight))
    elif type(sampler) is LBMH:
        rows = _locally_balanced(edges, find_weight(sampler.weight))
    else:
        raise InputError(f"There is an exact kernel for MH, MTM and LBMH, but none for {sampler!r}.")
    matrix = np.zeros((len(space), len(space)))
    for x, (here, row) in enumerate(zip(edges, rows, strict=True)):
        np.add.at(matrix[x], here.destinations, row)
        matrix[x, x] += max(1 - matrix[x].sum(), 0)
    return matrix


def require_reversible(space: Space) -> None:
    for x, y in np.argwhere((space.proposal > 0) & (space.proposal.T == 0))[:1]:
        raise InputError(
            f"The neighbourhoods are not reversible: {space.states[x].tolist()} can move to "
            f"{space.states[y].tolist()}, but no move leads back. Give each move a reverse."
        )


def _edges(space: Space, x: int) -> Edges:
    _, destinations, probabilities = space.neighbourhoods[x]
    inside = destinations != OUTSIDE
    y, forward = destinations[inside], probabilities[inside]
    # Moves that share a destination share the way back in the same proportions.
    backward = forward * space.proposal[y, x] / space.proposal[x, y]
    outside = float(probabilities[~inside].sum())
    return Edges(y, space.log_ratios(x)[inside], np.log(forward), np.log(backward), outside)


def _locally_balanced(edges: list[Edges], weight: Weight) -> list[Floats]:
    """K(x,y) w(y|x) / Z(x) · min(1, Z(x)/Z(y))."""
    informed = [here.log_forward + here.log_weights(weight) for here in edges]
    log_z = np.array([np.logaddexp.reduce(terms) for terms in informed])
    return [
        np.exp(informed[x] - np.maximum(log_z[x], log_z[here.destinations])) for x, here in enumerate(edges)
    ]


def _multiple_try(edges: list[Edges], trials: int, weight: Weight) -> list[Floats]:
    """The formula of appendix A.3: y is any one of the N trials, is picked, and is accepted."""
    laws = [_weight_law(here, weight) for here in edges]
    terms = sum(
        math.comb(trials - 2 + len(values), trials - 1) * (len(here.destinations) + 1)
        for here, (values, _) in zip(edges, laws, strict=True)
    )
    if terms > MOST_TERMS:
        raise InputError(
            f"The exact kernel with {trials} trials would sum over more than {MOST_TERMS:,} multisets of "
            "them. Use fewer trials, or a model with fewer states or neighbours."
        )
    keys = [np.round(law, 13).tobytes() for law in laws]  # in a symmetric model, many states share a law
    sums = {key: sums_of_draws(*law, trials - 1) for key, law in dict(zip(keys, laws, strict=True)).items()}

    @cache
    def chance(start: bytes, end: bytes, own: float, reverse: float, unit: float) -> float:
        return picked_and_accepted(own, sums[start].plus(own), sums[end].plus(reverse, unit))

    rows = []
    for x, here in enumerate(edges):
        units = np.zeros(len(here.destinations)) if weight.balanced else here.log_ratios
        moves = zip(
            here.destinations, here.log_weights(weight), here.log_reverse_weights(weight), units, strict=True
        )
        chances = [chance(keys[x], keys[y], own, reverse, unit) for y, own, reverse, unit in moves]
        rows.append(trials * np.exp(here.log_forward) * chances)
    return rows


def _weight_law(here: Edges, weight: Weight) -> tuple[Floats, Floats]:
    """The distinct log weights of one draw, and their probabilities."""
    log_weights, probabilities = here.log_weights(weight), np.exp(here.log_forward)
    if here.outside:
        log_weights, probabilities = np.append(log_weights, -math.inf), np.append(probabilities, here.outside)
    # Weights that differ only by rounding are one value, which makes far fewer multisets.
    _, firsts, groups = np.unique(log_weights.round(12), return_index=True, return_inverse=True)
    return log_weights[firsts], np.bincount(groups, weights=probabilities).astype(float)


def sums_of_draws(log_weights: Floats, probabilities: Floats, draws: int) -> Sums:
    """Return the law of the total weight of independent draws, with one term for each multiset."""
    counts = _multisets(len(log_weights), draws)
    with np.errstate(divide="ignore"):
        log_values = logsumexp(np.log(counts) + log_weights, axis=1)
    log_chances = gammaln(draws + 1) - gammaln(counts + 1).sum(axis=1) + counts @ np.log(probabilities)
    order = np.argsort(log_values)
    return Sums(log_values[order], np.exp(log_chances[order]))


@lru_cache(maxsize=16)
def _multisets(kinds: int, size: int) -> Integers:
    """How many of each kind every multiset holds: the gaps between bars placed among `size` stars."""
    places, count = size + kinds - 1, math.comb(size + kinds - 1, size)
    bars = np.fromiter(chain.from_iterable(combinations(range(places), kinds - 1)), np.int64)
    return np.diff(bars.reshape(count, kinds - 1), axis=1, prepend=-1, append=places) - 1


def picked_and_accepted(log_weight: float, trials: Sums, references: Sums) -> float:
    """Return E[w/W · min(1, W/W*)] for independent totals W of the trials and W* of the references.

    That is E[w / max(W, W*)]. Splitting on which is the larger turns the double sum into two single ones.
    """

    def part(larger: Sums, smaller: Sums, ties: bool) -> float:
        # W ≥ w, so the cap only touches terms whose chance is zero, and keeps them from overflowing.
        shares = np.exp(np.minimum(log_weight - larger.log_values, 0))
        return float(larger.probabilities @ (shares * smaller.chance_below(larger.log_values, or_equal=ties)))

    return part(trials, references, True) + part(references, trials, False)
