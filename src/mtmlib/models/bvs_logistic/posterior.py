"""The posterior of variable selection in a logistic regression, by Laplace's approximation.

Scaled to unit variance, the candidates have independent N(0, g / (n ȳ (1 - ȳ))) log odds ratios. The
covariates have a flat prior, so taking their part out of each candidate changes only their own coefficients.
Hence the fits can use the columns of a linear regression's `Design`, with the prior restated in their units.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.models.base import State
from mtmlib.models.bvs.posterior import RegressionPosterior

MOST_STEPS = 200
TOLERANCE = 1e-13
"""Newton's method stops once its step would change the log odds by this mean square."""
SLACK = 1e-10
"""A step is halved if it lowers the objective by more than this for each row, which rounding cannot."""
_NULL_STEPS = 28  # Each step adds about 1 to the log odds of separated rows, so their weights fall to 10⁻¹².
_LEAST_WEIGHT = 1e-10
_MOST_MODES = 32  # The fits of so many models are kept, as chains start from the same few again and again.


class SeparationError(InputError):
    """The covariates predict some rows perfectly, so under their flat prior the posterior has no mode."""

    def __init__(self, log_odds: Floats) -> None:
        super().__init__("The covariates separate the two classes. Leave out those that do.")
        self.log_odds = log_odds
        """A combination of the covariates whose coefficient grows without bound."""


class Mode(NamedTuple):
    """The normal approximation in one model. The covariates' basis comes first, and then the members."""

    log_evidence: float
    """The log marginal likelihood, up to a constant; -inf if the arithmetic cannot resolve the model."""
    coefficients: Floats
    covariance: Floats


class LogisticPosterior(RegressionPosterior):
    """The data, prior and formula. `LogisticSelection` documents the arguments and adds the moves."""

    def __init__(self, design: Any, response: Any, *, g: float | None = None, **prior: Any) -> None:
        super().__init__(design, response, g=len(response) if g is None else g, **prior)
        if not np.isin(response, (0, 1)).all():
            raise InputError("The response of a logistic regression must be 0 or 1.")
        self.signs = np.where(np.asarray(response) == 1, 1.0, -1.0)
        self.fixed = np.array(self.design.basis.T, order="C")
        """Orthonormal rows that span the covariates."""
        rows, share, lengths = len(self.signs), np.mean(self.signs > 0), self.design.lengths
        prior_variance = self.g / (rows * share * (1 - share))
        blocks = np.array_split(np.asarray(design), 1 + rows * self.p // 2**22, axis=1)
        variances = np.concatenate([block.var(axis=0, dtype=float) for block in blocks])
        usable = (lengths > 0) & (variances > 0)
        self.precisions = np.divide(variances, prior_variance * lengths**2, np.ones(self.p), where=usable)
        """The prior precision of the coefficient of each of the design's columns."""
        # The linear model's penalty includes the price of a coefficient, which here is in the evidence.
        self.penalty = self.kappa * math.log(self.p)
        self.penalties = np.where(usable, self.penalty, math.inf)
        self.null = self._fit_covariates()
        self._modes: dict[tuple[float, ...], Mode] = {}

    def _fit_covariates(self) -> Mode:
        zeros = np.zeros(len(self.fixed))
        null = _newton(self.fixed, self.signs, zeros, zeros, _NULL_STEPS)
        weights = weights_and_residuals(null.coefficients @ self.fixed, self.signs)[0]
        curvatures, directions = np.linalg.eigh(self.fixed * weights @ self.fixed.T)
        if (is_flat := curvatures < _LEAST_WEIGHT).any():
            flat = directions[:, is_flat]
            raise SeparationError(null.coefficients @ flat @ flat.T @ self.fixed)
        return null

    def variables(self, members: NDArray[np.int64]) -> Floats:
        """Return a row for each coefficient of a model."""
        return np.vstack([self.fixed, self.design.columns[members]])

    def mode(self, members: NDArray[np.int64]) -> Mode:
        """Fit one model."""
        if (mode := self._modes.get(key := (self.g, *members))) is None:
            if len(self._modes) >= _MOST_MODES:
                self._modes.clear()
            precisions = np.append(np.zeros(len(self.fixed)), self.precisions[members])
            start = np.append(self.null.coefficients, np.zeros(len(members)))
            mode = _newton(self.variables(members), self.signs, precisions, start, MOST_STEPS)
            self._modes[key] = mode
        return mode

    def log_posterior(self, state: State) -> float:
        """Relative to the empty model."""
        members = np.flatnonzero(state)
        if len(members) > self.max_size or (penalty := self.total_penalty(members)) == math.inf:
            return -math.inf
        return self.mode(members).log_evidence - self.null.log_evidence - penalty


def weights_and_residuals(log_odds: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Return μ(1 - μ) and y - μ, without the cancellation of 1 - μ where μ is nearly 1."""
    misses = expit(-signs * log_odds)
    return misses * expit(signs * log_odds), signs * misses


def _newton(variables: Floats, signs: Floats, precisions: Floats, start: Floats, most_steps: int) -> Mode:
    """Maximise the log likelihood plus the log prior, which is concave, by Newton's method with halving.

    At the mode, with Hessian -H, Laplace's approximation is the likelihood times the prior over √det(H/2π).
    """
    coefficients, step, reached, rows = start, np.zeros(len(start)), -math.inf, len(signs)
    for _ in range(most_steps):
        log_odds = coefficients @ variables
        objective = log_expit(signs * log_odds).sum() - precisions @ coefficients**2 / 2
        if objective < reached - SLACK * rows:
            step = step / 2
            coefficients = coefficients - step
            continue
        weights, residuals = weights_and_residuals(log_odds, signs)
        try:
            factor = np.linalg.cholesky(variables * weights @ variables.T + np.diag(precisions))
        except np.linalg.LinAlgError:
            return Mode(-math.inf, coefficients, np.full((len(start),) * 2, np.nan))
        whitener = np.linalg.inv(factor)
        log_volume = np.log(precisions[precisions > 0]).sum() / 2 - np.log(factor.diagonal()).sum()
        mode = Mode(float(objective + log_volume), coefficients, whitener.T @ whitener)
        step = mode.covariance @ (variables @ residuals - precisions * coefficients)
        if step @ step <= TOLERANCE * rows:
            break
        coefficients, reached = coefficients + step, objective
    return mode
