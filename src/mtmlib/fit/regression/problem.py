"""A regression of any family on a user's data: its model, and its equation in their names and units."""

import logging
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.archives import digest
from mtmlib.fit.problem import NamedArrays
from mtmlib.fit.regression.copies import Copies, find_copies
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.estimates import systematic_sample
from mtmlib.fit.regression.prediction import Equations
from mtmlib.fit.regression.priors import Prior, prior_weights
from mtmlib.fit.regression.selection import SelectionProblem
from mtmlib.io.labels import list_columns
from mtmlib.models.bvs import VariableSelection

log = logging.getLogger(__name__)

_EQUATIONS = 1000


class RegressionProblem(SelectionProblem):
    """A subclass for each family builds the model and draws its coefficients."""

    _centre: Any = 0.0
    _deviation: Any = 1.0
    """The offset and unit that were taken out of the response."""
    _fixed_fit: Floats
    """The mean coefficients of the intercept and covariates, while these are projected out of the design."""

    def __init__(self, data: Data, prior: Prior) -> None:
        rows, p = data.candidates.values.shape
        fixed = np.column_stack([np.ones(rows), data.covariates.values])
        self.model = self.build_model(data, fixed, prior.arguments(rows))
        self._names = data.candidates.terms["term"].to_numpy(object)
        self._check_design(rows, fixed.shape[1])
        if prior.weights is not None:
            columns = data.candidates.terms["column"].to_numpy(object)
            self.model = self.model.with_prior_weights(prior_weights(prior.weights, self._names, columns))
        super().__init__(self.model, self._names, self.merged_copies(), data.name)
        if prior.g == "auto":
            self.choose_g()
        self.digest = digest(
            data.candidates.values,
            data.response,
            fixed,
            self.model.penalties - self.model.penalty,
            self._names.tolist(),
            list(data.covariates.terms["term"]),
        )

        # What the covariates' coefficients need of the candidates, which can then be let go.
        solver = np.vstack([np.linalg.pinv(fixed, 1e-10), np.full(rows, 1 / rows)])
        blocks = np.array_split(data.candidates.values, 1 + rows * p // 2**22, axis=1)
        *self._loadings, self._means = np.hstack([solver @ block for block in blocks])
        self._fixed_solver = solver[:-1]
        self._data = data._replace(candidates=data.candidates._replace(values=np.empty(0)))

        self.settings = {
            "response": data.name,
            "covariates": data.covariates.terms["column"].unique().tolist(),
            "g": self.model.g,
            "kappa": prior.kappa,
            "max_size": self.model.max_size,
        }
        self.sizes = {"rows": rows, "candidates": p}
        if rows * p > 10**8:
            self.most_threads = 4  # each running chain has its own cache of Gram rows

    @abstractmethod
    def build_model(self, data: Data, fixed: Floats, prior: dict[str, Any]) -> VariableSelection:
        """Return the model. `fixed` has the intercept and the covariates."""

    @abstractmethod
    def draw_coefficients(self, models: Any, random: np.random.Generator) -> tuple[Any, Floats, Floats]:
        """Draw for each model: the design's coefficients, those that `_fixed_fit` averages, and the noise."""

    def merged_copies(self) -> Copies:
        """Return the groups of columns of which a chain need visit only the first."""
        return find_copies(self.model.design.columns, self.model.penalties)

    def _check_design(self, rows: int, fixed: int) -> None:
        design = self.model.design
        if design.degrees < 2:
            raise InputError(f"{rows} rows are too few for an intercept and {fixed - 1} covariate term(s).")
        if rows - design.degrees < fixed:
            log.warning("The covariates are collinear. That leaves only their own coefficients undetermined.")
        if (explained := design.lengths == 0).all():
            raise InputError("The covariates explain every candidate entirely. Use fewer covariates.")
        if explained.any():
            log.info(f"The covariates explain, and so keep out, {list_columns(self._names[explained])}.")

    def slope_units(self) -> Floats:
        """The factors that turn the design's coefficients into slopes of the encoded columns."""
        return 1 / np.where(self.model.design.lengths > 0, self.model.design.lengths, np.inf)

    def units(self) -> Floats:
        return self.slope_units() * self._deviation / self._data.candidates.terms["unit"].to_numpy()

    def equation(
        self, coefficients: Floats, included: Any, shares: Floats
    ) -> tuple[dict[str, pd.DataFrame], NamedArrays]:
        tables = {"terms": self._terms(coefficients * self.slope_units())}
        if self._data.variants is not None:
            tables["variants"] = self._data.variants
        models = included[systematic_sample(shares, _EQUATIONS, 0.5)]
        return tables, self._draw_equations(models, tables["terms"]).arrays()

    def _draw_equations(self, models: Any, terms: pd.DataFrame) -> Equations:
        """Draw the whole equation once for each model, in the user's units and the order of `terms`."""
        candidates, covariates = self._data.candidates.terms, self._data.covariates.terms
        drawn, fixed, noise = self.draw_coefficients(models, generator(0, "equations"))
        fixed = self._deviation * (fixed - drawn @ (self._loadings * self.slope_units()).T)
        drawn.data *= self.units()[drawn.indices]
        fixed[:, 1:] /= covariates["unit"].to_numpy(float)
        fixed[:, 0] += self._centre - fixed[:, 1:] @ covariates["offset"].to_numpy(float)
        fixed[:, 0] -= drawn @ candidates["offset"].to_numpy(float)

        names = ["(intercept)", *covariates["term"].tolist(), *candidates["term"].tolist()]
        roles = ["intercept", *["covariate"] * len(covariates), *["candidate"] * len(candidates)]
        place_of = {
            key: at for at, key in enumerate(zip(terms["role"].tolist(), terms["term"].tolist(), strict=True))
        }
        places = np.array([place_of.get(key, 0) for key in zip(roles, names, strict=True)])
        whole = hstack([csr_array(fixed), drawn], "csr")
        coefficients = csr_array((whole.data, places[whole.indices], whole.indptr), (len(noise), len(terms)))
        return Equations(coefficients, self._deviation * noise)

    def _terms(self, slopes: Floats) -> pd.DataFrame:
        """Return the averaged equation: the intercept, the covariates, and the columns with an effect."""
        # The covariates give back the part of each candidate that was projected out.
        fixed = self._fixed_fit - np.array(self._loadings) @ slopes
        intercept, parts = self._centre + self._deviation * fixed[0], []
        for role, columns, effects, means in (
            ("covariate", self._data.covariates, fixed[1:], 0.0),
            ("candidate", self._data.candidates, slopes, self._means),
        ):
            offsets, units = (columns.terms[name].to_numpy(float) for name in ("offset", "unit"))
            coefficients = effects * self._deviation / units
            intercept -= coefficients @ offsets
            terms = [columns.terms[name].tolist() for name in ("term", "column", "level")]
            rows = [*zip(*terms, coefficients.tolist(), (offsets + units * means).tolist(), strict=True)]
            rows += [
                (*term, 0.0, np.nan) for term in columns.baselines[["term", "column", "level"]].to_numpy()
            ]
            with_effect = {column for _, column, _, coefficient, _ in rows if coefficient != 0}
            parts += [(term, role, column, *rest) for term, column, *rest in rows if column in with_effect]
        constant = "(intercept)", "intercept", "", "", float(intercept), 1.0
        return pd.DataFrame(
            [constant, *parts], columns=["term", "role", "column", "level", "coefficient", "mean"]
        )
