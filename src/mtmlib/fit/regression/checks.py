"""Which checks a regression gets, and on which columns."""

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.correlation import common_markers
from mtmlib.fit.checks.dependence import Dependence
from mtmlib.fit.checks.residuals import RowResiduals
from mtmlib.fit.checks.rivals import Rivals
from mtmlib.fit.checks.shape import check_shape, check_two_values
from mtmlib.fit.checks.terms import check_curvature, check_influence, likeliest_u_shape
from mtmlib.fit.checks.verdicts import ModelChecks, too_little_noise
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.remedies import Remedies
from mtmlib.fit.remedies.covariance import Covariance
from mtmlib.io.kinship.genomic import FEWEST_VARIANTS, sample_of_variants
from mtmlib.io.tables.selection import standardise

# These bound the time of the checks, at some cost in what they can see.
_MARKERS, _MARKER_CELLS = 500, 2 * 10**7  # The variants that test kinship; fewer in a very large sample.
_CURVED = 30  # The terms of the model that are tried for curves.
_COMPARED = 256  # The candidates that are screened for a U, and by which rows are compared.


def check_regression(
    data: Data,
    members: np.ndarray,
    found: set[str],
    chances: Floats | None,
    remedies: Remedies,
    covariance: Covariance | None,
) -> ModelChecks:
    """Check the model of these `members`. `found` names the findings; `chances` are a logistic fit's."""
    candidates, labels, count = data.candidates, data.rows.labels, len(data.candidates.terms)
    response, centre, deviation = standardise(data.response)
    whiten = covariance.whiten if covariance else np.asarray
    chosen = candidates.values[:, members].astype(float, copy=False)
    plain = np.vstack([np.ones(len(response)), data.covariates.values.T, (chosen - chosen.mean(axis=0)).T]).T
    terms, whitened = whiten(plain), whiten(response[:, None])[:, 0]
    if chances is None:
        first = RowResiduals.linear(whitened, terms)
        against = {"fitted value": centre + deviation * first.fitted}
    else:
        first, against = RowResiduals.logistic(data.response, chances, terms), {"fitted probability": chances}
    if verdict := too_little_noise(first):
        return ModelChecks([verdict], first.normal(), against)

    step = 1 + (count - 1) // _COMPARED
    some = candidates.values[:, ::step]
    numbers = candidates.numbers(np.append(members[:_CURVED], step * likeliest_u_shape(first, some)))
    numbers |= data.covariates.numbers(np.arange(min(len(data.covariates.terms), _CURVED)))
    curvature, curved, residuals = check_curvature(first, numbers, whiten, some.shape[1])

    dependence = Dependence(residuals, Rivals(whitened, terms, len(members), count), remedies.of_rows)
    dependence.check_repeats(some, data.response, data.rows.genome is not None)
    dependence.check_groups(data.groupings, set(candidates.terms["column"].iloc[members]))
    dependence.check_order(data.response, some, data.groupings)
    if not remedies.computes_kinship and (markers := _markers(data)) is not None:
        dependence.check_kinship(whiten(markers))
    verdicts = dependence.verdicts()
    if any(one.passed is False for one in verdicts):
        against |= {"row": np.arange(1.0, len(response) + 1)}

    is_high = response == response.max()
    is_binary = (is_high | (response == response.min())).all()
    if is_binary and chances is None:
        fitted = RowResiduals.linear(1.0 * is_high, plain).fitted
        verdicts.append(check_two_values(is_high, fitted, covariance is not None))
    names = enumerate(candidates.terms["term"].iloc[members], terms.shape[1] - len(members))
    verdicts.append(
        check_influence(whitened, terms, {name: at for at, name in names if name in found}, labels)
    )
    for cause in (one for one in verdicts if one.passed is False):
        curvature = curvature.deferred_to(cause)
    if curvature.passed is False:
        against |= {curved: numbers[curved]}

    def refit(other: Floats) -> RowResiduals:
        return RowResiduals.about_basis(whiten(other[:, None])[:, 0], residuals.basis)

    if not is_binary:
        verdicts.append(check_shape(residuals, data.response, labels, remedies.transform, refit))
    return ModelChecks([*verdicts, curvature], first.normal(), against)


def _markers(data: Data) -> np.ndarray | None:
    """Take variants off the region's chromosome, which its own effects do not reach, or else candidates."""
    genome, count = data.rows.genome, int(np.clip(_MARKER_CELLS // len(data.response), 150, _MARKERS))
    if genome and FEWEST_VARIANTS <= genome.is_elsewhere.sum() < len(genome.is_elsewhere):
        return common_markers(sample_of_variants(genome, count))
    if (total := len(data.candidates.terms)) < FEWEST_VARIANTS:
        return None
    return common_markers(data.candidates.dosages(np.linspace(0, total - 1, min(count, total)).astype(int)))
