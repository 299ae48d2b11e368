"""Explain a locus's scores by a few effects and outliers, so that what is left shows the errors.

Both are terms of one generalised regression. For p variants, term j < p is an effect of variant j, and adds
a multiple of column j of the LD to the mean. Term p + j is an outlier, which moves that one score alone.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.fit.locus.likelihood import Errors, Scores

_EFFECT_PRICE, _OUTLIER_PRICE = 10.0, 15.0
"""A term must add this to the log likelihood, which is a χ² of 20 or 30.

The first is about what the default prior asks of a variant. The second is higher, so that a score with no
neighbours is an effect, and is reached by chance in under one locus in two thousand.
"""
_MOST_STEPS = 60  # More signals and outliers than this are taken for errors, which errs toward caution.

Terms = tuple[int, ...]


class Explanation(NamedTuple):
    terms: Terms
    outliers: NDArray[np.int64]
    departures: Floats
    """By how much each outlier exceeds what the effects and the other variants predict."""
    log_likelihood: float
    """Less the terms' prices, and without the determinant of C + D."""
    misfit: float
    """The residual χ² over its expectation."""
    variance: float
    """The residual χ² over the rate at which it falls, as a variance is added to every score."""


def fit_terms(scores: Scores, errors: Errors, terms: Terms, solve: Callable[[Floats], Floats]) -> Explanation:
    """Fit some terms by generalised least squares. `solve` multiplies by the inverse of C + D."""
    p, size = len(scores.values), len(terms)
    is_outlier, variants = np.array(terms, int) >= p, np.array(terms, int) % p
    columns = np.where(is_outlier[:, None], variants[:, None] == np.arange(p), scores.rows(errors, variants))
    columns = np.vstack([columns, scores.values]) * scores.is_first
    solved = solve(columns.T)
    products = columns @ solved
    gram, response = products[:-1, :-1] + np.eye(size) / scores.largest_variance, products[:-1, -1]
    sizes = np.linalg.solve(gram, response)
    dispersion = scores.dispersion(errors, variants[~is_outlier], sizes[~is_outlier])
    degrees, squares = scores.is_first.sum() - size, products[-1, -1] - sizes @ response
    weighted = solved @ np.append(-sizes, 1)
    price = np.where(is_outlier, _OUTLIER_PRICE, _EFFECT_PRICE).sum()
    return Explanation(
        terms,
        variants[is_outlier],
        sizes[is_outlier],
        log_likelihood=-(degrees * math.log(dispersion) + squares / dispersion) / 2 - price,
        misfit=squares / dispersion / max(degrees, 1),
        variance=squares / (weighted @ weighted or math.inf),
    )


def explain(scores: Scores, errors: Errors, precision: Floats) -> Explanation:
    """Select terms stepwise. `precision` is the inverse of C + D.

    Linked variants with opposite effects first look like an outlier, so effects alone are tried as well.
    """
    found = fit_terms(scores, errors, _select(scores, errors, precision, [], _OUTLIER_PRICE), precision.dot)
    if not len(found.outliers):
        return found
    start = sorted({term % len(precision) for term in found.terms})
    effects = fit_terms(scores, errors, _select(scores, errors, precision, start, math.inf), precision.dot)
    return max(found, effects, key=lambda one: one.log_likelihood)


def _select(
    scores: Scores, errors: Errors, precision: Floats, start: Sequence[int], outlier_price: float
) -> Terms:
    """Add the term that gains most, or first drop one that a later one has made needless."""
    p, variances, prior = len(precision), scores.variances(errors), 1 / scores.largest_variance
    prices = np.where(scores.is_first, [[_EFFECT_PRICE], [outlier_price]], math.inf).ravel()

    def with_every_term(column: Floats, weighted: Floats) -> Floats:
        """Return the inner products of a column, from that column times the precision."""
        return np.concatenate([column - variances * weighted, weighted])

    @cache
    def products_of(term: int) -> Floats:
        unit = np.eye(1, p, term % p)[0]
        if term >= p:
            return with_every_term(unit, precision[term - p])
        return with_every_term(
            scores.rows(errors, np.array([term]))[0], unit - variances[term] * precision[term]
        )

    response = with_every_term(scores.values, precision @ scores.values)
    of_effects = 1 + scores.ridge(errors) - variances + variances**2 * precision.diagonal()
    norms = np.concatenate([of_effects, precision.diagonal()])
    terms = np.array(start, int)
    for _ in range(_MOST_STEPS):
        rows = np.array([*map(products_of, terms.tolist())]).reshape(-1, 2 * p)
        inverse = np.linalg.inv(rows[:, terms] + prior * np.eye(len(terms)))
        sizes = inverse @ response[terms]
        scale = 2 * scores.dispersion(errors, terms[terms < p], sizes[terms < p])
        losses = (sizes**2 / inverse.diagonal() / scale - prices[terms])[:-1]
        if losses.min(initial=0) < 0:
            terms = np.delete(terms, losses.argmin())
            continue
        left = np.maximum(norms - (inverse @ rows * rows).sum(axis=0), 0) + prior
        gains = (response - sizes @ rows) ** 2 / left / scale - prices
        gains[terms] = -math.inf
        if gains.max() <= 0:
            break
        terms = np.append(terms, gains.round(6).argmax())
    return tuple(terms.tolist())
