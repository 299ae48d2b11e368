"""Judge whether chains have converged, by R-hat and effective sample size (Vehtari and others, 2021)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mtmlib.backends.arrays import Floats
from mtmlib.samplers.chain.effective_size import effective_size, split_chains

MOST_RHAT, LEAST_ESS = 1.01, 400
"""These are the limits that Vehtari and others recommend."""
_ROUNDING = 1e-5  # A log posterior is a running sum of ratios, whose rounding errors stay below this.
_APART = 99.0  # R-hat is infinite for chains that never move, and JSON has no such number


class Check(NamedTuple):
    quantity: str
    rhat: float
    ess: float

    def passes(self, least_ess: float = LEAST_ESS) -> bool:
        return self.rhat <= MOST_RHAT and self.ess >= least_ess

    @property
    def shortfall(self) -> float:
        """Roughly how many times longer the run must be, as R-hat - 1 and 1/ESS fall like 1/length."""
        return max((self.rhat - 1) / (MOST_RHAT - 1), LEAST_ESS / max(self.ess, 1))


def check(quantity: str, values: Floats, log_weights: Floats) -> Check:
    """Check one quantity, given by chain and draw."""
    values = values.astype(float) if values.dtype == bool else _without_rounding(values)
    if np.ptp(values) == 0:
        return Check(quantity, 1.0, float(values.size))
    with np.errstate(divide="ignore", invalid="ignore"):
        ess = effective_size(values, log_weights)
    return Check(quantity, _finite_rhat(values), float(np.nan_to_num(ess)))


def rhat_alone(values: Floats) -> float:
    """Return the R-hat that `check` would give to numbers."""
    return _finite_rhat(values) if np.ptp(values := _without_rounding(values)) else 1.0


def _finite_rhat(values: Floats) -> float:
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.fmin(rank_rhat(chains), _APART))


def rank_rhat(values: Floats) -> float:
    """Return the larger of two rank-normalised R-hats: of the values, and of distances from the median."""
    halves = split_chains(values)
    if ((halves == 0) | (halves == 1)).all():
        return _rhat(halves)  # Ranking or folding two values changes only their units.
    # The folded R-hat is undefined when two values are equally common.
    return np.fmax(_rhat(_normal_scores(halves)), _rhat(_normal_scores(np.abs(halves - np.median(halves)))))


def _rhat(values: Floats) -> float:
    return np.sqrt(
        values.mean(axis=1).var(ddof=1) / values.var(axis=1, ddof=1).mean() + 1 - 1 / values.shape[1]
    )


def _normal_scores(values: Floats) -> Floats:
    """Replace each value by the normal quantile of its rank. Ties share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[places]


def _without_rounding(values: Floats) -> Floats:
    """Merge values that differ by rounding alone: ranks would take a sum's drift for a trend."""
    levels, places = np.unique(values, return_inverse=True)
    is_new = np.diff(levels, prepend=-np.inf) > _ROUNDING
    return levels[is_new][np.cumsum(is_new) - 1][places]


def not_converged_warning(checks: list[Check], iterations: int, advice: str) -> str:
    """Say what is wrong with a run that has failed a check, and what to try."""
    apart, slowest = max(checks, key=lambda one: one.rhat), min(checks, key=lambda one: one.ess)
    faults = []
    if apart.rhat == _APART:
        faults.append(f"The chains are stuck on different values of {apart.quantity}, so R-hat is infinite.")
    elif apart.rhat > MOST_RHAT:
        faults.append(f"R-hat of {apart.quantity} is {apart.rhat:.3f}, and should be at most {MOST_RHAT}.")
    if slowest.ess < LEAST_ESS:
        faults.append(
            f"The effective sample size of {slowest.quantity} is {int(slowest.ess)}, "
            f"and should be at least {LEAST_ESS}."
        )
    longer = max(10_000, int(iterations * np.clip(3 * LEAST_ESS / max(slowest.ess, 1), 4, 10)))
    return (
        f"NOT CONVERGED: treat these results as rough. {' '.join(faults)} Try a longer run "
        f"(--iterations {round(longer, 2 - len(str(longer)))}). {advice}"
    )
