"""The spread of the model-averaged coefficients, and draws from their joint posterior.

Given a model, a coefficient has a t distribution. Over all models it has a mixture of those, with an atom at
zero for the models that leave it out.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from mtmlib.backends.arrays import Floats
from mtmlib.fit.selection.copies import Copies
from mtmlib.fit.selection.estimates import Components, systematic_sample
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.least_squares.conditionals import fitted_batches

TAIL = 0.025  # Intervals are central and have probability 0.95.
_POINTS = 2000  # A mixture is represented by this many evenly spread points.
_GOLDEN = (5**0.5 - 1) / 2  # No number's multiples spread more evenly around a circle.


class Spread(NamedTuple):
    """By variable: the posterior standard deviation, and the ends of the central 95% interval."""

    coefficient_sd: Floats
    lower: Floats
    upper: Floats


def spread(components: Components, shares: Floats, copies: Copies, units: Floats) -> Spread:
    """Summarise each coefficient in the user's units, given each model's probability."""
    means, scales, degrees = components.means.tocsc(), components.scales.tocsc(), components.degrees
    first = copies.share(shares @ means)
    inflation = 1 / (1 - 2 / degrees) if degrees > 2 else np.inf
    second = copies.share(shares @ means.power(2) + shares @ (inflation * scales.power(2)))

    # Multiples of the golden ratio pair the mixture's components evenly with the quantiles of each.
    order = np.argsort(np.argsort(np.arange(_POINTS) * _GOLDEN % 1))
    standard = stdtrit(min(degrees, 1e6), (order + 0.5) / _POINTS)
    columns = np.repeat(np.arange(len(units)), np.diff(means.indptr))
    present = copies.share(np.bincount(columns, shares[means.indices], len(units)).astype(float))
    ends = np.zeros((2, len(units)))
    for column in np.flatnonzero(present > TAIL).tolist():
        span = slice(*means.indptr[copies.first[column] :][:2])
        picks = span.start + systematic_sample(shares[means.indices[span]], _POINTS, 0.5)
        points = np.sort(
            copies.sign[column] * units[column] * (means.data[picks] + scales.data[picks] * standard)
        )
        ends[:, column] = _lower_end(points, present[column]), -_lower_end(-points[::-1], present[column])
    ends[:, np.isnan(units)] = np.nan  # Summary statistics may lack a variant's standard error.
    return Spread(np.sqrt(np.maximum(second - first**2, 0)) * units, *(ends + 0.0))


def _lower_end(points: Floats, present: float) -> float:
    """Return the quantile at TAIL. The sorted points share the probability `present`; zero has the rest."""
    levels = (np.arange(len(points)) + 0.5) / len(points) * present
    if (below_zero := float(np.interp(TAIL, levels, points))) < 0:
        return below_zero
    return 0.0 if 1 - present >= TAIL else max(float(np.interp(TAIL - (1 - present), levels, points)), 0.0)


def draw_coefficients(
    model: VariableSelection, included: Any, copies: Copies, random: np.random.Generator
) -> tuple[Any, Floats]:
    """Draw the coefficients and the noise's standard deviation once for each model, on the design's scale."""
    drawn, noise = included.astype(float), np.empty(included.shape[0])
    shrinkage, degrees = model.g / (1 + model.g), model.design.degrees
    for some, fits, _ in fitted_batches(model, included, np.empty(0, np.int64)):
        noise[some] = np.sqrt(fits.posterior_rss / random.chisquare(degrees, len(some)))
        errors = np.einsum("mi,mij->mj", random.standard_normal(fits.members.shape), fits.whitener)
        values = shrinkage * fits.coefficients + np.sqrt(shrinkage) * noise[some, None] * errors
        drawn.data[included.indptr[some, None] + np.arange(fits.size)] = values
    columns = copies.choose(drawn.indices, random)
    return csr_array((drawn.data * copies.sign[columns], columns, drawn.indptr), drawn.shape), noise
