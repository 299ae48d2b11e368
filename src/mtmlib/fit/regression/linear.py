"""A linear regression on a user's data."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.intervals import draw_coefficients
from mtmlib.fit.regression.priors import Prior
from mtmlib.fit.regression.problem import RegressionProblem
from mtmlib.io.tables.selection import standardise
from mtmlib.models.bvs import VariableSelection


class LinearProblem(RegressionProblem):
    def __init__(self, data: Data, prior: Prior) -> None:
        self._standardised, self._centre, self._deviation = standardise(data.response)
        super().__init__(data, prior)
        self._fixed_fit = self._fixed_solver @ self._standardised

    def build_model(self, data: Data, fixed: Floats, prior: dict[str, Any]) -> VariableSelection:
        return VariableSelection(data.candidates.values, self._standardised, covariates=fixed, **prior)

    def slope_units(self) -> Floats:
        return self.model.design.response_length * super().slope_units()

    def draw_coefficients(self, models: Any, random: np.random.Generator) -> tuple[Any, Floats, Floats]:
        drawn, noise = draw_coefficients(self.model, models, self._copies, random)
        noise *= self.model.design.response_length
        root = np.linalg.qr(self._fixed_solver.T, mode="r")
        errors = noise[:, None] * random.standard_normal((len(noise), len(root))) @ root
        return drawn, self._fixed_fit + errors, noise
