"""A regression of any family on a user's data: its model, and its equation in their names and units."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.fit.checks.verdicts import ModelChecks
from mtmlib.fit.messages import counted
from mtmlib.fit.output.archives import digest
from mtmlib.fit.regression.checks import check_regression
from mtmlib.fit.regression.data import Data
from mtmlib.fit.regression.factors import factor_table
from mtmlib.fit.regression.family import Family, GaussianFamily
from mtmlib.fit.regression.prediction import Equations
from mtmlib.fit.regression.remedies import Remedies, remark
from mtmlib.fit.remedies.transforms import knots, transformed
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates, NamedArrays
from mtmlib.fit.selection.credible_sets import SetCriteria
from mtmlib.fit.selection.estimates import Averages, systematic_sample
from mtmlib.fit.selection.priors import Prior, prior_weights
from mtmlib.fit.selection.problem import SelectionProblem
from mtmlib.io.labels import list_columns
from mtmlib.models.bvs.design import Design

log = logging.getLogger(__name__)

_EQUATIONS = 1000  # With so many draws of the equation, the ends of a 95% interval are stable.


class RegressionProblem(SelectionProblem):
    def __init__(
        self, data: Data, prior: Prior, criteria: SetCriteria, family: type[Family], remedies: Remedies
    ) -> None:
        given, (rows, p) = data.response, data.candidates.values.shape
        data = data._replace(response=transformed(given, remedies.transform, data.name))
        self._knots = {"knots": knots(given, data.response)} if remedies.transform == "rank" else {}
        self._remedies, self._covariance = remedies, remedies.covariance(data)
        fixed = np.column_stack([np.ones(rows), data.covariates.values])
        arguments = data, fixed, prior.arguments(rows)
        self._family = (
            GaussianFamily(*arguments, self._covariance) if self._covariance else family(*arguments)
        )
        model, names = self._family.model, data.candidates.terms["term"].to_numpy(object)
        _check_design(model.design, names, *fixed.shape)
        if prior.weights is not None:
            columns = data.candidates.terms["column"].to_numpy(object)
            model = model.with_prior_weights(prior_weights(prior.weights, names, columns))
        super().__init__(model, names, self._family.copies(model), prior, criteria, family.likelihood)
        values, are_stored = data.candidates.values, data.candidates.are_stored
        self.digest = digest(
            values.checksum if are_stored else values,
            data.response,
            fixed,
            self.model.penalties - self.model.penalty,
            self._names.tolist(),
            list(data.covariates.terms["term"]),
            *data.units.items(),
        )

        self._data, self._means = data, values.means if are_stored else values.mean(axis=0, dtype=float)
        covariates = data.covariates.terms["column"].unique().tolist()
        self.settings = {"response": data.name, "covariates": covariates} | self.settings
        self.settings |= remedies.settings() | (self._covariance.estimates if self._covariance else {})
        self.sizes = {"rows": rows, "candidates": p}
        if rows * p > 10**8 and not are_stored:
            self.most_threads = 4  # each running chain has its own cache of Gram rows

    def described_candidates(self) -> str:
        return f"{counted(self.model.p, 'candidate')} for {self._data.name!r}"

    def estimates(self, draws: Draws) -> Estimates:
        found = super().estimates(draws)
        findings = found.findings + self._family.remark.format(**self.settings) + remark(self.settings)
        return found._replace(findings=findings, arrays={**found.arrays, **self._knots})

    def check_model(self, estimates: Estimates) -> ModelChecks:
        members = np.flatnonzero(estimates.draws.unpack(estimates.draws.best))
        inclusion, sets = estimates.tables["inclusion"], estimates.tables["credible_sets"]
        found = {*inclusion.loc[inclusion["pip"] > 0.5, "variable"], *sets["variable"]}
        chances = self._family.chances(self.model, members)
        return check_regression(self._data, members, found, chances, self._remedies, self._covariance)

    def slope_units(self) -> Floats:
        """The factors that turn the design's coefficients into slopes of the encoded columns."""
        lengths = self.model.design.lengths
        return self._family.response_length * (1 / np.where(lengths > 0, lengths, np.inf))

    def units(self) -> Floats:
        return self.slope_units() * self._family.deviation / self._data.candidates.terms["unit"].to_numpy()

    def equation(
        self, averages: Averages, included: Any, shares: Floats
    ) -> tuple[dict[str, pd.DataFrame], NamedArrays]:
        tables = {"terms": self._terms(averages)}
        if self._data.variants is not None:
            tables["variants"] = self._data.variants
        if (columns := self._data.candidates.terms["column"]).duplicated().any():
            tables["factors"] = factor_table(
                columns, self._copies.share(averages.pip), included, shares, self._copies
            )
        models = included[systematic_sample(shares, _EQUATIONS, 0.5)]
        units = np.array([self._data.units.get(column, "") for column in tables["terms"]["column"].tolist()])
        return tables, self._draw_equations(models, tables["terms"]).arrays() | {"units": units}

    def _draw_equations(self, models: Any, terms: pd.DataFrame) -> Equations:
        """Draw the whole equation once for each model, in the user's units and the order of `terms`."""
        candidates, covariates = self._data.candidates.terms, self._data.covariates.terms
        random = generator(0, "equations")
        drawn, fixed, noise = self._family.draw(self.model, models, self._copies, random)
        fixed = self._family.deviation * (fixed - drawn @ (self._family.loadings * self.slope_units()).T)
        drawn.data *= self.units()[drawn.indices]
        fixed[:, 1:] /= covariates["unit"].to_numpy(float)
        fixed[:, 0] += self._family.centre - fixed[:, 1:] @ covariates["offset"].to_numpy(float)
        fixed[:, 0] -= drawn @ candidates["offset"].to_numpy(float)

        names = ["(intercept)", *covariates["term"].tolist(), *candidates["term"].tolist()]
        roles = ["intercept", *["covariate"] * len(covariates), *["candidate"] * len(candidates)]
        place_of = {
            key: at for at, key in enumerate(zip(terms["role"].tolist(), terms["term"].tolist(), strict=True))
        }
        places = np.array([place_of.get(key, 0) for key in zip(roles, names, strict=True)])
        whole = hstack([csr_array(fixed), drawn], "csr")
        coefficients = csr_array((whole.data, places[whole.indices], whole.indptr), (len(noise), len(terms)))
        return Equations(coefficients, self._family.deviation * noise)

    def _terms(self, averages: Averages) -> pd.DataFrame:
        """Return the averaged equation: the intercept, the covariates, and the columns with an effect."""
        slopes = averages.coefficients * self.slope_units()
        # The covariates give back the part of each candidate that was projected out.
        fixed = self._family.fixed_fit(averages) - self._family.loadings @ slopes
        intercept, parts = self._family.centre + self._family.deviation * fixed[0], []
        for role, columns, effects, means in (
            ("covariate", self._data.covariates, fixed[1:], 0.0),
            ("candidate", self._data.candidates, slopes, self._means),
        ):
            offsets, units = (columns.terms[name].to_numpy(float) for name in ("offset", "unit"))
            coefficients = effects * self._family.deviation / units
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


def _check_design(design: Design, names: NDArray[Any], rows: int, fixed: int) -> None:
    if design.degrees < 2:
        raise InputError(f"{rows} rows are too few for an intercept and {fixed - 1} covariate term(s).")
    if rows - design.degrees < fixed:
        log.warning("The covariates are collinear. That leaves only their own coefficients undetermined.")
    if (explained := design.lengths == 0).all():
        raise InputError("The covariates explain every candidate entirely. Use fewer covariates.")
    if explained.any():
        log.info(f"The covariates explain, and so keep out, {list_columns(names[explained])}.")
