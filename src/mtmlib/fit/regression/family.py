"""A regression's family: its model, and the coefficients that go with it. The gaussian family is linear."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.regression.blocks import design_in_blocks
from mtmlib.fit.regression.data import Data
from mtmlib.fit.remedies.covariance import Covariance
from mtmlib.fit.selection.copies import Copies, find_copies
from mtmlib.fit.selection.estimates import Averages
from mtmlib.fit.selection.intervals import draw_coefficients
from mtmlib.fit.selection.likelihood import NORMAL
from mtmlib.io.tables.selection import standardise
from mtmlib.models.bvs import VariableSelection


class Family(ABC):
    likelihood = NORMAL
    model: VariableSelection
    """The model as it was built, before any prior weights or choice of g."""
    centre: Any = 0.0
    deviation: Any = 1.0
    """The offset and unit that were taken out of the response."""
    response_length = 1.0
    """What the design has divided it by since."""
    remark = ""
    """A sentence to add to the findings, with the fit's settings as its fields."""

    def __init__(self, data: Data, fixed: Floats, prior: dict[str, Any]) -> None:
        """`fixed` has the intercept and the covariates, and `prior` the keywords of the model."""
        self.solver: Any = np.linalg.pinv(fixed, 1e-10)
        """Gives the least-squares coefficients of a vector on `fixed`."""
        blocks = np.array_split(data.candidates.values, 1 + data.candidates.values.size // 2**22, axis=1)
        self.loadings = np.hstack([self.solver @ block for block in blocks])
        """Those coefficients for each candidate."""

    def chances(self, model: Any, members: np.ndarray) -> Floats | None:
        """Return each row's fitted probability in one model, if the response is binary."""
        return None

    def copies(self, model: VariableSelection) -> Copies:
        """Return the groups of columns of which a chain need visit only the first."""
        return find_copies(model.design.columns, model.penalties)

    @abstractmethod
    def fixed_fit(self, averages: Averages) -> Floats:
        """Return the mean coefficients of `fixed`, while it is projected out of the design."""

    @abstractmethod
    def draw(self, model: Any, included: Any, copies: Copies, random: np.random.Generator) -> tuple[Any, ...]:
        """Draw for each model: the design's coefficients, those that `fixed_fit` averages, and the noise."""


class GaussianFamily(Family):
    def __init__(
        self, data: Data, fixed: Floats, prior: dict[str, Any], covariance: Covariance | None = None
    ) -> None:
        response, self.centre, self.deviation = standardise(data.response)
        if covariance:
            response, fixed, whitened = covariance.fit(response, fixed, data.candidates.values)
            data = data._replace(candidates=data.candidates._replace(values=whitened))
        super().__init__(data, fixed, prior)
        self.model = VariableSelection(data.candidates.values, response, covariates=fixed, **prior)
        self.response_length, self._fixed_fit = self.model.design.response_length, self.solver @ response

    def fixed_fit(self, averages: Averages) -> Floats:
        return self._fixed_fit

    def draw(self, model: Any, included: Any, copies: Copies, random: np.random.Generator) -> tuple[Any, ...]:
        drawn, noise = draw_coefficients(model, included, copies, random)
        noise *= self.response_length
        root = np.linalg.qr(self.solver.T, mode="r")
        errors = noise[:, None] * random.standard_normal((len(noise), len(root))) @ root
        return drawn, self._fixed_fit + errors, noise


class BlockedFamily(GaussianFamily):
    """The gaussian family for genotypes that stay in their file. Its design has inner products alone."""

    def __init__(self, data: Data, fixed: Floats, prior: dict[str, Any]) -> None:
        response, self.centre, self.deviation = standardise(data.response)
        self.solver = np.linalg.pinv(fixed, 1e-10)
        design, self.loadings = design_in_blocks(data.candidates.values, response, fixed, self.solver)
        self.model = VariableSelection(design, None, **prior)
        self.response_length, self._fixed_fit = design.response_length, self.solver @ response

    def copies(self, model: VariableSelection) -> Copies:
        """Two columns are copies just if their inner products with all columns are the same."""
        return find_copies(model.design.gram, model.penalties)  # type: ignore[arg-type]
