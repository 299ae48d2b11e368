"""Checks that the noise is near enough to normal: its skew, its outliers, and a response of two values."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.residuals import RowResiduals
from mtmlib.fit.checks.verdicts import LEVEL, Verdict
from mtmlib.fit.messages import counted
from mtmlib.io.labels import examples

_MOST_SKEW = 1.0  # Below it the far tail is near enough to normal, and most real measurements would fail.
_SKEW_ERRORS = 3.5  # In small samples the skewness must also be so many standard errors from zero.
_LEAST_OUTLYING = 0.05  # Outliers with a smaller share of the residual sum of squares hide little.
_MANY_TIES = 0.3  # Ranks cannot make a response symmetric if this share of it has one value.
_RARE = 0.15  # A 0/1 response whose rarer value has this share has a skewness of 2.
_MOST_IMPOSSIBLE = 0.1  # The share of a linear fit's probabilities that may lie outside 0 to 1.


def skewness(values: Floats) -> float:
    values = values - values.mean()
    return float((values**2 @ values) / len(values) / max(values.std(), 1e-100) ** 3)


def outliers(residuals: RowResiduals) -> tuple[NDArray[np.int64], Floats]:
    """Return the outlying rows, the worst first, and their distances in standard deviations of the others.

    Each of the largest residuals is studentised by the smaller ones, so that outliers do not mask each other.
    """
    leverages = np.einsum("ij,ij->i", residuals.basis, residuals.basis)
    squares, most = residuals.standardised**2, 1 + residuals.degrees // 20
    rows = np.argpartition(-squares, most)[:most]
    rows = rows[np.argsort(-squares[rows], kind="stable")]
    shares, degrees = np.cumsum(squares[rows]) / len(squares), residuals.degrees - 1 - np.arange(most)
    variances = np.maximum(1 - shares, 1e-12) * len(squares) / degrees
    distances = np.sqrt(squares[rows] / np.maximum(1 - leverages[rows], 0.01) / variances)
    found = np.flatnonzero(2 * len(squares) * stdtr(degrees, -distances) < LEVEL)
    count = found[-1] + 1 if len(found) and shares[found[-1]] >= _LEAST_OUTLYING else 0
    return rows[:count], np.sqrt(squares[rows[:count]] / variances[count - 1])


def check_shape(
    residuals: RowResiduals,
    response: Floats,
    rows: pd.Index,
    transform: str | None,
    refit: Callable[[Floats], RowResiduals],
    if_tied: str = "Fit whether a row has that value with --family binomial, and the other rows apart.",
) -> Verdict:
    """Check for skew and outliers. `refit` fits the same model to another response, to try a logarithm."""
    name, (far, distances) = "skew and outliers", outliers(residuals)
    skew, least = skewness(residuals.values), max(_MOST_SKEW, _SKEW_ERRORS * np.sqrt(6 / len(rows)))
    seen = f"The residuals have a skewness of {skew:.1f}"
    if abs(skew) < least and not len(far):
        return Verdict(name, True, f"{seen}, and no outlier that matters.")
    option = "rank"
    if transform is None and response.min() > 0:
        logged = refit(np.log(response))
        if abs(skewness(logged.values)) < _MOST_SKEW / 2 and not len(outliers(logged)[0]):
            option = "log"
    advice = f"Use --transform {option}."
    if np.unique(response, return_counts=True)[1].max() > _MANY_TIES * len(response):
        advice = f"Many rows share one value, which no transform can spread. {if_tied}"
    elif transform == "rank":
        advice = "Ranks have not mended that, so confirm the findings without the most extreme rows."
    if not len(far) or abs(skewness(np.delete(residuals.values, far))) >= _MOST_SKEW / 2 + (len(far) < 3):
        return Verdict(name, False, f"{seen}, so chance extremes can pass for effects.", advice)
    seen = (
        f"The response is an outlier in {counted(len(far), 'row')} ({examples(rows[far].tolist())}), by up "
        f"to {distances[0]:,.0f} standard deviations. That can hide true effects, and make false ones."
    )
    return Verdict(
        name, False, seen, f"Correct any that is a mistake. {advice.replace('Use', 'If none is, use')}"
    )


def check_two_values(is_high: NDArray[np.bool_], fitted: Floats, is_whitened: bool) -> Verdict:
    """Check a linear fit of a response with two values, which `fitted` has as 0 and 1."""
    name, rarer = "a binary response", min(is_high.mean(), 1 - is_high.mean())
    impossible = np.mean(np.abs(fitted - 0.5) > 0.5)
    seen = (
        f"The response has two values, and the fit is linear. The rarer is in {rarer:.1%} of the rows, and "
        f"{impossible:.0%} of the fitted probabilities lie outside 0 to 1."
    )
    if rarer >= _RARE and impossible <= _MOST_IMPOSSIBLE:
        return Verdict(name, True, seen)
    advice = "Use --family binomial."
    if is_whitened:
        advice = "Trust only the findings that --family binomial, with the rows as independent, makes too."
    return Verdict(name, False, seen, advice)
