"""How the leading inclusion probabilities depend on the prior, from shorter chains under other priors.

Reweighting the fit's own draws would be cheaper. But a change of 0.5 in kappa multiplies each variable's odds
by √p, which leads to models of sizes that those draws never had.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.run.diagnostics import rhat_alone
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.selection.copies import Copies
from mtmlib.fit.selection.estimates import standard_errors

_STEP = (
    0.5  # Kappas of 0.5, 1 and 1.5 span the usual choices. Chains would seldom settle after a longer step.
)
_MOST_RHAT, _MOST_ERROR = 1.1, 0.04
"""A probability is shown if it is within about 0.1. Stricter limits would leave more blanks."""
_LEAST_DRAWS = 50  # With fewer in a chain, neither limit can be judged.
_LEADING = 12  # So many variables are listed: those with the highest probability under any of the priors.
_NOTABLE = 0.25  # The findings name a variable whose probability changes by this much.


class Outcome(NamedTuple):
    """The posterior under one prior."""

    prior: str
    prior_size: float
    posterior_size: float
    pip: Floats
    is_settled: Any = True
    """Whether each of those can be trusted."""


def other_kappas(kappa: float | None) -> tuple[float, float]:
    """Return those to compare a prior with. None stands for the beta-binomial."""
    return (1 - _STEP, 1.0) if kappa is None else (kappa - _STEP, kappa + _STEP)


def prior_name(kappa: float | None) -> str:
    return "beta-binomial" if kappa is None else f"kappa={kappa:g}"


def counted_outcome(prior: str, prior_size: float, draws: Draws, copies: Copies) -> Outcome:
    """Count the variables in the models that shorter chains drew, and judge which counts can be trusted."""
    included = copies.merged(draws.included)
    sizes, seen = np.diff(included.indptr), np.unique(included.indices)
    agree = len(draws.iterations) >= _LEAST_DRAWS and all(
        rhat_alone(values) <= _MOST_RHAT
        for values in (sizes[draws.distinct[1]].astype(float), draws.log_posterior)
    )
    sums, errors = draws.batch_shares.reshape(len(sizes), -1).T @ included[:, seen], np.zeros(draws.bits)
    errors[seen] = standard_errors(sums, draws)
    size, is_settled = (
        draws.shares @ sizes if agree else np.nan,
        agree & (copies.share(errors) <= _MOST_ERROR),
    )
    return Outcome(prior, prior_size, size, copies.share(draws.shares @ included), is_settled)


def compare(names: list[str], own: Outcome, others: list[Outcome]) -> tuple[dict[str, pd.DataFrame], str]:
    """Return the tables, with NaN for what is not settled, and what the findings should add."""
    outcomes = sorted([own, *others], key=lambda one: -one.prior_size)
    largest = np.stack([one.pip for one in outcomes]).max(axis=0)
    leading = np.argsort(-largest.round(6), kind="stable")[:_LEADING]
    leading = leading[np.argsort(-own.pip[leading].round(3), kind="stable")]
    pips = {one.prior: np.where(one.is_settled, one.pip, np.nan)[leading].round(3) for one in outcomes}
    variables, findings = [names[at] for at in leading], ""
    for other in others:
        changes = [
            f"{name!r} would go from {old:.2f} to {new:.2f}"
            for name, old, new in zip(variables, pips[own.prior], pips[other.prior], strict=True)
            if abs(old - new) >= _NOTABLE
        ]
        findings += f" With {other.prior}, {' and '.join(changes[:2])}." if changes else ""
    priors = pd.DataFrame(
        [(one.prior, one.prior_size, np.round(one.posterior_size, 2), one is own) for one in outcomes],
        columns=["prior", "prior_size", "posterior_size", "this_fit"],
    )
    return {"priors": priors, "sensitivity": pd.DataFrame({"variable": variables} | pips)}, findings
