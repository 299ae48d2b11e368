"""The scores of a linear Gaussian graph: with equal error variances, and BGe.

Both need only the regression of each node on its parents. That is done on the triangular factor of the data,
and never on their inner products, which would lose twice as many digits when columns are nearly collinear.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from mtmlib.backends.arrays import Floats

_ALPHA, _GAMMA, _C0 = 0.99, 0.01, 3.0  # These are the defaults of `OrderModel`, which explains them.
_BGE_SCALE = 0.5
"""t, where the Wishart prior's matrix is tI. It is α_μ(α_w - p - 1)/(α_μ + 1), for α_μ = 1, α_w = p + 2."""


class Score(NamedTuple):
    """A graph's log posterior, `weight` · fit - `penalty` · edges, from one term for each node.

    If the score is `pooled`, a node's term is its residual sum of squares, and the fit is -log Σ terms.
    Otherwise a term is the node's log marginal likelihood given its parents, and the fit is Σ terms.
    """

    columns: Floats
    """A row for each node, with the inner products that the score needs. Row j is zero after entry j."""
    pooled: bool
    weight: float
    penalty: float
    variances: Floats
    """If the score is pooled: each column's variance, relative to the largest."""
    constants: Floats
    """If it is not: what a node's term adds, by its number of parents."""
    exponents: Floats
    """If it is not: the power of a node's residual length, by its number of parents."""

    def term(self, node: int, parents: list[int]) -> float:
        lengths = np.abs(_triangular(self.columns[[*parents, node]].T).diagonal())
        if self.pooled:
            return float(self.variances[node] * lengths[-1] ** 2)
        size, logs = len(parents), np.log(lengths)
        return float(self.constants[size] - self.exponents[size] * logs[-1] - logs[:-1].sum())

    def total(self, terms: Floats, edges: int) -> float:
        fit = -math.log(terms.sum()) if self.pooled else terms.sum()
        return float(self.weight * fit - self.penalty * edges)


def _triangular(data: Floats) -> Floats:
    return np.ascontiguousarray(np.transpose(np.linalg.qr(data, mode="r")))


def equal_variance(standard: Floats, deviations: Floats) -> Score:
    """Return the score φ of Chang, Cai and Zhou, from standardised columns and their standard deviations.

    A unit that all columns share changes nothing, so one is chosen in which no square overflows.
    """
    n, p = standard.shape
    return Score(
        columns=_triangular(standard),
        pooled=True,
        weight=_ALPHA * p * n / 2,
        penalty=_C0 * math.log(p) + 0.5 * math.log1p(_ALPHA / _GAMMA),
        variances=(deviations / deviations.max()) ** 2,
        constants=np.empty(0),
        exponents=np.empty(0),
    )


def bge(standard: Floats) -> Score:
    """Return the BGe score (Kuipers, Moffa and Heckerman, 2014), with prior odds of 1/p for an edge.

    The prior mean is the sample mean, so the posterior's matrix is X'X + tI: the inner products of the data
    with p more rows. Markov equivalent graphs have the same score.
    """
    n, p = standard.shape
    sizes = np.arange(p)
    freedom = sizes + 3.0  # α_w - p + 1, and one more for each parent
    log_gammas = gammaln((n + freedom) / 2) - gammaln(freedom / 2)
    return Score(
        columns=_triangular(np.vstack([standard, math.sqrt(_BGE_SCALE) * np.eye(p)])),
        pooled=False,
        weight=1.0,
        penalty=math.log(p),
        variances=np.empty(0),
        constants=log_gammas + (freedom + sizes) / 2 * math.log(_BGE_SCALE),
        exponents=n + freedom,
    )
