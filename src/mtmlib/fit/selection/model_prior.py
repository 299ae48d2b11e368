"""The prior on models, as a function of their size.

With weights w, a model γ of k variables has the prior probability Π_γ w_j · f(k), up to a constant. So size k
has f(k) e_k(w), where e_k(w) sums that product over the models of size k: with equal weights it is C(p, k).
The Bernoulli prior has f(k) = p^(-κk). The beta-binomial has f(k) = 1/e_k(w), which makes the size uniform.
"""

import logging
import math

import numpy as np
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.fit.run.draws import Draws
from mtmlib.models.bvs import VariableSelection

log = logging.getLogger(__name__)

_MISSED = 0.05  # Models that the chains never reached are worth a warning at these odds.


class ModelPriors:
    """The priors that share a model's weights and largest size. A kappa of None is the beta-binomial."""

    def __init__(self, model: VariableSelection) -> None:
        self._p, weights = model.p, np.exp(model.penalty - model.penalties)
        self._log_sums = _log_symmetric_sums(weights, model.max_size)
        self._sizes = np.arange(len(self._log_sums))

    def _log_factors(self, kappa: float | None) -> Floats:
        return -(self._log_sums if kappa is None else kappa * math.log(self._p) * self._sizes.astype(float))

    def mean_size(self, kappa: float | None) -> float:
        return float(softmax(self._log_sums + self._log_factors(kappa)) @ self._sizes)

    def applied(self, model: VariableSelection, kappa: float | None) -> VariableSelection:
        """Return the posterior of a model's data under one of these priors."""
        return model.with_size_penalties(self._log_factors(model.kappa) - self._log_factors(kappa))

    def warn_of_noise(self, model: VariableSelection, draws: Draws) -> None:
        """Warn if models so large that some of them fit any response hold much of the posterior.

        Averaged over random candidates, a model's Bayes factor against the empty model is 1. The models of
        one size reach that average once the logarithm of their number exceeds the log Bayes factor that is
        typical of a true one. Under the beta-binomial prior, each such size then weighs as the empty model.
        No single one of those models is probable, so neither the search nor the chains need find them.
        """
        degrees, g = model.design.degrees, model.g
        sizes = self._sizes[1:degrees]
        left = degrees - sizes
        typical = left / 2 * math.log1p(g) - degrees / 2 * np.log1p(g * left / (degrees + g * sizes))
        are_few = self._log_sums[sizes] <= typical
        enough = sizes[~are_few & (are_few.cumsum() > 0)]  # Chains reach those that no gap cuts off.
        # The log posterior is relative to the empty model, so any draw tells how probable that is.
        likeliest = draws.shares.argmax()
        log_empty = math.log(draws.shares[likeliest]) - draws.log_posterior[draws.distinct[1] == likeliest][0]
        is_reached = enough.size and draws.shares @ (np.diff(draws.included.indptr) >= enough[0]) > _MISSED
        if enough.size and (is_reached or log_empty + math.log(enough.size) > math.log(_MISSED)):
            log.warning(
                f"With so few rows, some models of {enough[0]} or more variables fit even noise. The "
                "beta-binomial prior gives them much of the posterior, and chains may not reach them. "
                f"Give --max-size {max(enough[0] // 2, 1)}, or leave out --model-prior."
            )


def _log_symmetric_sums(weights: Floats, most: int) -> Floats:
    """Return log e_k(w), for k from zero up to `most` or the number of positive weights."""
    weights = np.sort(weights[weights > 0])[::-1]  # With the largest first, no sum that matters underflows.
    sums, logs = np.ones(len(weights) + 1), [0.0]
    for size in range(min(most, len(weights))):
        # The sets that end in a weight are that weight times the smaller sets among those before it.
        sums = np.cumsum(weights[size:] * sums[:-1])
        logs.append(logs[-1] + math.log(sums[-1]))
        sums /= sums[-1]
    return np.array(logs)
