"""Average over the models that were drawn: inclusion probabilities, their errors, and coefficients."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mtmlib.backends.arrays import Floats
from mtmlib.fit.draws import Draws
from mtmlib.fit.threads import threads
from mtmlib.models.bvs import VariableSelection

_CHUNK = 2_000_000  # probabilities held at once by a thread
_SAME = 1e-9


class Copies(NamedTuple):
    """Columns that are the same up to units and sign, once the covariates are projected out.

    No model holds two of them, and the posterior cannot tell them apart. So a chain need not visit each:
    what it finds for one is shared equally among all, which is exact.
    """

    first: NDArray[np.int64]
    """For each column, the first of its copies."""
    sign: Floats

    def share(self, values: Floats) -> Floats:
        return np.bincount(self.first, values)[self.first] / np.bincount(self.first)[self.first]


def find_copies(columns: Floats) -> Copies:
    """Find the equal rows among vectors of unit length, comparing only those with a like projection."""
    probe = np.random.default_rng(0).standard_normal(columns.shape[1])
    marks = columns @ (probe / np.linalg.norm(probe))
    order = np.argsort(np.abs(marks))
    first, sign = np.arange(len(columns)), np.ones(len(columns))
    for run in np.split(order, np.flatnonzero(np.diff(np.abs(marks[order])) > _SAME) + 1):
        rest = np.sort(run)
        while len(rest) > 1:
            signs = np.sign(columns[rest] @ columns[rest[0]])
            same = np.linalg.norm(columns[rest] - signs[:, None] * columns[rest[0]], axis=1) <= _SAME
            first[rest[same & (signs != 0)]], sign[rest[same]] = rest[0], signs[same]
            rest = rest[~same]
    return Copies(first, sign)


class Averages(NamedTuple):
    pip: Floats
    pip_se: Floats
    coefficients: Floats
    """On the scale of the design's unit-length columns and response."""


def average(model: VariableSelection, draws: Draws, copies: Copies) -> Averages:
    """Rao-Blackwellise: a draw adds each variable's probability given the others, not its 0 or 1."""
    states, chains = draws.distinct[0], len(draws.states)
    weights = draws.batch_shares.reshape(len(states), -1)

    def tally(chunk: slice) -> tuple[Floats, Floats]:
        chances, coefficients = np.empty((len(states[chunk]), model.p)), np.zeros(model.p)
        for at, (state, share) in enumerate(zip(draws.unpack(states[chunk]), shares[chunk], strict=True)):
            position = model.at(state)
            adding = position.flips if position.size < model.max_size else -np.inf
            chances[at] = expit(np.where(state, -position.flips, adding))
            coefficients[position.factor.members] += share * position.factor.coefficients
        return weights[chunk].T @ chances, coefficients

    shares, sums, coefficients = draws.shares, np.zeros((weights.shape[1], model.p)), np.zeros(model.p)
    step = 1 + min(_CHUNK // model.p, 255)
    with threads(4 if model.p > 2000 else 1) as pool:  # on short vectors, threads only queue for the lock
        chunks = (slice(first, first + step) for first in range(0, len(states), step))
        for some_sums, some_coefficients in pool.map(tally, chunks):
            sums += some_sums
            coefficients += some_coefficients

    sums = np.array([copies.share(batch) for batch in sums])
    pip = np.minimum(sums.sum(axis=0), 1)
    deviations = sums - weights.sum(axis=0)[:, None] * pip
    # Batches of a stuck chain agree with each other, so the spread between whole chains counts too.
    variance = np.maximum(
        _variance(deviations), _variance(deviations.reshape(chains, -1, model.p).sum(axis=1))
    )
    # The states that no chain saw hold about one draw's weight, and leave no trace in the batches.
    variance += 4 * pip * (1 - pip) * (draws.weights**2).sum() ** 2
    shrunk = model.g / (1 + model.g) * copies.sign * copies.share(copies.sign * coefficients)
    return Averages(pip, np.sqrt(variance), shrunk)


def _variance(deviations: Floats) -> Floats:
    """The variance of a sum of independent parts, from each one's deviation from its expected share."""
    return (deviations**2).sum(axis=0) * len(deviations) / max(len(deviations) - 1, 1)
