"""Fit many models at once, and give each column's probability of inclusion given the rest of each model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.posterior import RegressionPosterior, score_ratio

_BATCH = 2**17  # This many numbers stay in the processor's cache.


class Submodels:
    """The least-squares fits of models of one size. The first axis of every array picks a model.

    The algebra is that of `mtmlib.models.bvs.moves.Submodel`, which scores one model on any device.
    """

    def __init__(self, model: RegressionPosterior, members: NDArray[np.int64], gram: Floats) -> None:
        """`gram` has the inner products of each model's members with each other."""
        self.model, self.members, self.size = model, members, members.shape[1]
        self.whitener = np.linalg.inv(np.linalg.cholesky(gram))
        self._response = np.einsum("mij,mj->mi", self.whitener, model.design.correlations[members])
        self.coefficients = np.einsum("mi,mij->mj", self._response, self.whitener)
        self.inflation = np.einsum("mij,mij->mj", self.whitener, self.whitener)
        """The diagonal of (X_γ'X_γ)⁻¹."""
        self.rss = np.maximum(1 - np.einsum("mi,mi->m", self._response, self._response), 0)
        dropping = self._log_fit_ratio(self.rss[:, None] + self.coefficients**2 / self.inflation)
        self.inclusion_of_members = expit(
            -dropping - model.penalties[members] - model.size_step(self.size - 1)
        )

    @property
    def posterior_rss(self) -> Floats:
        """Given the model, the noise's variance is this over a χ² variable."""
        return (1 + self.model.g * self.rss) / (1 + self.model.g)

    def _log_fit_ratio(self, rss: Floats) -> Floats:
        model = self.model
        return score_ratio(np.log, np.maximum)(model.design.degrees / 2, 1 / model.g, self.rss[:, None], rss)

    def inclusion(self, columns: NDArray[np.int64], products: Floats) -> Floats:
        """Return P(column is in | the others), given the products by model, member and column."""
        model, design = self.model, self.model.design
        coordinates = self.whitener @ products
        norms = design.norms[columns] - np.einsum("mic,mic->mc", coordinates, coordinates)
        correlations = design.correlations[columns] - (self._response[:, None] @ coordinates)[:, 0]
        can_enter = (norms * MAX_INFLATION >= 1) & (self.size < model.max_size)
        norms[~can_enter] = 1.0
        # A new column multiplies no inflation factor by more than 1/norm, so this is seldom needed.
        if norms.min(initial=1) * MAX_INFLATION < self.inflation.max(initial=0):
            loadings = self.whitener.mT @ coordinates
            can_enter &= (self.inflation[..., None] + loadings**2 / norms[:, None]).max(
                axis=1
            ) <= MAX_INFLATION
        log_odds = np.where(
            can_enter, self._log_fit_ratio(self.rss[:, None] - correlations**2 / norms), -np.inf
        )
        chances = expit(log_odds - model.penalties[columns] - model.size_step(self.size))

        places = np.full(model.p, -1)
        places[columns] = np.arange(len(columns))
        models, slots = np.nonzero(places[self.members] >= 0)
        chances[models, places[self.members[models, slots]]] = self.inclusion_of_members[models, slots]
        return chances


def _batches(included: Any, width: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Yield the numbers of some models of one size, and their members."""
    sizes = np.diff(included.indptr)
    for size in np.unique(sizes).tolist():
        same, step = np.flatnonzero(sizes == size), 1 + _BATCH // ((size + 1) * (width + size + 1))
        for first in range(0, len(same), step):
            some = same[first : first + step]
            yield some, included.indices[included.indptr[some, None] + np.arange(size)].astype(np.int64)


def fitted_batches(
    model: RegressionPosterior, included: Any, columns: NDArray[np.int64]
) -> Iterator[tuple[NDArray[np.int64], Submodels, Floats]]:
    """Yield the numbers of some models, their fits, and the conditional inclusion probabilities of columns.

    `included` is a sparse matrix with a row for each model and a column for each variable.
    """
    design, used = model.design, np.unique(included.indices)
    rows = design.products(used, columns) if len(columns) < design.p or design.gram is None else None
    for some, members in _batches(included, len(columns)):
        if design.gram is None:
            gram = np.array([design.products(one, one) for one in members])
        else:
            gram = design.gram[members[:, :, None], members[:, None, :]]
        products = design.gram[members] if rows is None else rows[np.searchsorted(used, members)]  # type: ignore[index]
        fits = Submodels(model, members, gram)
        yield some, fits, fits.inclusion(columns, products)
