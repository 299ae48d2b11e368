"""Estimate the sizes of a locus's errors by maximum likelihood, and find its outliers.

Any subset of the variants has a likelihood of the same form. So the sizes are estimated on the few hundred
that are closest to the signals, and the whole matrix is factorised with those sizes. But a panel's errors add
up over the variants, and with more variants than people its matrix is singular. So if the whole locus then
fits badly, the sizes are raised until it fits.
"""

import math
from collections.abc import Callable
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
_MISFIT = 1.1  # A residual χ² of this multiple of its expectation changes a z-score by under 5%.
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
    fit = _explained(scores, errors)
    may_be_panel = len(nearest.values) < scores.count and ld_error > 0
    if not may_be_panel or fit.explanation.misfit < _MISFIT + 3 * math.sqrt(2 / scores.count):
        return fit
    errors = fit.errors if is_known else _with_panel(scores, fit)
    terms = fit.explanation.terms
    del fit  # Its precision may take a gigabyte.
    return _explained(scores, _widened(scores, errors, terms))


def _explained(scores: Scores, errors: Errors) -> ErrorFit:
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


def _with_panel(scores: Scores, fit: ErrorFit) -> Errors:
    """Raise λ to that of the panel that would cause the misfit.

    The inverse of a matrix of rank k from B people is B / (B - k) times too large, by the mean of the inverse
    Wishart distribution. Here k counts the eigenvalues that exceed what is added to the diagonal.
    """
    added = scores.ridge(fit.errors) + scores.variances(fit.errors)
    rank = (1 - added * fit.precision.diagonal())[scores.is_first].sum()
    ld_error = min((1 - 1 / fit.explanation.misfit) / rank, _MOST["ld"])
    return fit.errors._replace(ld=max(fit.errors.ld, float(f"{ld_error:.1g}")))


def _widened(scores: Scores, errors: Errors, terms: Terms) -> Errors:
    """Raise the absolute error until the whole locus fits, by Newton's method on the misfit's reciprocal."""
    for _ in range(_MOST_ROUNDS):
        fit = fit_terms(scores, errors, terms, _solver(scores.root(errors)))
        if fit.misfit < _MISFIT or errors.absolute == _MOST["absolute"]:
            break
        absolute = errors.absolute + fit.variance * (fit.misfit - 1)
        errors = errors._replace(absolute=min(float(f"{absolute:.2g}"), _MOST["absolute"]))
    return errors


def _solver(root: Floats) -> Callable[[Floats], Floats]:
    return partial(cho_solve, (root, True), check_finite=False)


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
        fit = fit_terms(self._scores, errors, terms, _solver(root))
        changed = sum(size != default for size, default in zip(errors, self._default, strict=True))
        return round(fit.log_likelihood - float(np.log(root.diagonal()).sum()) - _PRICE * changed, 3)
