"""Average over the models that were drawn: inclusion probabilities, their errors, and coefficients."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.fit.run.draws import Draws
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.least_squares.conditionals import fitted_batches

_FEW = 500_000  # With so few models × columns, every conditional probability is worked out.
_LEAST_FREQUENCY, _MOST_FREQUENT = 0.003, 400  # Else only these columns' are, in every model.
_SAMPLED = 256  # The number of models on which the other columns are tried.
_SAMPLED_FOR_PROPOSAL = 64  # A proposal needs only rough probabilities, and needs them after every round.


class Components(NamedTuple):
    """Each coefficient's t distribution in each model, as sparse matrices with the same entries."""

    means: Any
    scales: Any
    degrees: float
    """Infinite for normal distributions."""


class Averages(NamedTuple):
    pip: Floats
    pip_se: Floats
    coefficients: Floats
    """On the scale of the design's unit-length columns and response, as the components are."""
    components: Components
    fixed: Floats | None = None
    """The mean coefficients of the covariates' orthonormal basis, if they differ between models."""


def conditional_inclusion(model: VariableSelection, included: Any, shares: Floats) -> Floats:
    """Average each column's probability given the others over a sample of the models."""
    counts = np.bincount(systematic_sample(shares, _SAMPLED_FOR_PROPOSAL, 0.5))
    sample = np.flatnonzero(counts)
    batches = fitted_batches(model, included[sample], np.arange(model.p))
    return np.sum([counts[sample[some]] @ chances for some, _, chances in batches], 0) / _SAMPLED_FOR_PROPOSAL


def average(model: VariableSelection, included: Any, draws: Draws) -> Averages:
    """Rao-Blackwellise: a draw adds each variable's probability given the others, not its 0 or 1.

    `included` has the draws' distinct models in its rows. For a variable that is seldom drawn, the models
    that lack it are represented by a random sample of them, which saves most of the work and adds no bias.
    """
    weights, shares = draws.batch_shares.reshape(included.shape[0], -1), draws.shares
    frequencies, frequent = shares @ included, np.arange(model.p)
    if included.shape[0] * model.p > _FEW:
        frequent = np.argsort(-frequencies.round(9), kind="stable")[:_MOST_FREQUENT]
        frequent = np.sort(frequent[frequencies[frequent] >= _LEAST_FREQUENCY])

    of_members, means, scales = (included.copy() for _ in range(3))
    shrinkage, degrees = model.g / (1 + model.g), model.design.degrees
    of_frequent = np.zeros((weights.shape[1], len(frequent)))
    for some, fits, chances in fitted_batches(model, included, frequent):
        of_frequent += weights[some].T @ chances
        entries = included.indptr[some, None] + np.arange(fits.size)
        of_members.data[entries] = fits.inclusion_of_members
        means.data[entries] = shrinkage * fits.coefficients
        scales.data[entries] = np.sqrt(shrinkage * fits.inflation * fits.posterior_rss[:, None] / degrees)
    sums = weights.T @ of_members
    if len(frequent) < model.p:
        sums += _sums_where_left_out(model, included, weights)
    sums[:, frequent] = of_frequent
    pip = np.minimum(sums.sum(axis=0), 1)
    return Averages(pip, standard_errors(sums, draws), shares @ means, Components(means, scales, degrees))


def systematic_sample(weights: Floats, count: int, offset: float) -> NDArray[np.int64]:
    """Return evenly spaced quantiles of the indices. With a uniform offset, each is drawn by its weight."""
    running = np.cumsum(weights)
    return np.searchsorted(running[:-1], (np.arange(count) + offset) / count * running[-1], side="right")


def _sums_where_left_out(model: VariableSelection, included: Any, weights: Floats) -> Floats:
    """Estimate what the models that lack a variable add to its probability, by batch and variable."""
    random, each = generator(0, "conditionals"), max(1, _SAMPLED // weights.shape[1])
    sampled = np.zeros_like(weights)
    for batch, column in enumerate(weights.T):
        np.add.at(sampled[:, batch], systematic_sample(column, each, random.random()), column.sum() / each)
    sample, sums = np.flatnonzero(sampled.any(axis=1)), np.zeros((weights.shape[1], model.p))
    for some, fits, chances in fitted_batches(model, included[sample], np.arange(model.p)):
        np.put_along_axis(chances, fits.members, 0, axis=1)
        sums += sampled[sample[some]].T @ chances
    return sums


def standard_errors(sums: Floats, draws: Draws) -> Floats:
    """Return the Monte Carlo errors of probabilities, from what each batch of each chain adds to them."""
    pip, batch_weights = np.minimum(sums.sum(axis=0), 1), draws.batch_shares.sum(axis=0)
    deviations = sums - batch_weights.reshape(-1, 1) * pip
    by_chain = deviations.reshape(*batch_weights.shape, -1).sum(axis=1)
    # Batches of a stuck chain agree with each other, so the spread between whole chains counts too.
    variance = np.maximum(_variance(deviations), _variance(by_chain))
    # The states that no chain saw hold about one draw's weight, and leave no trace in the batches.
    return np.sqrt(variance + 4 * pip * (1 - pip) * (draws.weights**2).sum() ** 2)


def _variance(deviations: Floats) -> Floats:
    """The variance of a sum of independent parts, from each one's deviation from its expected share."""
    return (deviations**2).sum(axis=0) * len(deviations) / max(len(deviations) - 1, 1)
