"""The data of a regression that is known only by its correlations, as summary statistics and LD give them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.design import MAX_INFLATION, Design


class LDDesign(Design):
    """A design with a Gram matrix, and no rows. A model's R² is r'R⁻¹r over its members.

    `ld` is R, with ones on its diagonal, and `correlations` is r. They must be possible together, so that no
    model has an R² above 1.
    """

    gram: Floats

    def __init__(self, ld: Floats, correlations: Floats, degrees: int) -> None:
        self.p, self.degrees = len(correlations), degrees
        self.gram, self.correlations = np.ascontiguousarray(ld), np.ascontiguousarray(correlations)
        self.norms, self.lengths, self.response_length = np.ones(self.p), np.ones(self.p), 1.0
        self.columns, self.response = np.empty((self.p, 0)), np.empty(0)
        self._device_grams = {}

    def _rss_at(self, members: NDArray[np.int64], coefficients: Floats) -> float:
        return max(0.0, 1 - float(coefficients @ self.correlations[members]))

    def rss(self, members: NDArray[np.int64]) -> float:
        try:
            fit = self.factor(members)
        except np.linalg.LinAlgError:
            return math.inf
        return fit.rss if fit.inverse.diagonal().max(initial=1) <= MAX_INFLATION else math.inf


class PanelDesign(LDDesign):
    """The design of a study of `n` people, whose LD is known only from a panel of `people` others.

    Let z = √n r. An error in R leaves a residual in proportion to the signal, and for a panel of B its
    covariance has two parts, which follow from the asymptotic covariance of sample correlations.

    1. The variants' variances are not quite the study's. So z has the mean Rb, for effects b, and a
       covariance in proportion to Σ = R + `_scaling_errors`. This matters where a variant is nearly a
       combination of others. Generalised least squares has the inner products G = RΣ⁻¹R and w = RΣ⁻¹z, and
       a model explains Q = w'G⁻¹w over its members.
    2. The variance of what a model leaves unexplained is 1 + Q/B. A further variant should therefore add
       ΔQ / 2(1 + Q/B) to the log likelihood, which sums to (B/2) log(1 + Q/B).

    That is the score of an ordinary regression on B rows, whose inner products are G + uu' and u, with
    u = w/√B: by the Sherman-Morrison formula its RSS is 1 / (1 + Q/B). So the same samplers serve.
    """

    def __init__(
        self, ld: Floats, correlations: Floats, n: int, people: int, distinct: NDArray[np.int64]
    ) -> None:
        """`distinct` lists one of each variant's exact copies. Their LD must be positive definite."""
        z, covariance = math.sqrt(n) * correlations[distinct], ld[np.ix_(distinct, distinct)]
        covariance += _scaling_errors(covariance, z, people)
        root = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        whitened = solve_triangular(root, ld[distinct], lower=True, overwrite_b=True, check_finite=False)
        scaled = solve_triangular(root, z, lower=True, check_finite=False) @ whitened / math.sqrt(people)
        gram = whitened.T @ whitened
        del covariance, root, whitened  # Each may take a gigabyte.
        gram += np.outer(scaled, scaled)
        lengths = np.sqrt(gram.diagonal())
        gram /= np.outer(lengths, lengths)
        np.fill_diagonal(gram, 1)
        super().__init__(gram, scaled / lengths, people)
        self.lengths, self.response_length = lengths, math.sqrt(people / n)

    def effects(self, coefficients: Floats, inflation: Floats, rss: Floats) -> tuple[Floats, Floats]:
        """Return a model's effects and their variances, on the design's scale, from its least-squares fit.

        That fit is G⁻¹u times its RSS, and `inflation` is the diagonal of (G + uu')⁻¹, so both are turned
        back. The variance of an effect grows by 1 + Q/B, for the Q of the model's other members.
        """
        rss_without = rss + coefficients**2 / inflation
        return coefficients / rss, (inflation + coefficients**2 / rss) / rss_without / self.degrees


def _scaling_errors(ld: Floats, z: Floats, people: int) -> Floats:
    """Return the covariance that errors in the variants' variances add to z, as a share of 1 + Q/B.

    It is z_j z_k R_jk² / 2B, before the strongest variant is regressed out. That variant's error is one of
    scale alone, which its effect absorbs; leaving it in would bias the effect toward zero.
    """
    lead = int(np.abs(z).argmax())
    errors = ld**2 * z * (z / 2 / (people + z[lead] ** 2))[:, None]
    errors -= np.outer(ld[lead], errors[lead])
    errors -= np.outer(errors[:, lead], ld[lead])
    return errors
