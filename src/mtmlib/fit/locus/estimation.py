"""Estimate the sizes of a locus's errors by maximum likelihood, and find its outliers.

Any subset of the variants has a likelihood of the same form. So the sizes are estimated on the few hundred
that are closest to the signals, and the whole matrix is factorised once, with those sizes.
"""

import math
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_solve

from mtmlib.backends.arrays import Floats
from mtmlib.fit.locus.likelihood import Errors, Scores, precision_from
from mtmlib.fit.locus.stepwise import Explanation, Terms, explain, fit_terms

_MOST = {"relative": 0.01, "absolute": 1.0, "ld": 0.1}
"""The largest sizes. With relative errors above 10%, a signal with no neighbours could pass for one."""
_STARTS = {"ld": 2e-3}, {"absolute": 1e-2, "relative": 1e-3}
"""Searches start from a small panel and from noisy scores too, as small errors leave all to the effects."""
_POWERS = [10.0**power for power in range(-7, 1)]  # Each variance is tried at these, and then near the best.
_BACKGROUNDS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # The variances of weak effects that are tried.
_PRICE = 3.0  # A size leaves its default only if that makes the scores e³ = 20 times as likely.
_CAUTION = 2.0
"""An estimated λ is multiplied by this, as a panel's errors have heavier tails than the normal's.

It costs weak signals beside strong ones, and spares false sets.
"""
_MOST_ROUNDS = 5  # The sizes and the terms are fitted in turn, and seldom change after three rounds.
_NEAREST = 300  # So many variants fix a variance to about 8%. The time grows with the cube of this number.
_MOST_PEAKS, _PEAK = 10, 4.5  # They are the neighbours of up to so many peaks, each with at least this score.
_MOST_FLOOR = 0.03
"""Negative eigenvalues are outweighed by a variance up to this size. A larger one would cost power."""


class ErrorFit(NamedTuple):
    errors: Errors
    explanation: Explanation
    precision: Floats


def fit_errors(scores: Scores, ld_error: float, is_known: bool) -> ErrorFit:
    """Fit the errors, or raise LinAlgError if the LD is far from positive semidefinite.

    `ld_error` is the default λ. If the LD's source `is_known`, λ is no less, and if it is zero it stays so.
    """
    default, nearest = Errors(ld_error, 0.0, 0.0), scores.among(_nearest_to_peaks(scores))
    # The negative eigenvalues that rounding causes grow with the square root of a matrix's size.
    floor = -2 * np.linalg.eigvalsh(nearest.ld)[0] * math.sqrt(scores.count / len(nearest.values))
    if floor > _MOST_FLOOR:
        raise LinAlgError
    default = default._replace(floor=max(default.floor, float(f"{floor:.1g}")))
    errors = _Search(nearest, default, is_known).best()
    if not is_known and errors.ld > default.ld:
        errors = errors._replace(ld=_CAUTION * errors.ld)
    while True:
        try:
            precision = precision_from(scores.root(errors))
        except LinAlgError:  # The rest of the matrix has larger negative eigenvalues.
            if errors.floor >= _MOST_FLOOR:
                raise
            floor = 10 * (scores.ridge(errors) + scores.variances(errors).min())
            errors = errors._replace(floor=min(_MOST_FLOOR, float(f"{floor:.1g}")))
        else:
            return ErrorFit(errors, explain(scores, errors, precision), precision)


def _nearest_to_peaks(scores: Scores) -> NDArray[np.int64]:
    """Choose variants by their LD with the peaks. To choose by their own scores would inflate the errors."""
    left, closeness = scores.values.copy(), np.zeros(len(scores.values))
    for _ in range(_MOST_PEAKS):
        peak = np.abs(left).round(9).argmax()
        closeness = np.maximum(closeness, np.abs(scores.ld[peak]))
        left -= left[peak] * scores.ld[peak]
        if np.abs(left).max() < _PEAK:
            break
    distinct = np.flatnonzero(scores.is_first)
    return np.sort(distinct[np.argsort(-closeness[distinct].round(9), kind="stable")[:_NEAREST]])


class _Search:
    """Coordinate ascent on a grid, so that the sizes are round numbers and the same on every machine.

    Many weak effects add a multiple of R² to the covariance, and in weak LD they look like errors. If the
    LD's source is known, that multiple is fitted too. If not, it is safer to take them for errors.
    """

    def __init__(self, scores: Scores, default: Errors, is_known: bool) -> None:
        self._scores, self._default = scores, default
        self._least = default if is_known else default._replace(ld=0.0)
        self._most = _MOST | {"ld": 0.0 if is_known and not default.ld else max(_MOST["ld"], default.ld)}
        self._backgrounds, squared = _BACKGROUNDS if is_known else (0.0,), scores.ld @ scores.ld
        self._root = lru_cache(32)(lambda errors, background: scores.root(errors, background * squared))
        self._height = cache(self._log_posterior)

    def best(self) -> Errors:
        starts = [self._default._replace(**start) for start in [{}, *_STARTS]]
        return max(map(self._climb, filter(self._allows, starts)), key=lambda found: found[0])[1]

    def _allows(self, errors: Errors) -> bool:
        return all(
            getattr(self._least, name) <= getattr(errors, name) <= most for name, most in self._most.items()
        )

    def _climb(self, errors: Errors) -> tuple[float, Errors]:
        for _ in range(_MOST_ROUNDS):
            before, precision = errors, precision_from(self._scores.root(errors))
            terms = explain(self._scores, errors, precision).terms
            background = max(self._backgrounds, key=partial(self._height, terms, errors=errors))
            height = partial(self._height, terms, background)
            for name in _MOST:
                ends = [getattr(one, name) for one in (self._default, self._least)]
                errors = max(self._moves(errors, name, [*ends, *_POWERS]), key=height)
                near = [getattr(errors, name) * factor for factor in (0.25, 0.5, 2, 4)]
                errors = max(self._moves(errors, name, near), key=height)
            if errors == before:
                break
        return height(errors), errors

    def _moves(self, errors: Errors, name: str, values: list[float]) -> list[Errors]:
        return [errors, *filter(self._allows, (errors._replace(**{name: value}) for value in values))]

    def _log_posterior(self, terms: Terms, background: float, errors: Errors) -> float:
        root = self._root(errors, background)
        fit = fit_terms(self._scores, errors, terms, partial(cho_solve, (root, True), check_finite=False))
        changed = sum(size != default for size, default in zip(errors, self._default, strict=True))
        return round(fit.log_likelihood - float(np.log(root.diagonal()).sum()) - _PRICE * changed, 3)
