"""Score tests of whether residuals are correlated: within groups, between neighbours, or by kinship."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.residuals import RowResiduals, upper_tail
from mtmlib.io.kinship.genomic import FEWEST_VARIANTS

LEAST_INFLATION = 1.1
"""Correlation is let pass unless it can inflate a test statistic so much, which doubles false findings."""
_LEAST_CORRELATION = 0.1  # Between neighbours it inflates a statistic by about 1.1 if they are half alike.
_LEAST_SPREAD = 0.3  # Dosages vary so much at an allele frequency of 5%. Rarer ones have heavy tails.


class Correlation(NamedTuple):
    size: float
    p_value: float
    """It is 1 if the correlation is too small to matter."""
    gain: float = 0.0
    """How much the extended BIC would rise if the model allowed for it."""


def numbered(labels: NDArray[Any]) -> NDArray[np.int64]:
    """Number groups from 0. A row with no label is a group of its own."""
    groups, levels = pd.factorize(labels)
    groups[groups < 0] = len(levels) + np.arange(np.count_nonzero(groups < 0))
    return groups


def within_groups(residuals: RowResiduals, groups: NDArray[Any]) -> Correlation:
    """Test the sum of products over all pairs of rows that share a group."""
    values, variances, thirds = residuals.moments

    def over_pairs(terms: Floats) -> float:
        return float((np.bincount(groups, terms) ** 2).sum() - terms @ terms)

    excess, variance = over_pairs(values), 2 * over_pairs(variances)
    sizes, squares = np.bincount(groups), values @ values
    size = float(np.clip(excess / squares * len(groups) / max(int(sizes @ (sizes - 1)), 1), -1, 1))
    if 1 + excess / squares < LEAST_INFLATION:
        return Correlation(size, 1.0)
    first, second, third = (np.bincount(groups, variances**power) for power in (1, 2, 3))
    over_triples = (first**3 - 3 * first * second + 2 * third).sum()
    return Correlation(size, upper_tail(excess, variance, 8 * over_triples + 4 * over_pairs(thirds)))


def between_neighbours(residuals: RowResiduals, first: Any, second: Any) -> Correlation:
    """Test the sum of products over the edges of a path or a tree, on both sides."""
    values, variances, thirds = residuals.moments
    spreads = np.sqrt(variances[first] * variances[second])
    # Fitting terms that change slowly makes the residuals of neighbours negatively correlated.
    expected = -spreads @ np.einsum("ij,ij->i", residuals.basis[first], residuals.basis[second])
    excess = values[first] @ values[second] - expected
    size = float(np.clip(excess / (values @ values), -0.999, 0.999))
    if abs(size) < _LEAST_CORRELATION:
        return Correlation(size, 1.0)
    tail = upper_tail(abs(excess), spreads @ spreads, np.sign(excess) * thirds[first] @ thirds[second])
    return Correlation(size, 2 * tail)


def common_markers(dosages: NDArray[Any]) -> NDArray[Any] | None:
    """Return the variants that are common enough to test kinship by, if there are enough of them."""
    common = dosages.std(axis=0) >= _LEAST_SPREAD
    return dosages[:, common] if common.sum() >= FEWEST_VARIANTS else None


def by_kinship(residuals: RowResiduals, markers: NDArray[Any]) -> Correlation:
    """Test the mean chi-square of variants from all over the genome, which is the size returned.

    Many small effects raise it too, and lead to no false finding. So it counts only if variants that lie far
    apart are correlated, as they are among relatives and across populations.
    """
    markers = residuals.unexplained(markers.astype(np.float32, copy=False))
    lengths = np.sqrt(np.einsum("ij,ij->j", markers, markers))
    markers /= np.where(lengths > 1e-4 * lengths.max(), lengths, np.inf)
    scores, count = residuals.standardised.astype(np.float32) @ markers, markers.shape[1]
    degrees = residuals.degrees
    scale = 1.0 if residuals.is_logistic else degrees / len(residuals)
    inflation = float(scale * scores @ scores / count)
    if inflation < LEAST_INFLATION:
        return Correlation(inflation, 1.0)
    gram, third = markers.T @ markers, count // 3
    if degrees * np.mean(gram[:third, -third:] ** 2) < LEAST_INFLATION:
        return Correlation(inflation, 1.0)
    # The strongest variant is fitted first, lest one effect that the fit just missed pass for kinship.
    best = np.abs(scores).argmax()
    scores, gram = scores - scores[best] * gram[best], gram - np.outer(gram[best], gram[best])
    one, two, three = (float(x) for x in (gram.trace(), (gram**2).sum(), (gram @ gram * gram).sum()))
    # The residuals have a fixed length, so only the eigenvalues' distances from their mean count.
    mean = one / degrees
    two, three = two - one * mean, three - 3 * mean * two + 2 * one * mean**2
    return Correlation(inflation, upper_tail(float(scale * scores @ scores) - one, 2 * two, 8 * three))
