"""A covariance of the rows: estimate it, and whiten by it, so that the usual sampler fits a mixed model.

If the noise has covariance σ²V and W V W' = I, then W y has independent noise, and the same coefficients in
W X. Each V here has a mean of 1 on its diagonal, so that σ² remains the variance of one row.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import expit
lazy from scipy.optimize import minimize

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError

_CELLS = 2**20  # A wide design is whitened in blocks of this size, so that no step holds several copies.
_MOST_NEGATIVE = 0.2  # Missing genotypes give a kinship some negative eigenvalues, which are set to zero.
_DIGITS = 6  # Estimates are rounded, so that summary.json has the very values that were used.
_last_eigenvectors: dict[str, Any] = {}  # Fits of one chromosome's regions, in turn, have the same ones.


class _Parameter(NamedTuple):
    of_real: Callable[[float], Any]
    reach: float
    """The search goes from minus this to this, on the real line."""


_PARAMETERS = {"variance_share": _Parameter(expit, 13.0), "autocorrelation": _Parameter(np.tanh, 4.5)}
"""A share may come within 10⁻⁵ of 1, and a correlation within 10⁻³. Nearer, V would be all but singular."""


class Whitener(NamedTuple):
    apply: Callable[[Floats], Floats]
    """Multiplies a matrix, already rotated, by W."""
    log_determinant: float
    """That of V."""


class Covariance(ABC):
    parameters: tuple[str, ...]
    estimates: dict[str, float]

    @abstractmethod
    def whitener(self, variance_share: float = 0.0, autocorrelation: float = 0.0) -> Whitener: ...

    def rotated(self, values: NDArray[Any]) -> NDArray[Any]:
        """Apply the costly part of W, which does not depend on the parameters."""
        return values

    def whiten(self, values: NDArray[Any]) -> Floats:
        """Whiten a matrix so that each row of the result still stands for that row of the data."""
        return self.whitener(**self.estimates).apply(values)

    def fit(self, response: Floats, fixed: Floats, candidates: NDArray[Any]) -> tuple[Floats, Floats, Floats]:
        """Estimate the parameters, and return the three arguments whitened."""
        response, fixed, candidates = map(self.rotated, (response[:, None], fixed, candidates))
        self.estimates = self._choose(self._forward_estimates(response, fixed, candidates))
        apply = self.whitener(**self.estimates).apply
        whitened = candidates if isinstance(self, Kinship) else np.empty(candidates.shape, order="F")
        for block in _blocks(candidates):
            whitened[:, block] = apply(candidates[:, block])
        return apply(response)[:, 0], apply(fixed), whitened

    def _choose(self, path: list[dict[str, float]]) -> dict[str, float]:
        return path[-1]

    def _forward_estimates(self, response: Floats, fixed: Floats, candidates: Any) -> list[dict[str, float]]:
        """Return the estimates at each step of a forward selection by the extended BIC.

        Effects that are left in the noise dilute its correlation, and false ones absorb it. So the parameters
        are estimated again after each candidate, as in a multi-locus mixed model.
        """
        left, singular, _ = np.linalg.svd(fixed, full_matrices=False)
        terms = left[:, singular > 1e-10 * singular[0]]
        (rows, count), flat = candidates.shape, terms.shape[1]
        path: list[dict[str, float]] = []
        reached, start = -np.inf, None
        while True:
            start, estimates, score = self._reml(np.hstack([terms, response]), flat, start)
            if score < reached + np.log(count) + np.log(rows) / 2:
                return path
            path, reached = [*path, estimates], score
            best = _best_addition(self.whitener(**estimates).apply, response, terms, candidates)
            if best is None or terms.shape[1] - flat >= min(100, (rows - flat) // 4):
                return path
            terms = np.column_stack([terms, candidates[:, best]])

    def _reml(self, columns: Floats, flat: int, start: Any) -> tuple[Any, dict[str, float], float]:
        """Maximise the restricted likelihood of the last column given the others.

        Return the maximum on the real line and by name, and a log likelihood there by which to compare
        models. That integrates out only the first `flat` columns, which all models share.
        """

        def named(point: Any) -> dict[str, float]:
            pairs = zip(self.parameters, point, strict=True)
            return {name: float(_PARAMETERS[name].of_real(value)) for name, value in pairs}

        def deviance(point: Any, integrated: int = columns.shape[1] - 1) -> float:
            apply, log_determinant = self.whitener(**named(point))
            logs = 2 * np.log(np.abs(np.diag(np.linalg.qr(apply(columns), mode="r"))) + 1e-150)
            return float(log_determinant + logs[:integrated].sum() + (len(columns) - integrated) * logs[-1])

        # The likelihood is flat where a share is near 0, so a search from there alone would not leave.
        grid = product(*[(-3.0, -1.0, 0.0, 1.0, 3.0)] * len(self.parameters))
        start = min(grid, key=deviance) if start is None else np.maximum(start, -3)
        bounds = [(-_PARAMETERS[name].reach, _PARAMETERS[name].reach) for name in self.parameters]
        point = minimize(deviance, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-6}).x
        estimates = {name: round(value, _DIGITS) for name, value in named(point).items()}
        return point, estimates, -deviance(point, flat) / 2


def _blocks(values: NDArray[Any]) -> list[slice]:
    step = max(1, _CELLS // len(values))
    return [slice(first, first + step) for first in range(0, values.shape[1], step)]


def _best_addition(apply: Callable[..., Floats], response: Floats, terms: Floats, candidates: Any) -> Any:
    """Return the candidate that most reduces the whitened residuals, or None if all are explained."""
    basis, residuals = np.linalg.qr(apply(terms))[0], apply(response)[:, 0]
    residuals -= basis @ (residuals @ basis)
    gains = np.empty(candidates.shape[1])
    for block in _blocks(candidates):
        columns = apply(candidates[:, block])
        squares = np.einsum("ij,ij->j", columns, columns)
        left = squares - ((basis.T @ columns) ** 2).sum(axis=0)
        gains[block] = (residuals @ columns) ** 2 / np.where(left > 1e-9 * squares, left, np.inf)
    return int(gains.argmax()) if gains.max() > 0 else None


class Kinship(Covariance):
    """V = h K + (1 - h) I, which is diagonal in the eigenvectors of the kinship matrix K."""

    parameters = ("variance_share",)

    def __init__(self, matrix: Floats) -> None:
        """The matrix is centred and scaled in place, as GEMMA does, so that h is a share of the variance."""
        size = np.abs(matrix).max()
        matrix -= matrix.mean(axis=0)
        matrix -= matrix.mean(axis=1)[:, None]
        if (key := hashlib.sha256(np.ascontiguousarray(matrix).data).hexdigest()) not in _last_eigenvectors:
            _last_eigenvectors.clear()
            _last_eigenvectors[key] = np.linalg.eigh(matrix)
        values, self._vectors = _last_eigenvectors[key]
        if values[-1] <= 1e-9 * size or -values[values < 0].sum() > _MOST_NEGATIVE * values[values > 0].sum():
            raise InputError(
                "The kinship matrix is constant or far from positive definite, so it is no covariance. It "
                "must be larger for closer relatives, unlike a distance, and have its diagonal."
            )
        self._values = values.clip(0) / values.clip(0).mean()

    def whitener(self, variance_share: float = 0.0, autocorrelation: float = 0.0) -> Whitener:
        variances = variance_share * self._values + 1 - variance_share
        return Whitener(lambda values: values / np.sqrt(variances)[:, None], np.log(variances).sum())

    def rotated(self, values: NDArray[Any]) -> Floats:
        result = np.empty(values.shape, order="F")
        for block in _blocks(values):
            result[:, block] = self._vectors.T @ values[:, block]
        return result

    def whiten(self, values: NDArray[Any]) -> Floats:
        return self._vectors @ super().whiten(self.rotated(values))

    def _choose(self, path: list[dict[str, float]]) -> dict[str, float]:
        """Variants are part of what kinship describes, so GEMMA's estimate, with none, stands unless low."""
        return max(path[0], path[-1], key=lambda estimates: estimates["variance_share"])


class GroupedSeries(Covariance):
    """V = h Z Z' + (1 - h) R. Z marks each row's group, and R is AR(1) along the rows of a group."""

    def __init__(self, groups: NDArray[Any] | None, times: NDArray[np.int64] | None) -> None:
        """Without `groups` there is one series and h is 0. Without `times`, R = I."""
        given = {"variance_share": groups, "autocorrelation": times}
        self.parameters = tuple(name for name, values in given.items() if values is not None)
        rows = np.arange(len(groups if times is None else times))  # type: ignore[arg-type]
        self._groups = np.zeros_like(rows) if groups is None else pd.factorize(groups)[0]
        self._previous = pd.Series(rows).groupby(self._groups).shift(fill_value=-1).to_numpy()
        self._gaps = None if times is None else np.where(self._previous < 0, 1, times - times[self._previous])

    def whitener(self, variance_share: float = 0.0, autocorrelation: float = 0.0) -> Whitener:
        rows, ratio = len(self._groups), variance_share / (1 - variance_share)
        carried = (
            np.zeros(rows) if self._gaps is None else autocorrelation**self._gaps * (self._previous >= 0)
        )
        spreads = np.sqrt(1 - carried**2)
        # Prais and Winsten's innovations turn R into I, and a group's indicator into these loadings z.
        loadings = (1 - carried) / spreads
        squares = np.bincount(self._groups, loadings**2)
        # Then (I + ratio z z')^(-1/2) = I - shrinkage z z' for each group.
        shrinkage = (1 - 1 / np.sqrt(1 + ratio * squares)) / squares
        z = csr_array((loadings, self._groups, np.arange(rows + 1)))

        def apply(values: Floats) -> Floats:
            if self._gaps is not None:
                values = (values - carried[:, None] * values[self._previous]) / spreads[:, None]
            if ratio:
                values = values - z @ (shrinkage[:, None] * (z.T @ values))
            return values / np.sqrt(1 - variance_share)

        of_groups = np.log1p(ratio * squares).sum() + rows * np.log1p(-variance_share)
        return Whitener(apply, 2 * np.log(spreads).sum() + of_groups)
