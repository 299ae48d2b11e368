"""Judge whether chains have converged, by R-hat and effective sample size (Vehtari and others, 2021)."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from mtmlib.backends.arrays import Floats
from mtmlib.samplers.effective_size import effective_size

MOST_RHAT = 1.01
LEAST_ESS = 400
_ROUNDING = 1e-5
_APART = 99.0  # R-hat is infinite for chains that never move, and JSON has no such number


class Check(NamedTuple):
    quantity: str
    rhat: float
    ess: float

    def passes(self, least_ess: float = LEAST_ESS) -> bool:
        return self.rhat <= MOST_RHAT and self.ess >= least_ess


def check(quantity: str, values: Floats, log_weights: Floats) -> Check:
    """Check one quantity, given by chain and draw."""
    values = _without_rounding(values)
    if np.ptp(values) == 0:
        return Check(quantity, 1.0, float(values.size))
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The folded half of the rank R-hat is undefined when two values are equally common.
        rhat = np.fmax(array_stats.rhat(chains), array_stats.rhat(chains, method="z_scale"))
        ess = effective_size(values, log_weights)
    return Check(quantity, float(np.fmin(rhat, _APART)), float(np.nan_to_num(ess)))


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
